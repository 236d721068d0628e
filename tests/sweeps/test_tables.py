"""Reading a spreadsheet of cases, as people save it."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from surfflow import Case, InputError
from surfflow.cli.compose import compose
from surfflow.cli.run import cases_of
from surfflow.sweeps.designs.table import LIST_KEYS, read_table
from surfflow.sweeps.study import expand, from_python
from tests.support.commands import ROOT

EXPECTED = [
    Case(capillary=0.125, peclet=1000, flow="shear"),
    Case(capillary=-0.2, peclet=2500.5, flow="strain"),
]
PLAIN = "capillary,peclet,flow\n0.125,1000,shear\n-0.2,2500.5,strain\n"


def read(content, name="cases.csv", **keys):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return expand({"design": "table", "design.path": name} | keys)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "  " + PLAIN.replace(",", "   "),
        "# " + PLAIN.replace(",", " "),
        "# " + PLAIN + "# the end\n",
        "sep=;\nDrops, März: flow and Ca;;\n;;\nCa;Péclet;Flow\n0,125;1.000;Shear\n;;\n-0,2;2.500,5;STRAIN\n".encode(
            "cp1252"
        ),
        'Name,"capillary (-)", Pe ,flow,,Notes\na,.125,"1,000",shear,,"two\nlines"\n'
        "b,−0.2,2.5005E+03,strain,,\nTotal,0,9,,,\n",
        ",capillary,peclet,flow\n0,1/8,1e3,shear\n,capillary,peclet,flow\n1,-0.2,2\u00a0500.5,'strain\n",
    ],
    ids=range(10),
)
def test_each_way_to_save_it_gives_the_same_cases(content):
    assert read(content).cases == EXPECTED


def test_one_column_may_have_decimal_commas():
    assert [case.capillary for case in read("Ca\n0,1\n0,25\n").cases] == [0.1, 0.25]


def test_the_boussinesq_numbers_have_symbols():
    [case] = read("Bq_d,Bq_s\n3,0.5\n").cases
    assert (case.interface.dilatational_viscosity, case.interface.shear_viscosity) == (3, 0.5)


def workbook(*rows):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Drops")
    for row in [["Series 3"], [], ["Ca", "Pe", "flow"], *rows]:
        sheet.append(row)
    book.save("cases.xlsx")
    return read(None, "cases.xlsx")


def test_a_workbook():
    assert workbook([0.125, 1000, "shear"], [], [-0.2, "2500.5", "strain"]).cases == EXPECTED
    with pytest.raises(InputError, match=r"sheet Drops, row 4, column A \(capillary\): capillary=2026-05-01"):
        workbook([datetime.date(2026, 5, 1), 1000, "shear"])
    with pytest.raises(InputError, match=r"row 4, column B .* formula whose value the file lacks"):
        workbook([0.1, "=10*100", "shear"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (PLAIN.replace("2500.5", "-3"), r"cases.csv, row 3, column B \(peclet\): peclet=-3 is not allowed"),
        (PLAIN.replace("0.125", "#DIV/0!"), r"row 2, column A \(capillary\): capillary=#DIV/0!"),
        (PLAIN.replace("0.125", "NaN"), r"row 2, column A"),
        ("\n\n" + PLAIN.replace("strain", "stain"), r"row 5, column C \(flow\).*Did you mean strain"),
        (PLAIN.replace("peclet", "pecelt"), r"row 1, column B: pecelt is not a known key. Did you mean peclet"),
        (PLAIN.replace("peclet", "Ca"), "column B: capillary has a column already"),
        ("Ca,Pe\n0,1,1000\n", "row 2, column C: 1000 stands under no header"),
        ("Ca;Pe\n1;1.000\n", r"row 2, column B \(peclet\): peclet=1.000 is not allowed: its mark"),
        ('Ca,Pe\n1,"1,000"\n', "its mark"),
        ("lab.radius (mm)\n1\n", "lab.radius is in m, but the header says mm"),
        ("lab.surface_shear_viscosity (mN s/m)\n1\n", "is in Pa s m, but the header says mN s/m"),
        ("lab.surface_shear_viscosity (N s/m)\n-1\n", "row 2, column A .*=-1"),  # the header itself is right
        ("shape,shape.aspect_ratio\ncircle,2\n", "row 2, column B .*shape=circle takes no keys"),
        ("lab.radius,Ca\n1e-4,0.1\n", "row 2, column B .*follows from the lab"),
        ('Ca,note\n0.1,"5 inch\n0.2,b\n', "row 2: a quote is left open"),
        ('Ca,note\n0.1,a\n0.2,"\n0.3,"\n', "row 3: a quote is left open"),
        ("Ca  lambda  Pe\n0.1  2  1000\n0.2     500\n", "row 3: between spaces"),
        ("t_end,0.3\n\nCa,Pe\n0.1,100\n", "row 1: t_end stands above the header"),
        ("#Ca,Pe\n0.1,100\n", "is #Ca to be read"),
        ("forcing;forcing.times;forcing.values\ntable;0 1,5;1 0\n", "a comma may be a decimal mark"),
        ("Ca;drops.x\n0,1;0,2\n", r"row 2, column B .* write \[0, 2\] or \[0.2\]"),
        ("regrid.times;Pe\n0,2;10\n", "a comma may be a decimal mark"),
        ('forcing.times,Pe\n"0,2","1,000"\n', "its mark"),
        ("Ca,#REF!\n0.1,10\n", "column B: the header is the error #REF!"),
        ("0.1,1000\n", "no row names a key"),
        ("Ca,Pe\n", "no case stands under the header"),
        (b"\xd0\xcf\x11\xe0", "it is damaged, or is no workbook"),
        (b"PK\x03\x04", "it is damaged, or is no workbook"),
    ],
)
def test_bad_tables_are_refused_alike_by_python_and_the_command(content, words):
    with pytest.raises(InputError, match=words):
        read(content)
    with pytest.raises(InputError, match=words):
        cases_of(compose(["design=table", "design.path=cases.csv"]))


def test_an_empty_cell_leaves_the_key_as_it_is_and_says_so():
    study = read("Ca,shape,shape.aspect_ratio\n0.1,circle,\n,ellipse,2\n", capillary=0.3)
    assert [case.capillary for case in study.cases] == [0.1, 0.3]
    assert "cases.csv, row 3, capillary=0.3" in study.on_empty_cells()
    with pytest.raises(InputError, match="shape is given beside the table"):
        read(None, shape="circle")


def test_the_command_composes_each_row_as_it_would_a_run():
    Path("data").mkdir()
    angles = np.linspace(0, 2 * np.pi, 40)
    np.savetxt("data/${a} b.txt", np.column_stack([3 * np.cos(angles), np.sin(angles)]))
    table = (
        "Ca;shape;shape.path;forcing;forcing.times;forcing.values\n0.1;ellipse;;table;0 1;[1, 0]\n0.2;file;${a} b.txt\n"
    )
    Path("data/my cases.csv").write_text(table)
    line = [
        "design=table",
        "design.path=data/my cases.csv",
        "shape.angle=0.5",
        "t_end=${capillary}",
        "flow=strain,shear",
    ]
    first = {"capillary": 0.1, "t_end": 0.1, "shape": {"name": "ellipse", "angle": 0.5}}
    first["forcing"] = {"name": "table", "times": [0, 1], "values": [1, 0]}
    second = {"capillary": 0.2, "t_end": 0.2, "shape": {"name": "file", "path": "data/${a} b.txt"}}
    expected = [Case(**keys, flow=flow) for keys in (first, second) for flow in ("strain", "shear")]
    assert cases_of(compose(line)) == expected


def test_laboratory_columns_switch_on_the_units():
    Path("cases.csv").write_text("lab.radius (m),lab_rate [1/s],lab concentration (mol/m³)\n2e-4,5,1\n", "utf-8")
    assert cases_of(compose(["design=table", "design.path=cases.csv"])) == [Case(lab={"radius": 2e-4, "rate": 5})]


def test_a_data_frame_is_a_table():
    frame = pd.DataFrame([{"Ca": 0.1, "points": 32}, {"Ca": 0.2, "shape": "ellipse"}], index=["a", "b"])
    assert from_python(frame).cases == [Case(capillary=0.1, points=32), Case(capillary=0.2, shape="ellipse")]
    with pytest.raises(InputError, match=r"row 1 \(index b\), column B \(points\)"):
        from_python(frame.fillna({"points": 3}))
    assert from_python(frame.set_index("Ca")).cases == from_python(frame).cases


def test_lists_with_decimal_commas():
    [case] = read("Ca;forcing;forcing.times;forcing.values\n0,1;table;0 1,5;[1,0]\n").cases
    assert (case.forcing.times, case.forcing.values) == ((0, 1.5), (1, 0))


@pytest.mark.parametrize("key", LIST_KEYS)
def test_a_comma_in_a_list_is_not_taken_for_a_decimal_mark(key):
    for content in f'name,{key}\na,"1,2"\n', f"Ca;{key}\n0.1;1,2\n", f"Ca;{key}\n0,1;[1,2]\n":
        Path("cases.csv").write_text(content)
        assert read_table("cases.csv")[0].values[key] == (["1", "2"] if key.endswith(".columns") else [1, 2])


def test_a_forcing_of_two_times_is_a_list_among_any_numbers():
    [case] = read((ROOT / "tests/data/tables/list_cells.csv").read_bytes()).cases
    [other] = read("Ca;forcing;forcing.times;forcing.values\n0,1;table;0,2;0,1\n").cases
    assert (case.forcing.times, case.forcing.values) == ((0, 2), (0, 1))
    assert (other.capillary, other.forcing) == (0.1, case.forcing)


def test_invisible_marks_leave_numbers_but_stay_within_a_name():
    [row] = read("name,Ca\n👨\u200d🔧,\u200d0.\u200c1\u200b\n").rows
    assert (row.name, row.values) == ("👨\u200d🔧", {"capillary": 0.1})


@pytest.mark.parametrize("label", ["Grand Total", "Ergebnis", "Summe:", "Totale", "Total général", "Итог", "合計"])
def test_a_totals_row_is_known_by_its_label(label):
    assert [row.name for row in read(f"name,Ca\nsummer,0.1\n{label},0.1\n").rows] == ["summer"]


def test_a_named_row_of_defaults_is_a_case():
    study = read("name,Ca,lab.radius\nbaseline,,\nsmall,,1e-5\nmeasured in May\n")
    assert study.cases == [Case(lab={}), Case(lab={"radius": 1e-5})]
    assert [row.name for row in study.rows] == ["baseline", "small"]


def test_an_empty_cell_takes_the_commands_kind_with_its_keys():
    cases = read("Ca,shape\n0.1,circle\n0.2,\n", **{"shape": "ellipse", "shape.aspect_ratio": 3}).cases
    assert cases == [Case(capillary=0.1), Case(capillary=0.2, shape={"name": "ellipse", "aspect_ratio": 3})]
    assert cases == cases_of(
        compose(["design=table", "design.path=cases.csv", "shape=ellipse", "shape.aspect_ratio=3"])
    )


def test_a_merged_cell_counts_in_each_of_its_rows():
    book = openpyxl.Workbook()
    for row in ["Ca", "Pe"], [0.1, 50], [0.2]:
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save("cases.xlsx")
    assert [case.peclet for case in read(None, "cases.xlsx").cases] == [50, 50]
