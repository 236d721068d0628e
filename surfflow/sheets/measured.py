"""The columns of numbers in a file that an instrument has written. See docs/reference/measurement-files.md.

The *body* of a table runs from its first row of numbers to its last. Above it may stand a preamble, a row of names and
a row of units, and below it a footer.
"""

import functools
import itertools
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.sheets.cells import ERROR_CELL, marks_of, number_in
from surfflow.sheets.conversion import converted, is_like
from surfflow.sheets.files import sheets_in
from surfflow.sheets.headings import Heading, between_spaces, headings_in
from surfflow.sheets.sheet import LACKS_ITS_VALUE, UNCOMPUTED, Sheet, SheetError, in_words

_GAP = re.compile(r"[-—?*.]*|[+-]?(?:nan|inf|infinity|1\.#\w+)|n[/.]? ?a\.?|null|none|#{4,}", re.I)
"""What an instrument writes where it has no value. A spreadsheet's `ERROR_CELL` counts too."""
SAMPLE = 400  # rows from which the layout is recognised
NEARLY_AS_MANY = 0.8  # of the rows that the best delimiter explains; a wrong one can gain a few from the preamble
HEADER_ROWS = 3  # names, units and comments, as Origin writes them


class Column(NamedTuple):
    """A column of the body. `cells` are under their line numbers, and `marks` are the file's decimal marks."""

    number: int  # from 1
    heading: Heading
    cells: dict[int, Any]
    marks: str
    is_numeric: bool

    def __str__(self) -> str:
        return f"column {self.number} ({str(self.heading)!r})" if any(self.heading) else f"column {self.number}"

    def values(self, unit: str) -> Array:
        """Return the numbers in this `unit`, with NaN for the gaps. They are converted only if the file states one."""
        values = np.array([self._number(line, cell) for line, cell in self.cells.items()], float)
        if not (stated := self.heading.unit) or stated == unit:
            return values
        if not is_like(stated, unit):
            wanted = "a pure number" if unit == "1" else unit
            raise SheetError(f"in {self}, the unit {stated!r} is not one that can be converted to {wanted}; correct "
                             "the header. Capitals count, as in mN/m and ms")  # fmt: skip
        return converted(values, stated, unit)

    def _number(self, line: int, cell: Any) -> float:
        if cell == UNCOMPUTED:
            raise SheetError(f"line {line} of {self} {LACKS_ITS_VALUE}")
        if is_gap(cell):
            return math.nan
        if not _is_number(cell):
            raise SheetError(f"line {line} of {self} has {str(cell)[:40]!r} in place of a number; mend the cell, or "
                             "leave it empty")  # fmt: skip
        if not isinstance(cell, str):
            return float(cell)
        if len(readings := {number_in(cell, mark) for mark in marks_of(cell)}) == 1:
            return readings.pop()
        if len(self.marks) != 1:  # as in 1,250
            raise SheetError(f"in {cell!r} on line {line} of {self}, the mark may be a decimal mark or a thousands "
                             "separator; save the numbers without separators, or with one more decimal")  # fmt: skip
        return number_in(cell, self.marks)


class MeasuredTable(NamedTuple):
    """`lines` are the numbers of the body's rows, `preamble` has the rows above it, and `notes` are for the user."""

    columns: list[Column]
    lines: Array
    preamble: list[list[Any]]
    notes: list[str]

    def listing(self) -> str:
        """Return the columns for a message, as in "1 'Time (s)', 2 'SFT'"."""
        shown = (column for column in self.columns if column.is_numeric or any(column.heading))
        return ", ".join(f"{own.number} {repr(str(own.heading)) if any(own.heading) else '(no name)'}" for own in shown)

    def column(self, wanted: str) -> Column:
        """Return the column that has this number, or this name with or without its unit."""
        name = wanted.casefold().strip()
        by_number = [column for column in self.columns if str(column.number) == name]
        by_name = [own for own in self.columns if name in (own.heading.name.casefold(), str(own.heading).casefold())]
        by_name = by_name or [own for own in self.columns if own.heading == headings_in([[wanted]])[0]]
        if len(found := by_number or by_name) != 1:
            raise SheetError(f"it has {'several columns' if found else 'no column'} {wanted!r}; give one of the "
                             f"numbers of its columns, which are {self.listing()}")  # fmt: skip
        return found[0]


class _Body(NamedTuple):
    """The `numeric` columns of most rows of a sheet, the `share` of such rows, and the `texts` in each of them."""

    sheet: Sheet
    numeric: tuple[int, ...]
    share: float
    texts: float


def read_measured(path: str) -> MeasuredTable:
    """Return the table in a text file or a workbook. Raises `SheetError`, whose message goes on after the path."""
    try:
        return _table_in(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise SheetError(f"it cannot be read ({error.strerror})") from None


@functools.lru_cache(maxsize=16)
def _table_in(content: bytes) -> MeasuredTable:
    """Each case of a sweep reads its file again, so the last few tables are kept."""
    return table_of(sheets_in(content))


def table_of(sheets: Iterable[Sheet]) -> MeasuredTable:
    """Return the table in a workbook's first sheet with numbers, or in the way of splitting a text that fits best."""
    sheet, numeric, *_ = _best_body(sheets)
    if line := sheet.open_quote or sheet.cut_at:
        raise SheetError(f"at line {line}, {'a quote is left open' if sheet.open_quote else 'it becomes too long'}")
    rows = {line: cells for line, cells in sheet.rows.items() if any(cell != "" for cell in cells)}
    body, header, notes = _parts({line: rows[line] for line in rows if line not in sheet.totals}, numeric)
    width = Counter(map(_width, body.values())).most_common(1)[0][0]
    if sheet.delimiter == " ":  # nothing shows which cell a short row lacks
        header = {line: between_spaces(sheet.lines[line - 1], width) for line in header}
        body = {line: cells if _width(cells) >= width else [] for line, cells in body.items()}
    headings = headings_in([[str(cells[0]).lstrip("#% "), *cells[1:]] for cells in header.values()])
    _check_widths(body, header, numeric, sheet.delimiter, width)
    if hidden := sorted(sheet.hidden & body.keys()):
        notes.append(f"the hidden rows are read too ({in_words(hidden, 'line')}); to leave a row out, delete it")
    marks = _decimal_marks(body.values(), numeric)
    columns = []
    for index in range(max(width, numeric[-1] + 1, len(headings))):
        cells = {line: row[index] if index < len(row) else "" for line, row in body.items()}
        is_numeric = index in numeric or any(map(_is_number, cells.values()))
        columns.append(Column(index + 1, headings.get(index, Heading()), cells, marks, is_numeric))
    preamble = [cells for line, cells in rows.items() if line < min(header or body)]
    return MeasuredTable(columns, np.array(list(body)), preamble, notes)


def is_gap(cell: Any) -> bool:
    return bool(_GAP.fullmatch(cell) or ERROR_CELL.fullmatch(cell)) if isinstance(cell, str) else not abs(cell) < 1e300


def _is_number(cell: Any) -> bool:
    return bool(marks_of(cell)) if isinstance(cell, str) else not isinstance(cell, bool) and abs(cell) < 1e300


def _width(cells: Sequence[Any]) -> int:
    """Return how many cells a row has, without the empty ones at its end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell != ""), default=0)


def _best_body(sheets: Iterable[Sheet]) -> _Body:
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


def _body_of(sheet: Sheet) -> _Body | None:
    rows = [cells for cells in sheet.rows.values() if _width(cells) and not _is_label(cells)]
    sample = rows[:: max(1, len(rows) // SAMPLE)]
    layouts = [tuple(index for index, cell in enumerate(cells) if _is_number(cell)) for cells in sample]
    counts = Counter(filter(None, layouts))
    if not counts:
        return None
    # A long preamble has one number in each row, and the widest rows count most where many have gaps.
    numeric = max(counts, key=lambda layout: counts[layout] * len(layout) ** 2)
    like = [cells for cells, layout in zip(sample, layouts, strict=True) if layout == numeric]
    # A space between thousands is rare beside commas that part cells, and common where "1,5 170,2" is split at them.
    is_text = (not _is_number(c) or (sheet.delimiter == "," and " " in c) for cells in like for c in cells if c != "")
    return _Body(sheet, numeric, len(like) / len(sample), sum(is_text) / len(like))


def _is_label(cells: Sequence[Any]) -> bool:
    """Whether a row is a comment, or a setting such as "Interval: 2", whatever numbers it may have."""
    first = str(next(cell for cell in cells if cell != ""))
    return first.endswith(":") or (first.startswith(("#", "%", "//")) and not is_gap(first))


def _parts(
    rows: dict[int, list[Any]], numeric: tuple[int, ...]
) -> tuple[dict[int, list[Any]], dict[int, list[Any]], list[str]]:
    """Return the rows of the body, those of the header, and a note on any text among the numbers."""

    def own(line: int) -> list[Any]:
        return [rows[line][index] if index < len(rows[line]) else "" for index in numeric]

    def is_header(line: int) -> bool:
        texts = [cell for cell in own(line) if cell != ""]
        return len(texts) >= min(2, len(numeric)) and not any(map(_is_number, texts))

    has_numbers = [line for line in rows if any(map(_is_number, own(line))) and not _is_label(rows[line])]
    whole = [line for line in has_numbers if all(map(_is_number, own(line)))]
    first = _first_of_body(whole, list(filter(is_header, rows)))
    # At either end, a row with a word among its numbers is a setting or a summary, unless a header stands above it.
    header_end = max((line for line in rows if line < first and is_header(line)), default=math.inf)
    is_clean = {line: all(_is_number(cell) or is_gap(cell) for cell in own(line)) for line in has_numbers}
    above = reversed([line for line in rows if line < first])
    lead = itertools.takewhile(lambda line: line in is_clean and (is_clean[line] or line > header_end), above)
    first, last = min([first, *lead]), max(line for line in has_numbers if is_clean[line])
    header = _header_above(first, rows, {line: own(line) for line in rows if line < first})

    body = {line: rows[line] for line in has_numbers if first <= line <= last}
    repeats = [own(line) for line in header]
    others = [line for line in rows if first < line < last and line not in body and own(line) not in repeats]
    texts = [line for line in others if not all(map(is_gap, own(line))) and not str(rows[line][0]).startswith("#")]
    for line in filter(is_header, texts):
        raise SheetError(f"line {line} seems to begin a second table, with other names or units; keep one table in "
                         "each file")  # fmt: skip
    notes = [f"the text among the numbers is skipped ({in_words(texts, 'line')})"] if texts else []
    return body, header, notes


def _first_of_body(whole: list[int], headers: list[int]) -> int:
    """Return the first of the `whole` rows of numbers, but not a lone one above all headers, such as a size."""
    is_lone = len(whole) > 2 and bool(headers) and whole[0] < headers[0] < whole[1]
    return whole[is_lone]


def _header_above(first: int, rows: dict[int, list[Any]], own: dict[int, list[Any]]) -> dict[int, list[Any]]:
    """Return the rows of text that lead up to the line `first`. `own` has their cells above the columns of numbers.

    A title or a remark has one cell, and is passed over. So is a rule of dashes. A row of units may have only one too.
    """
    found: list[int] = []
    for line in reversed(own):
        filled = [cell for cell in own[line] if not is_gap(cell)]
        is_remark = len(filled) < min(2, len(own[line])) and (found or _width(rows[line]) < 2)
        if len(found) == HEADER_ROWS or any(map(_is_number, filled)) or (filled and is_remark and len(found) > 1):
            break
        found += [line] if filled and not is_remark else []
    return {line: rows[line] for line in reversed(found)}


def _check_widths(
    body: dict[int, list[Any]], header: dict[int, list[Any]], numeric: tuple[int, ...], delimiter: str, width: int
) -> None:
    """Refuse numbers that may stand under another column's name or unit."""
    named = max(map(len, header.values()), default=width)
    if delimiter == " " and named != width and any(re.search(r"[(\[/]", str(cells)[1:]) for cells in header.values()):
        raise SheetError(f"its header in line {min(header)} cannot be matched with its {width} columns, since spaces "
                         "part both the words and the columns; part the columns with commas or tabs")  # fmt: skip
    for line, cells in body.items() if delimiter in (",", ";") else ():
        if any(map(_is_number, cells[max(named, 0 if header else numeric[-1] + 1) :])):
            raise SheetError(f"line {line} has more numbers than the table has named columns. Name each column; or if "
                             "a decimal comma has split a number, save the file with semicolons")  # fmt: skip


def _decimal_marks(rows: Collection[Sequence[Any]], numeric: tuple[int, ...]) -> str:
    """Return the marks that the numbers show to be decimal, by being readable in only one way.

    If none is, as when all have three decimals, a mark counts that stands in every number of the columns that have it.
    Separators between thousands would leave out the smaller numbers.
    """
    columns = ([row[index] for row in rows if index < len(row)] for index in numeric)
    texts = [[cell for cell in column if isinstance(cell, str) and marks_of(cell)] for column in columns]
    shown = {marks for column in texts for cell in column if len(marks := marks_of(cell)) == 1}
    shares = {mark: {sum(mark in cell for cell in own) / len(own) for own in texts if own} for mark in ".,"}
    return "".join(sorted(shown) or [mark for mark in shares if shares[mark] - {0} == {1}])
