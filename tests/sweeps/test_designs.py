"""Tables and Sobol samples along `case`, logarithmic ranges, and `fail_fast`."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from surfflow import Case, InputError, simulate, sweep
from surfflow.cli import main
from surfflow.cli.compose import compose
from surfflow.cli.run import cases_of
from surfflow.storage import plan as plans
from surfflow.storage.folder import Folder
from surfflow.storage.numbering import joined
from surfflow.storage.plan import Entry
from surfflow.sweeps.choosing import with_methods
from surfflow.sweeps.designs.ranges import Interval, sobol_rows
from surfflow.sweeps.study import expand
from tests.support.commands import largest_difference, result, surfflow

TINY = {"t_end": 0.004, "points": 16, "regrid": "fixed", "bulk_points": 8}
BOX = {"capillary": "interval(0.1,0.3)", "peclet": "tag(log,interval(10,1e5))"}


def sobol(size, **keys):
    return expand({"design": "sobol", "design.size": size} | BOX | keys).cases


def test_a_sobol_sample_has_one_case_in_each_cell_of_its_box():
    shares = np.array([[(c.capillary - 0.1) / 0.2, (np.log10(c.peclet) - 1) / 4] for c in sobol(64)])
    for across in 1, 2, 8, 64:
        assert len({(int(x * across), int(y * 64 / across)) for x, y in shares}) == 64


def test_a_sample_depends_only_on_its_seed_and_its_box():
    line = ["design=sobol", "design.size=5", *(f"{key}={value}" for key, value in reversed(BOX.items()))]
    assert sobol(5) == sobol(12)[:5] == cases_of(compose(line))
    assert not set(sobol(5)) & set(sobol(5, **{"design.seed": 1}))


RECORDED = {
    0: [[0.8505854672, 0.931366005, 0.3627175903], [0.9372919332, 0.234706495, 0.3081261544]],
    1: [[0.1554653179, 0.5887473263, 0.6075321753], [0.06299651321, 0.4067067485, 0.5057458505]],
    12345: [[0.06043765415, 0.5029462669, 0.2159271082], [0.1512058284, 0.4165229015, 0.1301258933]],
    2**32: [[0.629768773, 0.8179409727, 0.8289339272], [0.576746271, 0.4186170511, 0.789151133]],
}
"""The first and the thousandth point of SciPy 1.17's `qmc.Sobol(3, seed=seed)`. Stored run ids depend on them."""


@pytest.mark.parametrize("seed", RECORDED)
def test_the_sample_of_a_seed_never_changes(seed):
    rows = sobol_rows(dict.fromkeys("abc", Interval(0, 1, log=False)), 1000, seed)
    assert [list(row.values.values()) for row in (rows[0], rows[-1])] == RECORDED[seed]


def test_a_samples_run_ids_stay_when_scipy_takes_no_seed(monkeypatch):
    engine = qmc.Sobol

    def without_seed(d, *, scramble=True, bits=None, rng=None):
        return engine(d, scramble=scramble, bits=bits, **({} if rng is None else {"rng": rng}))

    monkeypatch.setattr(qmc, "Sobol", without_seed)
    assert [case.run_id for case in sobol(3)] == ["r0e8de008e99951c", "r66c4fda84cb2f3d", "rc08af51d28ea373"]


def test_a_logarithmic_range():
    found = [case.peclet for case in cases_of(compose(["-m", "peclet=logrange(1e2,1e4,5)"]))]
    assert found == [100, 316.228, 1000, 3162.28, 10000]
    assert found == [case.peclet for case in expand({"peclet": "logrange(1e2, 1e4, 5)"}).cases]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design=sobol", "needs keys to sample"),
        ("design=table", "needs design.path"),
        ("design=table design.path=nowhere.csv", "cannot be read: No such file"),
        ("design.size=8", "goes with design=sobol"),
        ("capillary=interval(0,1)", "design=sobol"),
        ("design=sobol capillary=interval(2,1)", "first below the second"),
        ("design=sobol peclet=tag(log,interval(0,1))", "must lie above 0"),
        ("design=sobol peclet=interval(-9,1)", "of the Sobol sample: peclet=-"),
        ("design=sobol capilary=interval(0,1)", "Did you mean capillary"),
        ("design=sobol design.seed=1,2 capillary=interval(0,1)", "design.seed cannot be swept"),
        ("-m peclet=logrange(0,10,3)", "two ends of one sign"),
        ("-m peclet=logrange(1,10)", "logrange.first,last,count"),
    ],
)
def test_bad_designs(line, words):
    with pytest.raises(InputError, match=words):
        cases_of(compose(line.split()))


def test_a_sample_grows_and_takes_an_axis(client):
    keys = TINY | BOX | {"design": "sobol"}
    first = sweep(keys | {"design.size": 3}, "out", client=client).load()
    stamps = {path: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}
    ds = sweep(keys | {"design.size": 5, "flow": ["strain", "shear"]}, "out", client=client).load()
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())
    assert (ds.x.dims, ds.capillary.dims, ds.status.shape) == (("case", "flow", "time", "alpha"), ("case",), (5, 2))
    assert ds.run_id.sel(flow="strain").values[:3].tolist() == first.run_id.values.tolist()
    run = ds.sel(case=4, flow="shear")
    own = {"capillary": float(run.capillary), "peclet": float(run.peclet), "flow": "shear"}
    assert largest_difference(run, simulate(TINY | own)) < 1e-12
    table = ds.surfflow.table()
    assert list(table.columns[:5]) == ["case", "capillary", "peclet", "flow", "status"]
    assert (table.capillary == table.model_capillary).all() and len(table) == 10


def test_more_cases_never_change_the_method_of_earlier_ones():
    study = expand({"design": "sobol", "design.size": 16, "surfactant.exchange": "tag(log,interval(0.01,100))"})
    cases, note = with_methods(study, Folder("out"))
    assert [case.run_id for case in cases] == [case.run_id for case in study.cases]
    assert {case.method for case in cases} == {"fmm", "adaptive"} and "method=adaptive was chosen for" in note


def test_a_table_through_the_command_and_back(capsys):
    Path("t.csv").write_text("Ca,shape,shape.aspect_ratio\n0.3,circle,\n0.1,ellipse,1.1\n0.3,circle,\n")
    line = "run design=table design.path=t.csv output=out " + " ".join(f"{k}={v}" for k, v in TINY.items())
    assert "3 cases, 2 simulations" in surfflow(line)
    assert result().capillary.values.tolist() == [0.3, 0.1, 0.3]
    assert result().deformation.isel(time=0).values == pytest.approx([0, 0.1 / 2.1, 0], abs=1e-9)
    Path("t.csv").write_text("Ca,shape,shape.aspect_ratio\n0.2,ellipse,1.2\n0.1,ellipse,1.1\n")
    assert main(line.split()) == 0
    assert "its case 0 is case=3" in capsys.readouterr().err
    assert result().capillary.values.tolist() == [0.3, 0.1, 0.3, 0.2]
    Path("out/sweep.zarr/x/.zarray").unlink()
    assert main(["export", "out"]) == main(["status", "out"]) == 0
    assert pd.read_csv("out/export/runs.csv")[["case", "capillary"]].values.tolist()[3] == [3, 0.2]
    assert set(pd.read_csv("out/export/traces.csv").query("time == 0.004").case) == {0, 1, 2, 3}
    assert xr.open_dataset("out/export/sweep.nc").surfflow.varying == result().surfflow.varying


def test_a_list_keeps_its_grid_unless_that_is_too_large(client, monkeypatch):
    cases = [TINY | {"capillary": k / 10, "viscosity_ratio": 4 - k, "peclet": 10**k} for k in (3, 1, 2)]
    grid = sweep(cases, "grid", client=client)
    monkeypatch.setattr(plans, "MAX_CELLS", 26)
    listed = sweep(cases, "listed", client=client)
    assert (grid.status.shape, listed.status.dims) == ((3, 3, 3), ("case",))
    columns = ["capillary", "viscosity_ratio", "peclet", "run_id", "deformation", "gamma_max"]
    in_order = listed.surfflow.table().sort_values("capillary", ignore_index=True)
    pd.testing.assert_frame_equal(grid.surfflow.table()[columns], in_order[columns])
    assert sweep(cases[::-1], "listed", client=client).capillary.values.tolist() == [0.3, 0.1, 0.2]


ENTRIES = {
    keys: Entry.of(Case(capillary=keys[0], viscosity_ratio=keys[1], peclet=keys[2]))
    for keys in itertools.product([1, 2, 3], repeat=3)
}
VALUES = st.sampled_from([1, 2, 3])
COMMANDS = st.tuples(
    st.lists(st.tuples(VALUES, VALUES), min_size=1, max_size=4), st.sets(VALUES, min_size=1), st.booleans()
)


@given(st.lists(COMMANDS, min_size=1, max_size=4))
def test_whatever_is_added_no_run_is_lost_or_moved_and_a_repeat_changes_nothing(commands):
    earlier = []
    for rows, peclets, is_design in commands:
        numbered = ((k if is_design else None, row) for k, row in enumerate(rows))
        asked = [ENTRIES[*row, peclet]._replace(case=k) for k, row in numbered for peclet in peclets]
        keys = ["capillary", "viscosity_ratio"] * is_design
        plan, placed = joined(earlier, asked, keys)
        assert all(entry in plan.entries for entry in (*placed, *earlier) if entry.case is not None)
        assert all(e.parameters in [kept.parameters for kept in plan.entries] for e in (*asked, *earlier))
        assert len({cell for cell, _ in plan.cells()}) == len(plan.entries)
        assert joined(plan.entries, asked, keys)[0].entries == plan.entries
        earlier = plan.entries


def test_naming_a_method_adds_an_axis_and_no_cases():
    def numbered(*methods):
        return [Entry.of(Case(capillary=k, method=method))._replace(case=k) for k, method in enumerate(methods)]

    plan, _ = joined(numbered("fmm", "adaptive"), numbered("adaptive", "adaptive"), ["capillary"])
    assert plan.axes == {"case": [0, 1], "method": ["adaptive", "fmm"]}


def test_fail_fast_stops_at_the_first_bad_run_and_the_next_command_goes_on():
    """The longest run comes first, and its surfactant is too much for the tension."""
    cases = [TINY | {"t_end": 0.2, "capillary": 0.5, "surfactant.elasticity": 1, "limits.tension": 0.49}]
    cases += [TINY | {"capillary": k / 100} for k in range(4)]
    with pytest.warns(UserWarning, match="fail_fast is set, and case=0 .* ended as unphysical"):
        ds = sweep(pd.DataFrame(cases), "out", fail_fast=True)
    assert ds.status.values.tolist() == ["unphysical"] + ["missing"] * 4
    assert (sweep(pd.DataFrame(cases), "out", fail_fast=True).status[1:] == "completed").all()
