"""`forcing.path`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from surfflow import Case, InputError, sweep
from surfflow.plots.forcing import _strength_until
from tests.support.commands import surfflow
from tests.support.measurements import FOLDER

RHEOMETER = {"forcing": "table", "forcing.path": str(FOLDER / "rheometer_export.csv"), "lab.duration": 15}


def case_of(text, **keys):
    Path("flow.csv").write_text(text)
    return Case.from_dict({"forcing": "table", "forcing.path": "flow.csv"} | keys)


def rates_of(case, seconds):
    field = case.physics.far_field
    return [field.gradient.G * field.strength.at(time / case.time_unit) / case.time_unit for time in seconds]


@pytest.mark.parametrize("rate", [{}, {"lab.rate": 2}, {"lab.rate": -5}])
def test_the_flow_has_a_rheometers_rates_whatever_lab_rate_is(rate):
    case, seconds = Case.from_dict(RHEOMETER | {"flow": "shear"} | rate), np.linspace(0, 15, 31)
    assert rates_of(case, seconds) == pytest.approx(np.interp(seconds, [0, 4, 8, 12], [0, 10, 10, 0]), abs=1e-3)
    assert "first time is 120 s" in case.warnings()[0]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("time,strength\n0,0\n1,1\n1,-0.5\n2,-0.5\n", {}),
        ("0 0\n1 1\n1 -0.5\n2 -0.5\n", {}),
        ("t;s\n2;-0,5\n1;-0,5\n1;1\n0;0\n", {}),
        ("t,s\n11,1\n11,-0.5\n10,0\n11.5,\n12,-0.5\n", {}),
        ("a,b,c\n0,7,0\n1,7,1\n-0.5,7,1\n-0.5,7,2\n", {"forcing.columns": [3, "a"]}),
    ],
)
def test_a_file_is_the_same_run_as_its_lists(text, keys):
    lists = Case(forcing={"name": "table", "times": [0, 1, 1, 2], "values": [0, 1, -0.5, -0.5]})
    assert case_of(text, **keys).run_id == lists.run_id


def test_workers_need_no_copy_of_the_file():
    case = case_of("0 0\n1 1\n")
    sent = pickle.dumps(case)
    Path("flow.csv").unlink()
    assert pickle.loads(sent).physics.far_field.strength.at(0.25) == 0.25


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t (s),rate (1/s)\n0,0\n1,1\n", {}, "states units, and the case has none"),
        ("t (s),rate (rpm)\n0,0\n1,1\n", {"lab": "si"}, "flow.csv: .*'rpm'"),
        ("t (s),stress (Pa)\n0,0\n1,1\n", {"lab": "si"}, "columns are 1 't .s.', 2 'stress .Pa.'.*forcing.columns"),
        ("t,s\n0,0\n1,1\n2,2\nt,s\n0,5\n1,5\n2,5\n", {}, "clock starts again in line 6"),
        ("0,0,0\n1,1,1\n", {}, "forcing.columns"),
        ("t,s\n0,0\n1,1\n", {"forcing.columns": ["t", "rate"]}, "no column 'rate'"),
        ("t,s\n0,0\n1,1\n", {"forcing.columns": [1]}, "must list two columns"),
        ("t,s\n0,0\n1,1\n1,2\n1,3\n", {}, "lines 3 to 5 have the same time"),
        ("t,s\n0,0\n1,1\n", {"forcing.times": [0], "forcing.values": [1]}, "replaces forcing.times"),
        ("t,rate\n0,0\n1,1\n", {"lab.rate": 0}, "lab.rate=0"),
        ("t,rate\n0,0\n1,1\n", {"lab": "si", "flow": "linear", "flow.Q": 1}, "flow.scaled=true"),
    ],
)
def test_refusals(text, keys, message):
    with pytest.raises(InputError, match=message):
        case_of(text, **keys)


def test_the_runs_of_a_file_that_has_changed_leave_the_dataset_and_a_figure_needs_no_file():
    line = "run -m forcing=table 'forcing.path=my flow.csv' surfactant=clean t_end=1 output=out capillary="
    Path("my flow.csv").write_text("t,s\n0,0\n1,1\n")
    surfflow(line + "0.01,0.02")
    Path("my flow.csv").write_text("t,s\n0,0\n1,2\n")
    assert "my flow.csv has changed since the run" in surfflow("verify out", 1)
    assert "my flow.csv has changed" in surfflow(line + "0.01")
    Path("my flow.csv").unlink()
    run = xr.open_zarr("out/sweep.zarr").load()
    assert run.status.shape == ()
    assert run.final_deformation == pytest.approx(0.02 * 2 * (1 - 2 * (1 - np.exp(-0.5))), rel=1e-3)  # linear theory
    times, strength = _strength_until(run, 1.0)
    assert strength == pytest.approx(2 * times)


def test_a_table_that_was_stored_before_it_had_these_keys_gains_no_axis():
    keys = {"forcing": "table", "forcing.times": [0, 1], "forcing.values": [0, 1], "t_end": 0.01}
    sweep(keys, "out")
    plan = json.loads((path := Path("out/surfflow-plan.json")).read_text())
    del plan["entries"][0][0]["forcing.path"], plan["entries"][0][0]["forcing.columns"]
    path.write_text(json.dumps(plan))
    assert sweep(keys | {"capillary": [0.25, 0.1]}, "out").status.dims == ("capillary",)
    assert len(json.loads(path.read_text())["entries"]) == 2
