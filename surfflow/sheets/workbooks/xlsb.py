"""Excel's binary workbooks, .xlsb, as Microsoft's specification [MS-XLSB] describes them.

The parts are those of an .xlsx file, but each is a series of records. Only Excel and its like write this format, and
they store every formula with its value.
"""

import struct
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from surfflow.sheets.sheet import Sheet
from surfflow.sheets.workbooks.excel import Package, calls_subtotal, date_of, error_of, shows_a_date
from surfflow.sheets.workbooks.grid import Area, CellGrid


class RecordType(IntEnum):
    """The types of the records that are read, with the specification's name beside each."""

    ROW = 0  # BrtRowHdr
    BLANK = 1  # BrtCellBlank
    SHORT_NUMBER = 2  # BrtCellRk
    ERROR = 3  # BrtCellError
    BOOLEAN = 4  # BrtCellBool
    NUMBER = 5  # BrtCellReal
    TEXT = 6  # BrtCellSt
    SHARED_TEXT = 7  # BrtCellIsst
    TEXT_FORMULA = 8  # BrtFmlaString
    NUMBER_FORMULA = 9  # BrtFmlaNum
    BOOLEAN_FORMULA = 10  # BrtFmlaBool
    ERROR_FORMULA = 11  # BrtFmlaError
    STRING = 19  # BrtSSTItem
    NUMBER_FORMAT = 44  # BrtFmt
    STYLE = 47  # BrtXF
    RICH_TEXT = 62  # BrtCellRString
    PROPERTIES = 153  # BrtWbProp
    SHEET = 156  # BrtBundleSh
    VIEW = 158  # BrtBookView
    MERGED = 176  # BrtMergeCell
    TABLE = 343  # BrtBeginList
    CELL_STYLES = 617  # BrtBeginCellXFs


_CELLS = {*range(RecordType.BLANK, RecordType.ERROR_FORMULA + 1), RecordType.RICH_TEXT}
_CELLS_WITHOUT_COLUMN = dict(enumerate(range(RecordType.BLANK, RecordType.SHARED_TEXT + 1), 12))
"""The types that stand for these others in the column after the last cell's."""
_HIDDEN_ROW = 0x10  # the flag fDyZero


class _Book(NamedTuple):
    """What the cells of all sheets refer to."""

    strings: list[str]
    date_styles: set[int]
    since_1904: bool


def sheets_of(package: Package, part: str) -> Iterator[Sheet]:
    """Yield the visible worksheets of the workbook in `part`, with the open one first."""
    content = package.read(part)
    strings = [package.read(own) for own in package.present(part, "sharedStrings")]
    book = _Book(
        strings=[_text(data, 1) for own in strings for data in _of_type(RecordType.STRING, own)],
        date_styles={style for own in package.present(part, "styles") for style in _date_styles(package.read(own))},
        since_1904=any(data[0] & 1 for data in _of_type(RecordType.PROPERTIES, content)),
    )
    active = next((_integer(data, 24) for data in _of_type(RecordType.VIEW, content)), 0)
    worksheets = package.related(part, "worksheet")  # which leaves out charts
    for _, data in sorted(enumerate(_of_type(RecordType.SHEET, content)), key=lambda tab: tab[0] != active):
        is_visible = _integer(data, 0) == 0
        if is_visible and (link := _text(data, 8)) in worksheets:
            yield _sheet(package, worksheets[link], _text(data, 12 + 2 * _integer(data, 8)), book)


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's type and data."""
    at = 0
    while at < len(content):
        kind, at = _varying_integer(content, at)
        size, at = _varying_integer(content, at)
        if at + size > len(content):
            raise ValueError("a record is cut short")
        yield kind, content[at : at + size]
        at += size


def _varying_integer(content: bytes, at: int) -> tuple[int, int]:
    """Return a number that has 7 bits in each of up to 4 bytes, and its end. The eighth bit says that more follow."""
    value = 0
    for k in range(4):
        value |= (content[at + k] & 0x7F) << 7 * k
        if content[at + k] < 0x80:
            break
    return value, at + k + 1


def _of_type(kind: RecordType, content: bytes) -> Iterator[bytes]:
    return (data for own, data in _records(content) if own == kind)


def _integer(data: bytes, at: int) -> int:
    return struct.unpack_from("<I", data, at)[0]


def _text(data: bytes, at: int) -> str:
    """Return a text in UTF-16, which follows its length."""
    return data[at + 4 : at + 4 + 2 * _integer(data, at)].decode("utf-16-le", "replace")


def _area(data: bytes) -> Area:
    top, bottom, left, right = struct.unpack_from("<4I", data)
    return Area(range(top + 1, bottom + 2), range(left, right + 1))


def _date_styles(content: bytes) -> list[int]:
    own: dict[int, str] = {}
    formats: list[int] = []
    for kind, data in _records(content):
        if kind == RecordType.NUMBER_FORMAT:
            own[int.from_bytes(data[:2], "little")] = _text(data, 2)
        elif kind == RecordType.CELL_STYLES:  # the styles before these are the named ones, to which no cell refers
            formats.clear()
        elif kind == RecordType.STYLE:
            formats.append(int.from_bytes(data[2:4], "little"))
    return [index for index, number_format in enumerate(formats) if shows_a_date(number_format, own)]


def _sheet(package: Package, part: str, name: str, book: _Book) -> Sheet:
    grid = CellGrid(name)
    rows: dict[int, dict[int, Any]] = defaultdict(dict)
    subtotals: dict[int, list[int]] = defaultdict(list)
    hidden = set()
    number = column = 0
    for kind, data in _records(package.read(part)):
        if kind == RecordType.ROW:
            number, column = _integer(data, 0) + 1, -1
            if data[11] & _HIDDEN_ROW:
                hidden.add(number)
        elif kind == RecordType.MERGED:
            grid.merged.append(_area(data))
        elif kind in _CELLS:
            column = _integer(data, 0)
            rows[number][column] = _value(kind, data[4:], book)
            if kind == RecordType.NUMBER_FORMULA and calls_subtotal(data[22 : 22 + _integer(data, 18)]):
                subtotals[number].append(column)
        elif kind in _CELLS_WITHOUT_COLUMN:
            column += 1
            rows[number][column] = _value(_CELLS_WITHOUT_COLUMN[kind], data, book)
    for number in rows.keys() | hidden:
        grid.add_row(number, rows.get(number, {}), hidden=number in hidden, subtotals=subtotals.get(number, ()))
    for table in package.present(part, "table"):
        for data in _of_type(RecordType.TABLE, package.read(table)):
            if _integer(data, 28):  # its number of totals rows
                grid.totals[_area(data).rows[-1]] = _area(data).columns
    return grid.sheet()


def _value(kind: int, data: bytes, book: _Book) -> Any:
    """Return what a cell holds. `data` has its style in three bytes, a byte of flags, and then its value."""
    if kind == RecordType.BLANK:
        return ""
    if kind in (RecordType.ERROR, RecordType.ERROR_FORMULA):
        return error_of(data[4])
    if kind in (RecordType.BOOLEAN, RecordType.BOOLEAN_FORMULA):
        return bool(data[4])
    if kind in (RecordType.TEXT, RecordType.TEXT_FORMULA):
        return _text(data, 4)
    if kind == RecordType.RICH_TEXT:
        return _text(data, 5)
    if kind == RecordType.SHARED_TEXT:
        return book.strings[_integer(data, 4)]
    number = _short_number(data[4:8]) if kind == RecordType.SHORT_NUMBER else struct.unpack_from("<d", data, 4)[0]
    return date_of(number, book.since_1904) if int.from_bytes(data[:3], "little") in book.date_styles else number


def _short_number(data: bytes) -> float:
    """Bit 0 says that the number is in hundredths. Bit 1 says that the rest is an integer, and not a double's start."""
    [bits] = struct.unpack("<i", data)
    number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return number / 100 if bits & 1 else number
