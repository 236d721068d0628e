"""The cells of a spreadsheet's file, in each of the ways in which it could be read."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from surfflow.case import InputError
from surfflow.cells import NUMBER, PLAIN, text_of

DELIMITERS = ";\t,| "  # the first wins a tie, so that a single column can have decimal commas
UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula whose value the file lacks, as when a script has written it
_SAVE_AS = "save it as .xlsx or CSV"


class Sheet(NamedTuple):
    """Rows of cells, each of which is text or a number. A workbook's sheet has a `name`, and text a `delimiter`.

    `open_quote` is the number of a row in which a quote has taken later rows into a cell, or 0.
    """

    rows: list[list[Any]]
    name: str = ""
    delimiter: str = ""
    open_quote: int = 0


def sheets_in(content: bytes) -> list[Sheet]:
    """Return the visible sheets of a workbook with the open one first, or text as each delimiter would split it."""
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"it is an old or an encrypted Excel file; {_SAVE_AS}")
    text = unicodedata.normalize("NFC", text_of(content))
    if "\0" in text.rstrip("\0"):
        raise InputError(f"it is not text; {_SAVE_AS}")
    return list(_splits(text.rstrip("\0")))


def tidied(cell: str) -> str:
    """Return a cell's text with plain spaces and signs, and without padding."""
    return re.sub(r"[^\S\n]", " ", re.sub("[\u200b-\u200f]", "", cell.translate(PLAIN))).strip()


def _splits(text: str) -> Iterator[Sheet]:
    for delimiter in DELIMITERS:
        own = re.sub(r"(?m)^ +", "", text.replace("\t", " ")) if delimiter == " " else text
        lines = io.StringIO(own.lstrip("\ufeff"), newline=None)
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell of over 128 kB
            continue
        open_quote = next((number for number, row in enumerate(rows, 1) if _holds_a_row(row, delimiter)), 0)
        yield Sheet([[tidied(cell) for cell in row] for row in rows], "", delimiter, open_quote)


def _holds_a_row(row: list[str], delimiter: str) -> bool:
    """Whether a further line within a quoted cell looks like a row of the table, and not like a remark."""
    further = (line.split(delimiter) for cell in row for line in cell.split("\n")[1:])
    return any(
        len(cells) >= len(row) and any(NUMBER[mark].fullmatch(c) for c in cells for mark in ".,") for cells in further
    )


def _workbook(content: bytes) -> list[Sheet]:
    """The workbook is read twice, since a formula without a stored value would pass for an empty cell."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            values, typed = (openpyxl.load_workbook(io.BytesIO(content), data_only=flag) for flag in (True, False))
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, OSError, SyntaxError):
        raise InputError(f"it is a zip file, but no .xlsx workbook that can be read; {_SAVE_AS}") from None
    shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    return [
        Sheet([[_cell(cell, typed[sheet.title]) for cell in row] for row in sheet.iter_rows()], sheet.title)
        for sheet in sorted(shown, key=lambda sheet: sheet is not values.active)
    ]


def _cell(cell: Any, typed_sheet: Any) -> Any:
    """Return a number as it is and all else as text, so that what the spreadsheet took for a date is refused."""
    for merged in cell.parent.merged_cells.ranges if cell.value is None else ():
        if cell.coordinate in merged and cell.column == merged.min_col:  # a value that stands beside several rows
            cell = cell.parent.cell(merged.min_row, merged.min_col)
    if cell.value is None:  # a formula that gives empty text has a type of its own
        return UNCOMPUTED if cell.data_type == "n" and typed_sheet[cell.coordinate].data_type == "f" else ""
    return cell.value if isinstance(cell.value, int | float) else tidied(str(cell.value))
