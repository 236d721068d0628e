"""LibreOffice's workbooks, as the OpenDocument standard describes them: .ods is a zip file, and .fods one XML text."""

import contextlib
import datetime
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from surfflow.sheets.cells import ERROR_CELL
from surfflow.sheets.sheet import UNCOMPUTED, Sheet
from surfflow.sheets.workbooks.grid import COLUMNS, Area, CellGrid

OFFICE, _TABLE, _TEXT, _STYLE, _CONFIG = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style", "config")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_ROW_GROUPS = f"{_TABLE}table-row-group", f"{_TABLE}table-header-rows", f"{_TABLE}table-rows"
_CELLS = f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"
_LONGEST_TEXT = 2**15  # characters in one of Excel's cells
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": " ", f"{_TEXT}line-break": "\n"}


def sheets_of(content: Element, settings: Element) -> Iterator[Sheet]:
    """Yield the visible sheets, with the open one first. In an .fods file, `settings` is `content` itself."""
    hidden_styles = {
        style.get(f"{_STYLE}name")
        for style in content.iterfind(f"{OFFICE}automatic-styles/{_STYLE}style")
        if style.find(f"{_STYLE}table-properties[@{_TABLE}display='false']") is not None
    }
    active = settings.findtext(f"{OFFICE}settings//{_CONFIG}config-item[@{_CONFIG}name='ActiveTable']")
    tables = content.findall(f"{OFFICE}body/{OFFICE}spreadsheet/{_TABLE}table")
    named = [(table.get(f"{_TABLE}name") or str(number), table) for number, table in enumerate(tables, 1)]
    for name, table in sorted(named, key=lambda tab: tab[0] != active):
        if table.get(f"{_TABLE}style-name", "") not in hidden_styles:
            grid = CellGrid(name)
            number = 1
            for row, is_folded in _rows(table):
                number += _add_row(grid, number, row, is_folded)
            yield grid.sheet()


def _rows(group: Element, is_folded: bool = False) -> Iterator[tuple[Element, bool]]:
    """Yield the rows in order, each with whether a group that holds it is folded away."""
    for child in group:
        if child.tag == f"{_TABLE}table-row":
            yield child, is_folded
        elif child.tag in _ROW_GROUPS:
            yield from _rows(child, is_folded or child.get(f"{_TABLE}display") == "false")


def _count(element: Element, name: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{name}", 1)), 1)


def _add_row(grid: CellGrid, number: int, row: Element, is_folded: bool) -> int:
    """Add a row's cells, and return for how many rows it stands."""
    cells: dict[int, Any] = {}
    subtotals: list[int] = []
    columns = range(0)
    for cell in (child for child in row if child.tag in _CELLS):
        columns = range(columns.stop, min(columns.stop + _count(cell, "columns-repeated"), COLUMNS))
        if (value := _value(cell)) != "":
            cells |= dict.fromkeys(columns, value)
        if cell.get(f"{_TABLE}formula", "").partition("=")[2].upper().startswith("SUBTOTAL("):
            subtotals += columns
        height, width = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
        if height * width > 1:
            grid.merged += (Area(range(number, number + height), range(k, k + width)) for k in columns)
    is_hidden = is_folded or row.get(f"{_TABLE}visibility", "visible") != "visible"
    repeats = _count(row, "rows-repeated")
    grid.add_row(number, cells, hidden=is_hidden, subtotals=subtotals, repeats=repeats)
    return repeats


def _value(cell: Element) -> Any:
    """Return what a cell holds. The text that it shows counts only if it has no other value, as it may be rounded."""
    kind = cell.get(f"{OFFICE}value-type")
    paragraphs = cell.findall(f"{_TEXT}p")
    shown = "\n".join(map(_text, paragraphs))
    is_formula = f"{_TABLE}formula" in cell.attrib
    if "error" in (kind, cell.get(f"{_CALC}value-type")) or (is_formula and ERROR_CELL.fullmatch(shown)):
        return shown or "#VALUE!"  # some programs store 0 beside an error
    if kind in ("float", "percentage", "currency") and (number := cell.get(f"{OFFICE}value")):
        return float(number)
    if kind == "boolean" and (truth := cell.get(f"{OFFICE}boolean-value")):
        return truth.lower() in ("true", "1")
    if kind in ("date", "time") and (moment := cell.get(f"{OFFICE}{kind}-value")):
        with contextlib.suppress(ValueError):
            return datetime.datetime.fromisoformat(moment)
        return moment
    text = cell.get(f"{OFFICE}string-value")
    if is_formula and text is None and not paragraphs:
        return UNCOMPUTED
    return text or shown


def _text(element: Element) -> str:
    """Return a paragraph's text, in which runs of spaces and line breaks are elements."""
    if element.tag in _SPACES:
        return _SPACES[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), _LONGEST_TEXT)
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
