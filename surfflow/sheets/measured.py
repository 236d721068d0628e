"""The table in a file that an instrument has written. See docs/reference/measurement-files.md."""

import functools
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.sheets.column import Column, decimal_marks_in, is_number
from surfflow.sheets.files import sheets_in
from surfflow.sheets.headings import Heading, between_spaces, heading_in, headings_in
from surfflow.sheets.layout import Rows, best_body, body_and_header, on_remarks, summary_of, width_of
from surfflow.sheets.sheet import Sheet, SheetError, in_words


class MeasuredTable(NamedTuple):
    """`lines` are the numbers of the body's rows, and `notes` are for the user.

    `preamble` has the rows above the body but for the header, and `remarks` the rows of text within it.
    """

    columns: list[Column]
    lines: Array
    preamble: Rows
    remarks: Rows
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
        by_name = by_name or [own for own in self.columns if own.heading == heading_in(wanted)]
        if len(found := by_number or by_name) != 1:
            raise SheetError(f"it has {'several columns' if found else 'no column'} {wanted!r}; give one of the "
                             f"numbers of its columns, which are {self.listing()}")  # fmt: skip
        return found[0]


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
    sheet, numeric, *_ = best_body(sheets)
    if line := sheet.open_quote or sheet.cut_at:
        raise SheetError(f"at line {line}, {'a quote is left open' if sheet.open_quote else 'it becomes too long'}")
    rows = {line: cells for line, cells in sheet.rows.items() if any(cell != "" for cell in cells)}
    body, header = body_and_header({line: rows[line] for line in rows if line not in sheet.totals}, numeric)
    summary = summary_of(body, rows, numeric)
    notes = [f"the summary under the table is left out ({in_words(summary, 'line')})"] if summary else []
    body = {line: cells for line, cells in body.items() if line not in summary}
    among = range(min(body), max(body))
    remarks = {line: cells for line, cells in rows.items() if line in among and line not in body}
    notes += on_remarks(remarks, header, numeric)
    width = Counter(map(width_of, body.values())).most_common(1)[0][0]
    if sheet.delimiter == " ":  # nothing shows which cell a short row lacks
        header = {line: between_spaces(sheet.lines[line - 1], width) for line in header}
        body = {line: cells if width_of(cells) >= width else [] for line, cells in body.items()}
    headings = headings_in([[str(cells[0]).lstrip("#% "), *cells[1:]] for cells in header.values()])
    is_matched = sheet.delimiter != " " or all(len(cells) == width for cells in header.values())
    headings = headings if is_matched else {}  # names of several words would stand above the wrong columns
    _check_widths(body, header, numeric, sheet.delimiter, width)
    if hidden := sorted(sheet.hidden & body.keys()):
        notes.append(f"the hidden rows are read too ({in_words(hidden, 'line')}); to leave a row out, delete it")
    marks = decimal_marks_in(body.values(), numeric)
    columns = []
    for index in range(max(width, numeric[-1] + 1, len(headings))):
        cells = {line: row[index] if index < len(row) else "" for line, row in body.items()}
        is_numeric = index in numeric or any(map(is_number, cells.values()))
        columns.append(Column(index + 1, headings.get(index, Heading()), cells, marks, is_numeric))
    preamble = {line: cells for line, cells in rows.items() if line < among.start and line not in header}
    return MeasuredTable(columns, np.array(list(body)), preamble, remarks, notes)


def _check_widths(body: Rows, header: Rows, numeric: tuple[int, ...], delimiter: str, width: int) -> None:
    """Refuse numbers that may stand under another column's name or unit."""
    named = max(map(len, header.values()), default=width)
    has_units = any(any(heading.unit for heading in headings_in([own]).values()) for own in header.values())
    if delimiter == " " and has_units and any(len(cells) != width for cells in header.values()):
        raise SheetError(f"its header in line {min(header)} cannot be matched with its {width} columns, since spaces "
                         "part both the words and the columns; part the columns with commas or tabs")  # fmt: skip
    for line, cells in body.items() if delimiter in (",", ";") else ():
        if any(map(is_number, cells[max(named, 0 if header else numeric[-1] + 1) :])):
            raise SheetError(f"line {line} has more numbers than the table has named columns. Name each column; or if "
                             "a decimal comma has split a number, save the file with semicolons")  # fmt: skip
    counts_rows = [str(cells[0]) for cells in body.values() if cells] == [str(k + 1) for k in range(len(body))]
    if header and named == width - 1 and counts_rows:  # as R writes a table
        raise SheetError(f"its header in line {min(header)} has one name too few, perhaps for the numbers of the rows; "
                         "give each column a name")  # fmt: skip
