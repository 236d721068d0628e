"""Where the numbers stand in an instrument's file.

The *body* of a table runs from its first row of numbers to its last. Above it may stand a preamble, a row of names and
a row of units, and below it a summary. `numeric` are the indices of the columns in which most of its rows have numbers.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from surfflow.sheets.column import is_gap, is_number
from surfflow.sheets.headings import is_unit_of_row
from surfflow.sheets.sheet import Sheet, SheetError, in_words

_SUMMARY = re.compile(
    r"(mean|average|avg|median|mittelwert|sd|std|stdev|std dev|(min|max)(imum)?|total|summ?e?)\.?:?", re.I
)
"""The labels of the rows that sum up a table, as ImageJ and spreadsheets add them."""
SAMPLE = 400  # rows from which the layout is recognised
NEARLY_AS_MANY = 0.8  # of the rows that the best delimiter explains; a wrong one can gain a few from the preamble
LONGEST_SUMMARY = 8  # rows; more numbers under such a label are data
HEADER_ROWS = 3  # names, units and comments, as Origin writes them

Rows = dict[int, list[Any]]
"""The cells of some rows, under their line numbers."""


class Body(NamedTuple):
    """The `numeric` columns of most rows of a sheet, the `share` of such rows, and the `texts` in each of them."""

    sheet: Sheet
    numeric: tuple[int, ...]
    share: float
    texts: float


def width_of(cells: Sequence[Any]) -> int:
    """Return how many cells a row has, without the empty ones at its end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell != ""), default=0)


def best_body(sheets: Iterable[Sheet]) -> Body:
    """Of the delimiters that find about as many like rows, the best leaves the fewest cells that are no numbers.

    One that finds a single column comes last, so that "1,70" is two numbers and not one.
    """
    bodies = []
    for sheet in sheets:
        if body := _body_of(sheet):
            bodies.append(body)
            if not sheet.delimiter and len(body.numeric) > 1:
                return body
    if not bodies:
        raise SheetError("it has no columns of numbers. Their cells must be parted by commas, semicolons, tabs or "
                         "spaces, and hold no units")  # fmt: skip
    bodies = [body for body in bodies if len(body.numeric) > 1] or bodies
    most = max(body.share for body in bodies)
    return min((body for body in bodies if body.share >= NEARLY_AS_MANY * most), key=lambda body: body.texts)


def _body_of(sheet: Sheet) -> Body | None:
    rows = [cells for cells in sheet.rows.values() if width_of(cells) and not _is_label(cells)]
    sample = rows[:: max(1, len(rows) // SAMPLE)]
    layouts = [tuple(index for index, cell in enumerate(cells) if is_number(cell)) for cells in sample]
    counts = Counter(filter(None, layouts))
    if not counts:
        return None
    # A long preamble has one number in each row, and the widest rows count most where many have gaps.
    numeric = max(counts, key=lambda layout: counts[layout] * len(layout) ** 2)
    like = [cells for cells, layout in zip(sample, layouts, strict=True) if layout == numeric]
    # A space between thousands is rare beside commas that part cells, and common where "1,5 170,2" is split at them.
    is_text = (not is_number(c) or (sheet.delimiter == "," and " " in c) for cells in like for c in cells if c != "")
    return Body(sheet, numeric, len(like) / len(sample), sum(is_text) / len(like))


def _is_label(cells: Sequence[Any]) -> bool:
    """Whether a row is a comment, or a setting such as "Interval: 2", whatever numbers it may have."""
    first = str(next(cell for cell in cells if cell != ""))
    return first.endswith(":") or (first.startswith(("#", "%", "//")) and not is_gap(first))


def _above(cells: Sequence[Any], numeric: tuple[int, ...]) -> list[Any]:
    """Return a row's cells in the columns of numbers."""
    return [cells[index] if index < len(cells) else "" for index in numeric]


def _could_be_header(own: Sequence[Any]) -> bool:
    """Whether a row has words in the columns of numbers, and no number. `own` are its cells there."""
    texts = [cell for cell in own if cell != ""]
    return len(texts) >= min(2, len(own)) and not any(map(is_number, texts))


def body_and_header(rows: Rows, numeric: tuple[int, ...]) -> tuple[Rows, Rows]:
    """Return the rows of the body that have numbers, and the rows of the header."""

    def own(line: int) -> list[Any]:
        return _above(rows[line], numeric)

    def is_header(line: int) -> bool:
        return _could_be_header(own(line))

    has_numbers = [line for line in rows if any(map(is_number, own(line))) and not _is_label(rows[line])]
    whole = [line for line in has_numbers if all(map(is_number, own(line)))]
    first = _first_of_body(whole, list(filter(is_header, rows)))
    # At either end, a row with a word among its numbers is a setting or a summary, unless a header stands above it.
    header_end = max((line for line in rows if line < first and is_header(line)), default=math.inf)
    is_clean = {line: all(is_number(cell) or is_gap(cell) for cell in own(line)) for line in has_numbers}
    above = reversed([line for line in rows if line < first])
    lead = itertools.takewhile(lambda line: line in is_clean and (is_clean[line] or line > header_end), above)
    first, last = min([first, *lead]), max(line for line in has_numbers if is_clean[line])
    header = _header_above(first, rows, {line: own(line) for line in rows if line < first})
    return {line: rows[line] for line in has_numbers if first <= line <= last}, header


def summary_of(body: Rows, rows: Rows, numeric: tuple[int, ...]) -> list[int]:
    """Return the lines with numbers that sum the table up.

    Those are the ones under the body, and the body's last ones from a label such as "Mean" on.
    """
    first, last = min(body), max(body)
    under = [line for line in rows if line > last and any(map(is_number, _above(rows[line], numeric)))]
    usual = {cell for line in rows if line <= first for cell in rows[line]}  # "min" may be a unit that is repeated
    labelled = (line for line in rows if any(_SUMMARY.fullmatch(str(c)) and c not in usual for c in rows[line]))
    start = next(labelled, math.inf)
    summary = [line for line in body if line >= start]
    return (summary if len(summary) <= LONGEST_SUMMARY else []) + under


def on_remarks(remarks: Rows, header: Rows, numeric: tuple[int, ...]) -> list[str]:
    """Return a note on the text among the numbers, apart from comments and repeats of the header."""
    repeats = [_above(cells, numeric) for cells in header.values()]
    texts = {line: _above(cells, numeric) for line, cells in remarks.items() if not str(cells[0]).startswith("#")}
    texts = {line: own for line, own in texts.items() if own not in repeats and not all(map(is_gap, own))}
    for line in (line for line, own in texts.items() if _could_be_header(own)):
        raise SheetError(f"line {line} seems to begin a second table, with other names or units; keep one table in "
                         "each file")  # fmt: skip
    return [f"the text among the numbers is skipped ({in_words(texts, 'line')})"] if texts else []


def _first_of_body(whole: list[int], headers: list[int]) -> int:
    """Return the first of the `whole` rows of numbers, but not a lone one above all headers, such as a size."""
    is_lone = len(whole) > 2 and bool(headers) and whole[0] < headers[0] < whole[1]
    return whole[is_lone]


def _header_above(first: int, rows: Rows, own: Rows) -> Rows:
    """Return the rows of text that lead up to the line `first`. `own` has their cells above the columns of numbers.

    A title or a remark has one cell, and is passed over. So is a rule of dashes. A row of units may have only one too.
    """
    found: list[int] = []
    for line in reversed(own):
        filled = [cell for cell in own[line] if not is_gap(cell)]
        is_lone = len(filled) < min(2, len(own[line]))
        is_remark = is_lone and (bool(found) or width_of(rows[line]) < 2) and not any(map(is_unit_of_row, filled))
        if len(found) == HEADER_ROWS or any(map(is_number, filled)) or (filled and is_remark and len(found) > 1):
            break
        found += [line] if filled and not is_remark else []
    return {line: rows[line] for line in reversed(found)}
