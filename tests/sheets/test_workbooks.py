"""Tables of cases in each format of Excel and LibreOffice. tests/data/tables/README.md describes the files."""

import functools
import io
import re
import time
import tracemalloc
from pathlib import Path

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table

from surfflow import InputError
from surfflow.sheets.files import sheets_in
from surfflow.sweeps.designs import table
from surfflow.sweeps.designs.table import read_table
from tests.support.commands import ROOT
from tests.support.workbooks import as_strict, as_xlsb, edited, flat_ods, parts_of, zipped

DATA = ROOT / "tests/data/tables"
BUILT = {"strict": as_strict, "xlsb": as_xlsb}
in_each_format = pytest.mark.parametrize("kind", ["xlsx", "xlsm", "xls", "ods", "fods", *BUILT])
LACKS = "is a formula whose value the file lacks"


@functools.cache
def saved(kind):
    return BUILT[kind](saved("xlsx")) if kind in BUILT else (DATA / f"saved.{kind}").read_bytes()


def read(content):
    """The file has no ending, since its content must tell the format."""
    Path("cases").write_bytes(content)
    return read_table("cases")


def values(content):
    return [row.values for row in read(content)]


def xlsx(*rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(content := io.BytesIO())
    return content.getvalue()


def with_cells(cells):
    """Return a workbook with the header Ca, Pe and these cells, which are XML, in its second row."""
    content = xlsx(["Ca", "Pe"])
    return edited(content, ("</sheetData>", f"<row>{cells}</row></sheetData>"))


def ods_row(*cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{"".join(cells)}</table:table-row>'


def ods_cell(text, attributes=""):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


@pytest.fixture(autouse=True)
def _without_known_labels(monkeypatch):
    """A workbook's totals row must be recognised whatever its label."""
    monkeypatch.setattr(table, "TOTAL", re.compile("(?!)"))


@pytest.fixture
def read_sheet(monkeypatch):
    def read_only(kind, name):
        monkeypatch.setattr(table, "sheets_in", lambda content: (s for s in sheets_in(content) if s.name == name))
        return values(saved(kind))

    return read_only


@pytest.fixture
def cheaply():
    """A sheet that is filled up to its far corner takes minutes and gigabytes, so the limits can be generous."""
    read(saved("xlsx"))  # for the imports
    start = time.process_time()
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert time.process_time() - start < 30 and peak < 100e6


@in_each_format
def test_the_open_sheet_gives_the_same_cases(kind):
    """It has a title, a percentage, a rounded number, a true 0, a merged cell, a hidden row and a row of subtotals."""
    rows = read(saved(kind))
    assert [(row.name, row.values) for row in rows] == [
        ("a  b", {"capillary": 0.125, "peclet": 1000, "flow": "shear"}),
        ("7", {"capillary": 0, "peclet": 50}),
        ("λ", {"capillary": -0.2, "peclet": 50, "flow": "strain"}),
        ("d", {"capillary": pytest.approx(1 / 3, abs=1e-15), "peclet": 2500.5}),
    ]
    assert [row.place for row in rows] == [f"cases, sheet Open, row {number}" for number in (4, 5, 6, 7)]
    assert [bool(row.note) for row in rows] == [False, False, True, False]


@in_each_format
def test_hidden_sheets_are_skipped(kind):
    names = [sheet.name for sheet in sheets_in(saved(kind))]
    assert names[:3] == ["Open", "First", "Error"] and "Hidden" not in names


@in_each_format
def test_errors_and_dates_reach_their_keys_as_text_which_no_number_takes(kind, read_sheet):
    assert read_sheet(kind, "Error") == [{"capillary": 0.1, "peclet": "#DIV/0!"}]
    assert read_sheet(kind, "Missing") == [{"capillary": "#N/A", "peclet": 10}]
    assert read_sheet(kind, "Date") == [{"capillary": "2026-01-02 00:00:00", "peclet": 10}]
    assert read_sheet(kind, "Time")[0]["t_end"] in ("01:30:00", "PT01H30M00S")
    with pytest.raises(InputError, match="sheet Header, row 1, column B: the header is the error #N/A"):
        read_sheet(kind, "Header")


@in_each_format
def test_cases_may_be_numbered_by_subtotals(kind, read_sheet):
    assert read_sheet(kind, "Numbered") == [{"capillary": 0.1}, {"capillary": 0.2}]


@in_each_format
def test_a_stray_cell_is_named(kind, read_sheet):
    with pytest.raises(InputError, match="sheet Stray, row 65536, column IV: x stands under no header"):
        read_sheet(kind, "Stray")


@pytest.mark.parametrize(
    "name", ["table_total_row.xlsx", "styled_last_row.xlsx", "style_index.xlsx", "filtered_row.xlsx", "cases.ods"]
)
def test_files_with_three_cases(name, cheaply):
    rows = read((DATA / name).read_bytes())
    assert [(row.name, *row.values.values()) for row in rows] == [("a", 0.1, 1), ("b", 0.2, 0.5), ("c", 0.15, 0.1)]
    note = "in cases, sheet cases, row 3 is hidden, but hidden rows are run too; to leave a row out, delete it or "
    assert [row.note for row in rows] == ["", note + "begin it with #" if name == "filtered_row.xlsx" else "", ""]


@pytest.mark.parametrize(
    ("hidden", "words"),
    [
        ([1, 3, 5, 6, 7, 9, 50], "rows 3, 5 to 7 and 9 are hidden"),
        (range(2, 30, 2), "rows 2, 4, 6, 8, 10, 12, 14, 16, 18, 20 and 4 more are hidden"),
    ],
)
def test_one_note_names_the_hidden_cases(hidden, words):
    def hide(sheet):
        for number in hidden:
            sheet.row_dimensions[number].hidden = True

    [note] = {row.note for row in read(xlsx(["Ca"], *[[0.1]] * 30, change=hide))} - {""}
    assert words in note


@pytest.mark.parametrize("convert", [bytes, as_strict, as_xlsb])
@pytest.mark.parametrize(("block", "count"), [("A1:B3", 1), ("C1:D3", 2)])
def test_a_totals_row_is_skipped_whatever_its_formulas_unless_its_table_stands_aside(convert, block, count):
    def add_table(sheet):
        sheet.add_table(Table(displayName="cases", ref=block, totalsRowCount=1))

    assert len(read(convert(xlsx(["Ca", "Pe", "#a", "#b"], [0.1, 10], [0.5, 30], change=add_table)))) == count


def test_subtotals_that_share_a_formula_are_skipped():
    first = '<c><f t="shared" si="0" ref="A3:B3">SUBTOTAL(9,A2)</f><v>1</v></c>'
    cells = f'<c><v>1</v></c><c><v>2</v></c></row><row>{first}<c><f t="shared" si="0"/><v>2</v></c>'
    assert values(with_cells(cells)) == [{"capillary": 1, "peclet": 2}]


def array_formula(sheet):
    sheet["A2"] = ArrayFormula("A2:B2", "={1,2}")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ((DATA / "xlsxwriter_formulas.xlsx").read_bytes(), r"sheet Sheet1, row 2, column C \(capillary\): capillary"),
        ((DATA / "xlwt_formula.xls").read_bytes(), r"row 2, column B \(peclet\): peclet"),
        (xlsx(["Ca", '="Pe"'], [0.1, 10]), "row 1, column B: the header"),
        (xlsx(["name", "Ca"], ['="a"', 0.1]), "row 2, column A: the name"),
        (xlsx(["note", "Ca"], change=array_formula), "row 2, column B .*"),
        (with_cells('<c t="str"><f>1+1</f></c>'), "row 2, column A .*"),
        (flat_ods(ods_row(ods_cell("Ca")) + ods_row('<table:table-cell table:formula="of:=1"/>')), "column A .*"),
    ],
    ids=["XlsxWriter", "xlwt", "header", "name", "array", "no value", "OpenDocument"],
)
def test_uncomputed_formulas_are_refused(content, words):
    with pytest.raises(InputError, match=f"{words} {LACKS}"):
        read(content)


def test_only_a_scripts_zero_is_in_doubt():
    assert values(with_cells("<c><f>1/2</f><v>0.5</v></c><c><v>0</v></c>")) == [{"capillary": 0.5, "peclet": 0}]
    zero = with_cells("<c><f>1-1</f><v>0</v></c>")
    assert values(edited(zero, ('fullCalcOnLoad="1"', ""))) == [{"capillary": 0}]
    with pytest.raises(InputError, match=LACKS):
        read(edited(zero, ('fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"')))


def test_the_rarer_ways_to_store_a_cell():
    runs = "<r><t>0.</t></r><r><t>5_x000D_</t></r><rPh><t>x</t></rPh>"
    content = with_cells(f'<c t="inlineStr"><is>{runs}</is></c><c s="99"><v>1E+3</v></c>')
    assert values(content) == [{"capillary": 0.5, "peclet": 1000}]
    content = with_cells('<c t="d"><v>2026-01-02</v></c><c t="e"/>')
    assert values(content) == [{"capillary": "2026-01-02", "peclet": "#VALUE!"}]


def test_parts_are_found_whatever_their_capitals_and_slashes():
    parts = {name.upper().replace("/", "\\"): part for name, part in parts_of(saved("xlsx")).items()}
    assert values(zipped(parts)) == values(saved("xlsx"))


def test_what_a_merged_cell_covers_does_not_count():
    content = xlsx(["Ca", "Pe", "t_end"], [0.1, 50, 8], [0.2, 60, 9])
    content = edited(content, ("</sheetData>", '</sheetData><mergeCells><mergeCell ref="B2:C3"/></mergeCells>'))
    assert values(content) == [{"capillary": 0.1, "peclet": 50}, {"capillary": 0.2, "peclet": 50}]


def test_the_farthest_cell_costs_nothing(cheaply):
    def far(value):
        return xlsx(["Ca"], [0.1], change=lambda sheet: sheet.cell(2**20, 2**14, value))

    assert values(far(" ")) == [{"capillary": 0.1}]
    with pytest.raises(InputError, match="row 1048576, column XFD: x stands under no header"):
        read(far("x"))
    merged = '</sheetData><mergeCells><mergeCell ref="B1:XFD1048576"/></mergeCells>'
    assert values(edited(far(" "), ("</sheetData>", merged))) == [{"capillary": 0.1}]


def test_repeated_rows_cost_nothing(cheaply):
    header, wide = ods_row(ods_cell("Ca")), 'table:number-columns-repeated="16384"'
    gap = ods_row(ods_cell("", wide), repeats=10**6)
    rows = read(flat_ods(header + ods_row(ods_cell(0.1), repeats=2) + gap + ods_row(ods_cell(0.2))))
    assert [(row.place.split()[-1], row.values["capillary"]) for row in rows] == [
        ("2", 0.1),
        ("3", 0.1),
        ("1000004", 0.2),
    ]
    for attributes in "", wide:
        with pytest.raises(InputError, match=r"sheet Drops, row \d+: the sheet is too large"):
            read(flat_ods(header + ods_row(ods_cell(0.1, attributes), repeats=10**6)))


def test_open_document_groups_comments_and_errors_with_a_value():
    comment = "<office:annotation><text:p>7</text:p></office:annotation>"
    first = ods_row(f"<table:table-cell>{comment}<text:p>0.<text:span>5</text:span></text:p></table:table-cell>")
    error = ods_row(ods_cell("Err:502", 'table:formula="of:=X()" office:value-type="float" office:value="0"'))
    group = f'<table:table-row-group table:display="false">{error}</table:table-row-group>'
    rows = read(flat_ods(ods_row(ods_cell("Ca")) + first + group))
    assert [(row.values["capillary"], bool(row.note)) for row in rows] == [(0.5, False), ("Err:502", True)]


def test_a_list_that_the_spreadsheet_took_for_a_number_is_refused():
    with pytest.raises(InputError, match=r"row 2, column A .* may have taken a list for this number"):
        read(xlsx(["forcing.times"], [0.2]))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ((DATA / "locked.ods").read_bytes(), "protected by a password"),
        ((DATA / "locked.xls").read_bytes(), "protected by a password"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "protected by a password"),
        (zipped({"cases.csv": "Ca\n0.1\n"}), "a zip file, but holds no worksheet"),
        (zipped({"content.xml": "<text/>"}), "a document, but no spreadsheet"),
        (b"<html><table><tr><td>Ca</td></tr></table></html>", "a web page"),
        (with_cells('<c t="s"><v>99</v></c>'), "damaged"),
    ],
    ids=range(7),
)
def test_other_files_are_refused_with_the_cause(content, words):
    with pytest.raises(InputError, match=f"design.path=cases cannot be read: it is {words}"):
        read(content)


@in_each_format
def test_a_file_that_is_cut_short_is_refused(kind):
    for share in 0.1, 0.5:
        with pytest.raises(InputError, match="it is damaged"):
            read(saved(kind)[: int(share * len(saved(kind)))])
