"""The cells of a spreadsheet's file, in each of the ways in which it could be read."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

from surfflow.sheets.cells import NUMBER, text_of
from surfflow.sheets.sheet import SAVE_AS, Sheet, SheetError, tidied

DELIMITERS = ";\t,| "  # the first wins a tie, so that a single column can have decimal commas


def sheets_in(content: bytes) -> Iterator[Sheet]:
    """Return the visible sheets of a workbook with the open one first, or text as each delimiter would split it."""
    from surfflow.sheets.workbooks.formats import is_workbook, workbook_sheets  # slow to import

    if is_workbook(content):
        return workbook_sheets(content)
    text = unicodedata.normalize("NFC", text_of(content))
    if "\0" in text.rstrip("\0"):
        raise SheetError(f"it is not text; {SAVE_AS}")
    return _splits(text.rstrip("\0"))


def _splits(text: str) -> Iterator[Sheet]:
    for delimiter in DELIMITERS:
        own = re.sub(r"(?m)^ +", "", text.replace("\t", " ")) if delimiter == " " else text
        lines = list(io.StringIO(own.lstrip("\ufeff"), newline=None))
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell of over 128 kB
            continue
        open_quote = next((number for number, row in enumerate(rows, 1) if _holds_a_row(row, delimiter)), 0)
        cells = {number: [tidied(cell) for cell in row] for number, row in enumerate(rows, 1)}
        yield Sheet(cells, delimiter=delimiter, open_quote=open_quote, lines=lines)


def _holds_a_row(row: list[str], delimiter: str) -> bool:
    """Whether a further line within a quoted cell looks like a row of the table, and not like a remark."""
    further = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(
        len(cells) >= len(row) and any(NUMBER[mark].fullmatch(c) for c in cells for mark in ".,") for cells in further
    )
