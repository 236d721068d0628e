"""A sheet of cells, from whatever kind of file."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from surfflow.sheets.cells import PLAIN

UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula whose value the file lacks, as when a script has written it
LACKS_ITS_VALUE = (
    "is a formula whose value the file lacks; open it in a spreadsheet, recalculate it (Ctrl+Alt+F9 in Excel, "
    "Ctrl+Shift+F9 in LibreOffice), and save it"
)
NAMED_IN_A_NOTE = 10  # runs of rows, which fill about a line
SAVE_AS = "open it in a spreadsheet, and save it as .xlsx or CSV"
_INVISIBLE = re.compile(r"[\u200b\u200e\u200f]|(?<![^\0-\x7f])[\u200c\u200d]|[\u200c\u200d](?![^\0-\x7f])")
"""Marks without width that come with pasted text. Joiners stay where they shape an emoji or a word, as in Persian."""


class SheetError(ValueError):
    """A file that cannot be read as a table. The message speaks of the file as "it", so the caller names it first."""


class Sheet(NamedTuple):
    """The `rows` in order, under their numbers from 1. Empty rows may be left out. A cell is text or a number.

    Text has a `delimiter`, and keeps its `lines`. `open_quote` is the number of a row in which a quote has taken later
    rows into a cell.

    A workbook's sheet has a `name`. `hidden` holds the numbers of its hidden rows, and `totals` the columns in which a
    row sums up the others. If the sheet is too large, `cut_at` is the number of the first row that is left out.
    """

    rows: dict[int, list[Any]]
    name: str = ""
    delimiter: str = ""
    open_quote: int = 0
    hidden: frozenset[int] = frozenset()
    totals: Mapping[int, Sequence[int]] = MappingProxyType({})
    cut_at: int = 0
    lines: Sequence[str] = ()


def tidied(cell: str) -> str:
    """Return a cell's text with plain spaces and signs, and without padding."""
    return re.sub(r"[^\S\n]", " ", _INVISIBLE.sub("", cell.translate(PLAIN))).strip()


def in_words(numbers: Iterable[int], noun: str) -> str:
    """Return the rising numbers of rows for a message, as in "rows 3, 7 to 9 and 12" for the `noun` "row"."""
    numbers = list(numbers)
    runs = [[n for _, n in run] for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    words = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs[:NAMED_IN_A_NOTE]]
    if more := sum(map(len, runs[NAMED_IN_A_NOTE:])):
        words.append(f"{more:,} more")
    return f"{noun}{'s' * (len(numbers) > 1)} {with_and(words)}"


def with_and(words: Sequence[str]) -> str:
    """Return words as a sentence lists them, as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
