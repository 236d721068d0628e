"""Excel's XML workbooks, .xlsx and .xlsm, as ECMA-376 describes them.

Strict Open XML differs from the usual kind in its namespaces, so elements are found by their names alone.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import from_ISO8601
from openpyxl.utils.escape import unescape

from surfflow.sheets.sheet import UNCOMPUTED, Sheet
from surfflow.sheets.workbooks.excel import Package, date_of, shows_a_date
from surfflow.sheets.workbooks.grid import COLUMNS, Area, CellGrid

_TRUE = "1", "true"
_SCRIPTS_ENGINE = "124519"  # the version of Excel's calculation that XlsxWriter and openpyxl claim to have used


class _Book(NamedTuple):
    """What the cells of all sheets refer to. If the workbook is not `computed`, a formula's 0 only holds a place."""

    strings: list[str]
    date_styles: set[int]
    since_1904: bool
    computed: bool


def sheets_of(package: Package, part: str) -> Iterator[Sheet]:
    """Yield the visible worksheets of the workbook in `part`, with the open one first."""
    root = package.xml(part)
    book = _Book(
        strings=[_text(item) for own in package.present(part, "sharedStrings") for item in package.xml(own)],
        date_styles={style for own in package.present(part, "styles") for style in _date_styles(package.xml(own))},
        since_1904=_attributes(root, "{*}workbookPr").get("date1904") in _TRUE,
        computed=_is_computed(_attributes(root, "{*}calcPr")),
    )
    active = int(_attributes(root, "{*}bookViews/{*}workbookView").get("activeTab", 0))
    worksheets = package.related(part, "worksheet")  # which leaves out charts
    for _, sheet in sorted(enumerate(root.iterfind("{*}sheets/{*}sheet")), key=lambda tab: tab[0] != active):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
        if link in worksheets and sheet.get("state", "visible") == "visible":
            yield _sheet(package, worksheets[link], sheet.attrib["name"], book)


def _attributes(root: Element, path: str) -> dict[str, str]:
    return next((found.attrib for found in root.iterfind(path)), {})


def _is_computed(calculation: dict[str, str]) -> bool:
    """A script that cannot compute formulas asks the spreadsheet to do so on loading, unless that is set to manual."""
    is_manual = calculation.get("calcOnSave", "1") not in _TRUE and calculation.get("calcId") == _SCRIPTS_ENGINE
    return calculation.get("fullCalcOnLoad") not in _TRUE and not is_manual


def _date_styles(styles: Element) -> Iterator[int]:
    own = {int(f.get("numFmtId", 0)): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
    for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        if shows_a_date(int(style.get("numFmtId", 0)), own):
            yield index


def _text(item: Element) -> str:
    """Join a text's runs, which may each have a font, and leave out its phonetic guide."""
    return unescape("".join(run.text or "" for path in ("{*}t", "{*}r/{*}t") for run in item.iterfind(path)))


def _area(reference: str) -> Area:
    """Return the area for a reference such as B2:C5."""
    left, top, right, bottom = range_boundaries(reference)
    if not (left and top and right and bottom):
        raise ValueError(f"{reference} is not a valid range of cells")
    return Area(range(top, bottom + 1), range(left - 1, min(right, COLUMNS)))


def _sheet(package: Package, part: str, name: str, book: _Book) -> Sheet:
    grid = CellGrid(name)
    shared: dict[str, str] = {}
    number = 0
    with package.open(part) as stream:
        for _, element in iterparse(stream):
            tag = element.tag.rpartition("}")[2]
            if tag == "row":
                number = int(float(element.get("r", number + 1)))
                _add_row(grid, number, element, book, shared)
                element.clear()
            elif tag == "mergeCell":
                grid.merged.append(_area(element.attrib["ref"]))
    for table in map(package.xml, package.present(part, "table")):
        if int(table.get("totalsRowCount", 0)):
            area = _area(table.attrib["ref"])
            grid.totals[area.rows[-1]] = area.columns
    return grid.sheet()


def _add_row(grid: CellGrid, number: int, row: Element, book: _Book, shared: dict[str, str]) -> None:
    """A formula that has been copied is stored only in its first cell. `shared` collects those by their ids."""
    cells: dict[int, Any] = {}
    subtotals = []
    column = -1
    namespace = row.tag.removesuffix("row")  # for each cell, this is much faster than a wildcard
    for cell in row.findall(f"{namespace}c"):
        column = coordinate_to_tuple(cell.attrib["r"])[1] - 1 if "r" in cell.attrib else column + 1
        stored = cell.findtext(f"{namespace}v")
        cells[column] = _value(cell, stored, book)
        if (formula := cell.find(f"{namespace}f")) is None:
            continue
        is_empty_text = cell.get("t") == "str" and stored == ""  # which a formula may well give
        if (cells[column] == "" and not is_empty_text) or (cells[column] == 0 and not book.computed):
            cells[column] = UNCOMPUTED
            if formula.get("t") == "array" and "ref" in formula.attrib:
                grid.uncomputed.append(_area(formula.attrib["ref"]))
        text = formula.text or ""
        if formula.get("t") == "shared":
            text = shared.setdefault(formula.get("si", ""), text)
        if text.lstrip("=").upper().startswith("SUBTOTAL("):
            subtotals.append(column)
    is_hidden = row.get("hidden") in _TRUE or float(row.get("ht", 1)) == 0
    grid.add_row(number, cells, hidden=is_hidden, subtotals=subtotals)


def _value(cell: Element, stored: str | None, book: _Book) -> Any:
    """Return what a cell holds, going by its type. `stored` is the text of its value, if it has one."""
    kind = cell.get("t", "n")
    if kind == "inlineStr":
        return "".join(_text(item) for item in cell.iterfind("{*}is")) or stored or ""
    if kind == "e":
        return stored or "#VALUE!"
    if not stored:
        return ""
    if kind == "s":
        return book.strings[int(stored)]
    if kind == "b":
        return stored in _TRUE
    if kind == "d":
        return from_ISO8601(stored)
    if kind != "n":
        return unescape(stored)
    try:
        number = int(stored) if stored.isdecimal() else float(stored)
    except ValueError:  # a script has called text a number
        return stored
    return date_of(number, book.since_1904) if int(cell.get("s") or 0) in book.date_styles else number
