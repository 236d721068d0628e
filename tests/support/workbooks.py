"""Workbooks for the tests of `design=table`: the source of the saved ones, and formats that are built here."""

import datetime
import io
import struct
import zipfile

import openpyxl
from openpyxl.styles import PatternFill
from openpyxl.utils.datetime import to_excel

RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
ERROR_CODES = {"#DIV/0!": 0x07, "#N/A": 0x2A}


def sample():
    """Return the workbook that LibreOffice has computed and saved as tests/data/tables/saved.*."""
    sheets = {
        "Hidden": [["Ca"], [9]],
        "First": [["Ca"], [8]],
        "Open": [
            ["Series 3"],
            [],
            ["name", "Ca", "Pe", "flow", "note"],
            ["a  b", 0.125, "=10*100", "shear"],
            [7, "=B4-B4", 50, '=""', "=1/0"],
            ["λ", -0.2, None, "strain"],
            ["d", 1 / 3, "2500.5"],
            ["Ergebnis", "=SUBTOTAL(9,B4:B7)"],
        ],
        "Error": [["Ca", "Pe"], [0.1, "=1/0"]],
        "Missing": [["Ca", "Pe"], ["=NA()", 10]],
        "Date": [["Ca", "Pe"], [datetime.datetime(2026, 1, 2), 10]],
        "Time": [["Ca", "t_end"], [0.1, datetime.time(1, 30)]],
        "Header": [["Ca", "=NA()"], [0.1, 10]],
        "Numbered": [["No.", "Ca"], ["=SUBTOTAL(3,B2:B2)", 0.1], ["=SUBTOTAL(3,B2:B3)", 0.2]],
        "Stray": [["Ca"], [0.1]],
    }
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Hidden"].sheet_state = "hidden"
    book.active = sheet = book["Open"]
    sheet.merge_cells("C5:C6")
    sheet.row_dimensions[6].hidden = True
    sheet["B4"].number_format = "0%"
    sheet["B7"].number_format = "0.0"
    sheet["IV65536"].fill = PatternFill("solid", "FFFF00")
    book["Date"]["A2"].number_format = "m/d"
    book["Stray"]["IV65536"] = "x"
    return book


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edited(content, *replacements):
    """Return a zipped workbook in whose parts each old text has been replaced by a new one."""
    parts = parts_of(content)
    for old, new in replacements:
        assert any(old.encode() in part for part in parts.values()), old
        parts = {name: part.replace(old.encode(), new.encode()) for name, part in parts.items()}
    return zipped(parts)


def as_strict(content):
    """Return an .xlsx file with the namespaces of Strict Open XML."""
    return edited(
        content,
        ("http://schemas.openxmlformats.org/spreadsheetml/2006/main", "http://purl.oclc.org/ooxml/spreadsheetml/main"),
        (RELATIONSHIPS, "http://purl.oclc.org/ooxml/officeDocument/relationships"),
    )


def as_xlsb(content):
    """Return an .xlsx file's values, errors, dates, subtotals, tables and layout in the records of an .xlsb file."""
    values, typed = (openpyxl.load_workbook(io.BytesIO(content), data_only=flag) for flag in (True, False))
    parts, strings, tabs = {}, [], b""
    links = [("styles", "styles.bin"), ("sharedStrings", "sharedStrings.bin")]
    for k, sheet in enumerate(values, 1):
        links.append(("worksheet", f"worksheets/sheet{k}.bin"))
        state = struct.pack("<II", sheet.sheet_state != "visible", k)
        tabs += _record(156, state, _text(f"rId{len(links)}"), _text(sheet.title))
        parts[f"xl/worksheets/sheet{k}.bin"] = _sheet(sheet, typed[sheet.title], strings)
        for table in sheet.tables.values():
            counts = struct.pack("<4I", 0, k, 1, table.totalsRowCount or 0)
            parts[f"xl/tables/table{k}.bin"] = _record(343, _area(table.ref), counts)
            parts[f"xl/worksheets/_rels/sheet{k}.bin.rels"] = _links([("table", f"../tables/table{k}.bin")])
    view = _record(158, struct.pack("<7IB", 0, 0, 9000, 9000, 600, 0, values.index(values.active), 0x78))
    parts["xl/workbook.bin"] = _within(131, _record(153, bytes(12)) + _within(135, view) + _within(143, tabs))
    parts["xl/_rels/workbook.bin.rels"] = _links(links)
    items = b"".join(_record(19, b"\0", _text(text)) for text in strings)
    parts["xl/sharedStrings.bin"] = _within(159, items, struct.pack("<II", len(strings), len(strings)))
    general, date = (_record(47, struct.pack("<HH12x", 0, number_format)) for number_format in (0, 164))
    formats = _within(615, _record(44, struct.pack("<H", 164), _text("m/d")), struct.pack("<I", 1))
    styles = _within(626, general, struct.pack("<I", 1)) + _within(617, general + date, struct.pack("<I", 2))
    parts["xl/styles.bin"] = _within(278, formats + styles)
    parts["_rels/.rels"] = _links([("officeDocument", "xl/workbook.bin")])
    parts["[Content_Types].xml"] = (
        '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"><Default Extension="bin" '
        'ContentType="application/vnd.ms-excel.sheet.binary.macroEnabled.main"/><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/></Types>'
    )
    return zipped(parts)


def _sheet(sheet, typed, strings):
    """Of the cells beyond the first rows, only the last is written, as that is where the tests put a stray one."""
    near = sheet.iter_rows(max_row=20, max_col=10)
    far = [[sheet.cell(sheet.max_row, sheet.max_column)]] if sheet.max_row > 20 else []
    rows = b""
    for cells in [*near, *far]:
        flags = 0x10 * sheet.row_dimensions[cells[0].row].hidden
        rows += _record(0, struct.pack("<IIHBBBI", cells[0].row - 1, 0, 300, 0, flags, 0, 0))
        rows += b"".join(_cell(cell, str(typed[cell.coordinate].value), strings) for cell in cells)
    merged = [_record(176, _area(str(area))) for area in sheet.merged_cells.ranges]
    merged = _within(177, b"".join(merged), struct.pack("<I", len(merged)))
    return _within(129, _record(148, _area(sheet.dimensions)) + _within(145, rows) + merged)


def _cell(cell, typed, strings):
    value, is_date = cell.value, cell.data_type == "d"
    head = struct.pack("<II", cell.column - 1, is_date)
    tokens = b"\x1e\x09\x00\x1e\x01\x00" + (b"\x42\x02\x58\x01" if "SUBTOTAL" in typed else b"\x03")
    formula = struct.pack("<HI", 0, len(tokens)) + tokens + bytes(4)
    if value is None:
        return _record(8, head, _text(""), formula) if typed.startswith("=") else _record(1, head)
    if cell.data_type == "e":
        return _record(11, head, bytes([ERROR_CODES[value]]), formula)
    if isinstance(value, str):
        strings.append(value)
        return _record(7, head, struct.pack("<I", len(strings) - 1))
    double = struct.pack("<d", to_excel(value) if is_date else value)
    if typed.startswith("="):
        return _record(9, head, double, formula)
    if double[:4] == bytes(4):
        return _record(2, head, double[4:])
    if not is_date and round(value * 100) / 100 == value:
        return _record(2, head, struct.pack("<i", round(value * 100) << 2 | 3))
    return _record(5, head, double)


def _record(kind, *fields):
    data = b"".join(fields)
    return b"".join(bytes([n] if n < 128 else [n % 128 + 128, n // 128]) for n in (kind, len(data))) + data


def _within(beginning, records, data=b""):
    return _record(beginning, data) + records + _record(beginning + 1)


def _text(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _area(reference):
    left, top, right, bottom = openpyxl.utils.range_boundaries(reference)
    return struct.pack("<4I", top - 1, bottom - 1, left - 1, right - 1)


def _links(links):
    items = "".join(
        f'<Relationship Id="rId{k}" Type="{RELATIONSHIPS}/{kind}" Target="{target}"/>'
        for k, (kind, target) in enumerate(links, 1)
    )
    namespace = "http://schemas.openxmlformats.org/package/2006/relationships"
    return f'<Relationships xmlns="{namespace}">{items}</Relationships>'


def flat_ods(rows):
    """Return an .fods file whose one sheet has these rows, which are XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f'<office:spreadsheet><table:table table:name="Drops">{rows}</table:table></office:spreadsheet>'
    return (
        f'<?xml version="1.0"?><office:document {spaces}><office:body>{body}</office:body></office:document>'.encode()
    )
