"""A sheet of cells, from whatever kind of file."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from surfflow.cells import PLAIN

UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula whose value the file lacks, as when a script has written it
SAVE_AS = "open it in a spreadsheet, and save it as .xlsx or CSV"
_INVISIBLE = re.compile(r"[\u200b\u200e\u200f]|(?<![^\0-\x7f])[\u200c\u200d]|[\u200c\u200d](?![^\0-\x7f])")
"""Marks without width that come with pasted text. Joiners stay where they shape an emoji or a word, as in Persian."""


class Sheet(NamedTuple):
    """The `rows` in order, under their numbers from 1. Empty rows may be left out. A cell is text or a number.

    Text has a `delimiter`, and `open_quote` is the number of a row in which a quote has taken later rows into a cell.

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


def tidied(cell: str) -> str:
    """Return a cell's text with plain spaces and signs, and without padding."""
    return re.sub(r"[^\S\n]", " ", _INVISIBLE.sub("", cell.translate(PLAIN))).strip()
