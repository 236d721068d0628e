"""Tables as instruments write them."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfflow.sheets.files import sheets_in
from surfflow.sheets.headings import heading_in
from surfflow.sheets.measured import read_measured, table_of
from surfflow.sheets.sheet import SheetError
from tests.support.measurements import FOLDER

TIMES, TENSIONS = [0.5, 1.25, 120.0], [0.0706, 0.06525, 0.051]


def table(text, encoding="utf-8"):
    return table_of(sheets_in(text.encode(encoding)))


def curve(found, first=0):
    return found.columns[first].values("s").tolist(), found.columns[first + 1].values("N m-1").tolist()


@pytest.mark.parametrize(
    "text",
    [
        "t (s),σ (mN/m)\n0.5,70.6\n1.25,65.25\n120,51\n",
        "t [ms];σ [dyn/cm]\n500;70,6\n1250;65,25\n120000;51\n",
        "t\tσ\nms\tmN m-1\n500\t70,6\n1250\t65,25\n120000\t51\n",
        "Run 3, 2 of 5\nRadius,1\n\nt,σ\n[s],[mN/m]\n---,---\n0.5,70.6\n1.25,65.25\n120,51\nMean,62.28\n",
        "Time,Tension\nms,mJ/m²\nfirst try,first try\n500,70.6\n1250,65.25\n120000,51\n",
        "# time_ms tension_mN_m\n500 70.6\n1250 65.25\n# a remark\n120000 51\n",
        "  Time (ms)   Surface tension (mN/m)\n  500   70,6\n  1250  65,25\n  120000  51\n",
        "Time (ms) Surface tension (mN/m)\n500 70.6\n1250 65.25\n120000 51\n",
        '"t / ms","σ / mN/m"\n"500","70.6"\n"1,250","65.25"\n"120,000","51"\n',
        "TIME (S),TENSION (MN/M)\n0.5,70.6\n1.25,65.25\n120,51\n",
        "t (s),σ (mN/m)\n0.5,70.6\n\nt (s),σ (mN/m)\n1.25,65.25\n120,51\n",
        "t (s)\tσ (mN/m)\tsample\n0.500\t70.600\tvial 1\n1.250\t65.250\tvial 1\n120.000\t51.000\tvial 1\n",
        "Time,σ (mN/m)\nms,\n500,70.6\n1250,65.25\n120000,51\n",
        "# time (ms), tension (mN/m)\n500 70.6\n1250 65.25\n120000 51\n",
        "t (s),σ (mN/m),Label\n0.5,70.6,a\n1.25,65.25,b\n120,51,c\n40.6,62.3,Mean\n68.8,10.1,SD\n",
        "t (s),σ (mN/m)\n0.5,70.6\n1.25,65.25\n120,51\n\nMean\n40.6,62.3\n",
        "0.5,0.0706\n1.25,0.06525\n120,0.051\n",
    ],
)
def test_the_ways_to_write_one_curve(text):
    assert curve(table(text)) == (TIMES, TENSIONS)


@given(
    st.lists(st.tuples(st.floats(0, 1e4), st.floats(1, 100)), min_size=2, max_size=30),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([".2f", ".4f", ".5e"]),
    st.sampled_from([("s", 1), ("ms", 1e-3), ("min", 60), ("µs", 1e-6), ("h", 3600)]),
    st.booleans(),
)
def test_any_dialect_gives_the_numbers_that_were_written(rows, dialect, encoding, form, unit, in_own_row):
    (delimiter, mark), (name, seconds) = dialect, unit
    header = [["Zeit", "SFT"], [f"[{name}]", "[mN/m]"]] if in_own_row else [[f"Zeit [{name}]", "SFT [mN/m]"]]
    cells = [[f"{value:{form}}".replace(".", mark) for value in row] for row in rows]
    text = "\r\n".join(delimiter.join(row) for row in [["Oberfläche"], *header, *cells])
    expected = np.array([[float(f"{value:{form}}") for value in row] for row in rows]) * [seconds, 1e-3]
    np.testing.assert_allclose(np.transpose(curve(table(text, encoding))), expected, rtol=1e-13)


def test_an_export_with_a_title_and_a_row_of_units():
    export, plain = (read_measured(str(FOLDER / name)) for name in ("tensiometer_export.txt", "tension_curves.csv"))
    assert export.listing() == "1 'Nr.', 2 'Oberflächenalter (ms)', 3 'SFT (mN/m)', 4 'T (°C)'"
    assert [own[::-1] for own in curve(export, 1)] == [own[40:80] for own in curve(plain, 1)]
    assert export.lines.tolist() == list(range(5, 45))
    assert export.column("t").values("K")[0] == 298.15


def test_a_workbook_is_read_from_its_first_sheet_with_a_table():
    book = openpyxl.Workbook()
    book.active.append(["Measured on Monday"])
    sheet = book.create_sheet("data")
    for row in ["t", "σ"], ["min", "mN/m"], [0.5, 70.6], [1, "#N/A"], [2, 51]:
        sheet.append(row)
    sheet.row_dimensions[5].hidden = True
    book.save("curve.xlsx")
    found = read_measured("curve.xlsx")
    np.testing.assert_array_equal(curve(found), ([30, 60, 120], [0.0706, np.nan, 0.051]))
    assert "line 5" in found.notes[0]


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "-", "#DIV/0!", "#NV", "inf"])
def test_a_gap_is_nan_in_any_row(gap):
    found = table(f"t;σ\n1;{gap}\n2;70\n3;{gap}\n4;60\n5;50\n6;{gap}\n")
    np.testing.assert_array_equal(curve(found), ([1, 2, 3, 4, 5, 6], [np.nan, 70, np.nan, 60, 50, np.nan]))


def test_a_short_row_between_spaces_is_a_gap_since_nothing_shows_which_cell_it_lacks():
    assert np.isnan(curve(table("t a b\n1 70 5\n2 5\n3 60 5\n"))[1]).tolist() == [False, True, False]


def test_a_last_row_that_is_left_out_is_named():
    assert table("t,σ\n1,70\n2,65\n3,6O\n").notes == ["the summary under the table is left out (line 4)"]


def test_names_that_spaces_have_split_are_given_to_no_column():
    assert table("no time tension\n1.5 70\n2.5 60\n").listing() == "1 (no name), 2 (no name)"


def test_the_settings_between_a_rheometers_intervals_are_no_data():
    block = "Interval:\t{}\t2\nData:\tTime\tRate\n\t[s]\t[1/s]\n\t{}\t1\n\t{}\t1\n"
    found = table(block.format(1, 0, 1) + "\n" + block.format(2, 2, 3))
    assert found.column("time").values("s").tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,σ (mN)\n1,70\n2,60\n", r"column 2 .*the unit 'mN' is not one that can be converted to N m-1"),
        ("t (frames),σ\n1,70\n2,60\n", "the unit 'frames'"),
        ("t (Ms·Ms/s),σ\n1,70\n2,60\n", "the unit"),
        ("t (9**9**9**9),σ\n1,70\n2,60\n", "the unit"),
        ("t (s),σ\nms,N/m\n1,70\n2,60\n", "the unit 's or ms'"),
        ("t,σ\n1,70\n2,6O\n3,50\n", "line 3 of column 2 .* has '6O'"),
        ("t;σ\n998;70\n1,002;60\n", "'1,002' on line 3 .* thousands"),
        ("t\tσ\n1,000\t70\n2,000\t60\n", "thousands"),
        ('"t"\t"σ"\n"1"\t0.5\t70\n"2"\t1.5\t60\n', "one name too few"),
        ("t,σ\n1,70,5\n2,60,5\n", "line 2 has more numbers than"),
        ("t (s),σ\n1,70\n2,65\nt (min),σ\n1,60\n", "line 4 seems to begin a second table"),
        ("age of drop (ms) surface tension\n1 70\n2 60\n", "cannot be matched with its 2 columns"),
        ("t,σ\n", "no columns of numbers"),
        ("", "no columns of numbers"),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(SheetError, match=message):
        curve(table(text))


def test_a_file_that_is_missing_or_is_no_text():
    Path("picture.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)))
    with pytest.raises(SheetError, match="not text"):
        read_measured("picture.png")
    with pytest.raises(SheetError, match="cannot be read"):
        read_measured("nothing.csv")


@pytest.mark.parametrize(
    ("cell", "name", "unit"),
    [
        ("Surface tension (Young-Laplace) [mN/m]", "Surface tension (Young-Laplace)", "mN/m"),
        ("time in min", "time", "min"),
        ("Time, s", "Time", "s"),
        ("c/mM", "c", "mM"),
        ("Time（ms）", "Time", "ms"),
        ("ms", "", "ms"),
        *((name, name, "") for name in ("ca", "tension std", "deformation d", "rise_velocity", "lab.max_packing", "s")),
    ],
)
def test_a_unit_is_told_from_a_name(cell, name, unit):
    assert heading_in(cell) == (name, unit)


@pytest.mark.parametrize(
    ("stated", "wanted", "factor"),
    [
        *[("mM", "mol m-3", 1), ("µM", "mol m-3", 1e-3), ("mol/L", "mol m-3", 1e3), ("mol/m3", "mol m-3", 1)],
        *[("s⁻¹", "s-1", 1), ("/min", "s-1", 1 / 60), ("mPa·s", "Pa s", 1e-3), ("cP", "Pa s", 1e-3)],
        *[("°", "rad", np.pi / 180), ("%", "1", 0.01), ("-", "1", 1), ("µm", "m", 1e-6), ("mm/s", "m s-1", 1e-3)],
        *[("mN·m⁻¹", "N m-1", 1e-3), ("mNm-1", "N m-1", 1e-3), ("Dynes/cm", "N m-1", 1e-3), ("Min", "s", 60)],
    ],
)
def test_units(stated, wanted, factor):
    assert table(f"a [{stated}];b\n1;1\n").columns[0].values(wanted) == pytest.approx([factor], rel=1e-14)


@pytest.mark.parametrize(("stated", "wanted"), [("rpm", "s-1"), ("%", "rad"), ("°", "1"), ("g/L", "mol m-3")])
def test_units_that_only_look_alike(stated, wanted):
    with pytest.raises(SheetError, match="not one that can be converted"):
        table(f"a [{stated}];b\n1;1\n").columns[0].values(wanted)
