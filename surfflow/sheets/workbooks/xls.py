"""The workbooks of Excel 95 to 2003, .xls, which xlrd reads."""

import io
import struct
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import xlrd
from xlrd.compdoc import CompDoc, CompDocError

from surfflow.sheets.sheet import Sheet
from surfflow.sheets.workbooks.excel import calls_subtotal, date_of, error_of
from surfflow.sheets.workbooks.grid import Area, CellGrid

_FORMULA, _BEGINNING = 0x0006, 0x0809  # the types of two records in Microsoft's specification [MS-XLS]
_WORKSHEET = b"\x10\x00"  # what a beginning says of the records that follow it, if they are a worksheet's
_EMPTY_TEXT = b"\x17\x00"  # the token for "" in a formula


class _Formula(NamedTuple):
    """A formula's `tokens`, and the indices of its worksheet, row and column."""

    sheet: int
    row: int
    column: int
    tokens: bytes


def sheets_of(content: bytes) -> Iterator[Sheet]:
    """Yield the visible worksheets, with the open one first."""
    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        formulas = list(_formulas(content))
    except (xlrd.XLRDError, CompDocError, AssertionError) as error:  # xlrd checks some records by assertions
        raise ValueError(str(error)) from None
    subtotals = defaultdict(list)
    for formula in formulas:
        if calls_subtotal(formula.tokens):
            subtotals[formula.sheet, formula.row].append(formula.column)
    uncomputed = [] if _is_computed(book, formulas) else formulas
    # In xlrd's words, the open sheet is "visible", and a hidden one has a "visibility".
    for index, sheet in sorted(enumerate(book.sheets()), key=lambda tab: not tab[1].sheet_visible):
        if sheet.visibility:
            continue
        grid = CellGrid(sheet.name)
        for k in range(sheet.nrows):
            cells = {column: _value(cell, book) for column, cell in enumerate(sheet.row(k)) if cell.value != ""}
            is_hidden = k in sheet.rowinfo_map and bool(sheet.rowinfo_map[k].hidden)
            grid.add_row(k + 1, cells, hidden=is_hidden, subtotals=subtotals.get((index, k), ()))
        for top, bottom, left, right in sheet.merged_cells:
            grid.merged.append(Area(range(top + 1, bottom + 1), range(left, right)))
        for _, row, column, _ in (formula for formula in uncomputed if formula.sheet == index):
            grid.uncomputed.append(Area(range(row + 1, row + 2), range(column, column + 1)))
        yield grid.sheet()


def _value(cell: xlrd.sheet.Cell, book: xlrd.Book) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return error_of(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        return date_of(cell.value, bool(book.datemode))
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value


def _is_computed(book: xlrd.Book, formulas: list[_Formula]) -> bool:
    """A script such as xlwt stores empty text for every formula. That is a true result only if one asks for it."""
    return any(
        _EMPTY_TEXT in tokens or book.sheet_by_index(sheet).cell_value(row, column) != ""
        for sheet, row, column, tokens in formulas
    )


def _formulas(content: bytes) -> Iterator[_Formula]:
    """Yield the formulas, of which xlrd keeps only the values."""
    document = CompDoc(content, logfile=io.StringIO())
    records = document.get_named_stream("Workbook") or document.get_named_stream("Book") or b""
    sheet, at = -1, 0
    while at + 4 <= len(records):
        kind, size = struct.unpack_from("<HH", records, at)
        data = records[at + 4 : at + 4 + size]
        at += 4 + size
        if kind == _BEGINNING and data[2:4] == _WORKSHEET:
            sheet += 1
        elif kind == _FORMULA:
            row, column, length = struct.unpack_from("<HH16xH", data)
            yield _Formula(sheet, row, column, data[22 : 22 + length])
