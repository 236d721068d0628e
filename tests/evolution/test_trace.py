"""The trace, against closed forms and against runs with many snapshots."""

import zipfile

import numpy as np
import pytest
import xarray as xr
from scipy.special import erfcx

from surfflow import Case, plots, simulate, sweep
from tests.support.commands import ROOT, with_restarts

ADAPTIVE = {"method": "adaptive", "capillary": 0.1, "bulk": False}


def line(run, name, times):
    return np.interp(times, run.trace_time, run[f"trace_{name}"])


def test_a_weakly_strained_drop_relaxes_exponentially():
    """In the plane, linear theory gives D = 2 Ca (1 − exp(−t/(1 + λ)))."""
    run = simulate(ADAPTIVE | {"surfactant": "clean", "capillary": 0.01, "t_end": 40, "save_every": 40})
    times = np.linspace(0, 40, 4001)
    assert abs(line(run, "deformation", times) - 0.02 * -np.expm1(-times / 2)).max() < 2e-5
    assert (run.trace_time < 10).sum() > 3 * (run.trace_time > 10).sum()


def test_adsorption_begins_as_the_square_root_of_time():
    """A dilute surfactant has Sutherland's solution."""
    dilute = {"surfactant.partition": 1e-3, "surfactant.exchange": 1e-3, "surfactant.initial": 0}
    run = simulate(dilute | {"flow": "rest", "method": "adaptive", "points": 16, "t_end": 1, "save_every": 1})
    times = np.geomspace(1e-5, 1, 200)
    expected = 2 * np.pi * 1e-3 * (1 - erfcx(np.sqrt(times)))
    assert abs(line(run, "surface_mass", times) - expected).max() < 0.01 * expected[-1]


def test_it_does_so_within_a_fixed_step_too():
    keys = {"flow": "rest", "points": 16, "surfactant.initial": 0.1, "surfactant.exchange": 0.3, "t_end": 0.004}
    fixed, dense = simulate(keys | {"method": "fmm"}), simulate(keys | {"method": "adaptive", "save_every": 1e-4})
    assert abs(line(fixed, "surface_mass", dense.time) - dense.surface_mass).max() < 1e-3
    assert abs(np.interp(dense.time, [0, 1e-3], dense.surface_mass[[0, 10]]) - dense.surface_mass)[:10].max() > 1e-2


@pytest.mark.parametrize(
    "keys",
    [
        ADAPTIVE | {"forcing": "oscillating", "surfactant.initial": 0.1, "capillary": 0.3},
        ADAPTIVE | {"forcing": "pulse", "flow": "shear", "shape": "ellipse", "tolerance": 1e-5},
        ADAPTIVE | {"geometry": "axisymmetric", "flow": "rest", "bond": 2, "surfactant.elasticity": 0.5},
        ADAPTIVE | {"surfactant.initial": 0, "surfactant.exchange": 1.5, "surfactant.partition": 100},
        {"flow": "shear", "capillary": 1, "dt": 0.005, "bulk": False},
    ],
    ids=["through round", "a jump", "axisymmetric", "filling up", "fixed steps"],
)
def test_straight_lines_follow_the_run(keys):
    run, dense = (simulate(keys | {"t_end": 3, "save_every": every}) for every in (3, 0.01))
    assert run.sizes["sample"] <= 500 and (np.diff(run.trace_time) > 0).all() and run.max_trace_error < 1e-3
    for name in {"deformation", "surface_mass", "bulk_mass", "strength", "area", "rise_velocity"} & set(run):
        assert abs(line(run, name, dense.time) - dense[name]).max() < run.max_trace_error, name


def test_a_trace_that_has_too_few_samples_says_how_good_it_is():
    keys = ADAPTIVE | {"surfactant": "clean", "forcing": "oscillating", "tolerance": 1e-4, "capillary": 0.5}
    run = simulate(keys | {"t_end": 30, "save_every": 0.03})
    assert run.sizes["sample"] <= 500
    assert 1e-3 < abs(line(run, "deformation", run.time) - run.deformation).max() < run.max_trace_error
    assert len(plots.history(run).lines[0].get_xdata()) > run.sizes["time"]


def test_it_ends_with_the_run_and_survives_restarts():
    case = Case.from_dict(ADAPTIVE | {"capillary": 0.5, "limits.deformation": 0.5, "t_end": 9, "points": 32})
    run = simulate(case)
    assert (run.status, run.trace_time[-1], run.trace_deformation[-1]) == (
        "stretched",
        run.t_reached,
        run.final_deformation,
    )
    xr.testing.assert_allclose(with_restarts(case).trace_deformation, run.trace_deformation, atol=1e-12)


def test_older_runs_fall_back_on_their_snapshots():
    zipfile.ZipFile(ROOT / "tests" / "data" / "format_1.zip").extractall("out")
    old = xr.open_zarr("out/sweep.zarr").sel({"method": "direct"}).load()
    assert plots.history(old).lines[0].get_xydata() == pytest.approx(np.column_stack([old.time, old.deformation]))
    case = {"flow": "shear", "viscosity_ratio": 0.5, "t_end": 0.2, "save_every": 0.1, "points": 16, "regrid": "fixed"}
    ds = sweep(case | {"bulk_points": 8, "mesh.points": 24, "mesh.depth": 10, "method": "fmm"}, "out")
    trace = ds.surfflow.trace()
    assert trace.deformation.sel({"method": "direct"}).dropna("sample").values == pytest.approx(old.deformation.values)
    resumed = trace.deformation.sel({"method": "fmm"}).dropna("sample")
    assert np.interp(old.time, resumed.time, resumed) == pytest.approx(old.deformation.values, abs=1e-5)
    assert ds.max_trace_error.isnull().all()


def test_it_follows_a_selection_of_times_and_si_units():
    run = simulate({"lab": {"radius": 2e-4, "rate": 50}, "t_end": 0.5})
    part = plots.history(run.sel(time=slice(0.1, 0.3))).lines[0].get_xydata()[[0, -1]]
    milliseconds = 1e3 * 2e-4 / 0.03  # in the model's unit of time
    expected = np.column_stack([milliseconds * np.array([0.1, 0.3]), run.deformation.sel(time=[0.1, 0.3])])
    assert part == pytest.approx(expected, abs=1e-4)
    in_si = run.surfflow.to_si()
    assert in_si.surfflow.trace().time.values == pytest.approx((run.trace_time * run.scale_time).values)
    assert plots.history(in_si).lines[0].get_xdata() == pytest.approx(milliseconds * run.trace_time.values)


def test_runs_with_traces_of_different_lengths_can_be_combined():
    runs = [simulate({"capillary": value, "t_end": 0.3, "points": 32, "regrid": "fixed"}) for value in (0.01, 0.3)]
    assert runs[0].sizes["sample"] < runs[1].sizes["sample"]
    assert (runs[1][["deformation", "trace_time"]] - runs[0][["deformation", "trace_time"]]).deformation[-1] > 0
    assert xr.concat(runs, "capillary", join="outer").trace_time.count() == sum(run.sizes["sample"] for run in runs)
