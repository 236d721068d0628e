"""Outputs with several drops: the array, the accessor, exports, figures and the commands."""

import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from surfflow import InputError, plots, simulate, sweep
from tests.support import reference
from tests.support.commands import largest_difference, result, surfflow

SHORT = {"method": "adaptive", "t_end": 0.4, "save_every": 0.2, "flow": "shear"}
PAIR = {"drops": "pair", "drops.dx": -1, "drops.dy": 2, "drops.size_ratio": 0.8}
THREE = {"drops": "list", "drops.x": [0, 3, -2], "drops.y": [0, 0, 2], "drops.viscosity_ratio": [0, 1, 5]}
GAP_WARNING = "gap between two drops is not wide"


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    """A design whose cases have one, two and three drops."""
    path = tmp_path_factory.mktemp("drops") / "out"
    sweep(pd.DataFrame([SHORT | {"drops": "single"}, SHORT | PAIR, SHORT | THREE]), path, client=client)
    return path


@pytest.fixture
def mixed(folder):
    yield xr.open_zarr(folder / "sweep.zarr")
    plt.close("all")


def test_runs_with_fewer_drops_are_padded(mixed):
    assert mixed.bulk.dims == ("case", "time", "drop", "alpha", "normal")
    assert (mixed.gap.dims, mixed.trace_gap.dims) == (("case", "time"), ("case", "sample"))
    assert mixed.final_area.notnull().sum("drop").values.tolist() == mixed.n_drops.values.tolist() == [1, 2, 3]
    np.testing.assert_equal(mixed.drop_viscosity_ratio.values, [[1, np.nan, np.nan], [1, 1, np.nan], [0, 1, 5]])
    np.testing.assert_equal(mixed.model_viscosity_ratio.values, [1, 1, np.nan])
    assert mixed.gap.values[:, 0] == pytest.approx([np.nan, 5**0.5 - 1.8, 8**0.5 - 2], nan_ok=True)
    names = ["deformation", "surface_mass", "final_angle"]
    assert largest_difference(mixed.sel({"case": 0, "drop": 0}), simulate(SHORT), names) < 1e-12
    assert largest_difference(mixed.sel({"case": 1, "drop": [0, 1]}), simulate(SHORT | PAIR), names) < 1e-12


def test_the_table_has_a_row_for_each_drop_that_there_is(mixed):
    table = mixed.surfflow.table()
    assert table[["case", "drop"]].values.tolist() == [[0, 0], [1, 0], [1, 1], [2, 0], [2, 1], [2, 2]]
    assert table["area"].values == pytest.approx(np.pi * np.array([1, 1, 0.64, 1, 1, 1]))
    assert (table["gap_min"] <= table["gap"]).tolist() == [False, *[True] * 5]
    assert mixed.sel({"drop": 1}).surfflow.table()["case"].tolist() == [1, 2]


def test_the_flow_field_meets_each_drop_and_needs_them_all(mixed):
    state = mixed.sel(case=2, time=0.4)
    for drop in range(3):
        point = state.isel({"drop": drop, "alpha": 5}).compute()
        field = state.surfflow.flow_field([float(point.x), float(point.centroid_x)], [float(point.y)])
        assert complex(field.u[0, 0], field.v[0, 0]) == pytest.approx(complex(point.u, point.v), abs=1e-6)
        assert field.inside[0, 1]
    alone = simulate(SHORT).sel(time=0.4).surfflow.flow_field([1.5], [0.3])
    assert mixed.sel(time=0.4).surfflow.flow_field([1.5], [0.3]).u[0].values == pytest.approx(alone.u.values)
    for selection in state.sel({"drop": 1}), state.sel({"drop": [0, 1]}), state.isel({"drop": 0}, drop=True):
        with pytest.raises(InputError, match="all 3 drops together"):
            selection.surfflow.flow_field([0], [0])


def test_layers_end_midway_between_two_drops():
    keys = {"drops": "pair", "drops.dy": 2.2, "flow": "rest", "surfactant.initial": 0, "method": "adaptive"}
    field = simulate(keys | {"t_end": 0.1}).surfflow.final().surfflow.bulk_field()
    assert field.y.sel({"drop": 0}).min() == pytest.approx(0, abs=1e-3)
    assert field.y.sel({"drop": 1}).max() == pytest.approx(0, abs=1e-3)


def test_two_layers_are_held_against_their_gap():
    """With J₀ = 0 and no flow, C − 1 goes as erfc, whose integral is 2√(t/(πPe))."""
    keys = {"drops": "pair", "drops.dy": 2.5, "flow": "rest", "surfactant.initial": 0.2, "surfactant.exchange": 0}
    run = simulate(keys | {"method": "adaptive", "peclet": 400})
    ratios = run.surfflow.final().surfflow.layer_thickness().sel(against="neighbour")
    assert ratios.values == pytest.approx(2 * 2 / np.sqrt(400 * np.pi) / 0.5, rel=0.01)
    for stored in run, run.drop_vars(["bulk", "final_bulk"]):
        assert not any(GAP_WARNING in text for text in stored.surfflow.warnings())
        [warning] = [text for text in stored.assign(model_peclet=100).surfflow.warnings() if GAP_WARNING in text]
        assert float(re.search(r"up to ([\d.]+)", warning)[1]) == pytest.approx(4 / np.sqrt(25 * np.pi), rel=0.02)
        assert float(warning.rpartition("t=")[2]) == pytest.approx((0.3 / 0.45) ** 2, abs=0.1)


def test_the_warning_sees_a_gap_that_was_narrow_only_between_two_snapshots():
    keys = {"drops": "pair", "drops.dx": -4, "drops.dy": 1.2, "flow": "shear", "method": "adaptive", "t_end": 40}
    run = simulate(keys | {"save_every": 40, "tolerance": 1e-4})
    assert run.surfflow.layer_thickness().sel(against="neighbour").max() < 0.3
    assert any(GAP_WARNING in text for text in run.surfflow.warnings())
    assert not run.assign(model_peclet=1e7).surfflow.warnings()


def test_figures_draw_every_drop(mixed):
    three = mixed.sel(case=2)
    assert len(plots.history(mixed).lines) == 6
    assert len(plots.gap(mixed).lines) == 2
    assert [len(line.get_xdata()) > 3 for line in plots.trajectories(mixed).lines].count(True) == 5
    assert np.nanmax(plots.against(mixed, "case", variable="gap_min").lines[0].get_ydata()) <= 8**0.5 - 2 + 1e-9
    assert plots.gap(three).lines[0].get_ydata()[0] == pytest.approx(8**0.5 - 2)
    assert plots.profiles(three).dataLim.intervalx == pytest.approx([-3, 4], abs=0.1)
    assert (len(plots.bulk_field(three).patches), len(plots.bulk_field(mixed.sel(case=0)).patches)) == (3, 1)
    assert "3 drops, λ = 0 to 5" in plots.streamlines(three).get_title()
    assert "drop 1" in plots.along_interface(three.sel({"drop": 1})).get_title()
    assert plots.animate(three).to_jshtml().count("data:image/png") == 3
    with pytest.raises(InputError, match="needs runs with several drops"):
        plots.trajectories(simulate({"t_end": 1e-3}))


@pytest.mark.slow
def test_the_report_and_the_exports(folder):
    surfflow(f"plot {folder}")
    page = (folder / "figures" / "index.html").read_text()
    assert all(text in page for text in ("3 completed", "gap_history.png", "trajectories.png", "least gap"))
    surfflow(f"export {folder}")
    runs, traces = (pd.read_csv(folder / "export" / name) for name in ("runs.csv", "traces.csv"))
    assert traces.groupby(["case", "drop"])["area"].last().values == pytest.approx(runs["area"].values)
    ids = runs["run_id"].unique()
    expected = {ids[0], f"{ids[1]}_0", f"{ids[1]}_1", *(f"{ids[2]}_{drop}" for drop in range(3))}
    assert {path.stem for path in (folder / "export" / "outlines").iterdir()} == expected
    with xr.open_dataset(folder / "export" / "sweep.nc") as stored:
        assert stored.sizes["drop"] == 3


def test_the_command_takes_lists_warns_of_the_gap_and_verifies():
    overrides = " ".join(reference.load("three_drops")["overrides"])
    assert GAP_WARNING in surfflow(f"run {overrides} peclet=20 dt=0.01 output=out")
    error = reference.errors("three_drops", result())["gamma"]
    surfflow("verify out --threshold 0.01")
    estimates = pd.read_csv("out/verification/errors.csv").iloc[0]
    assert error <= estimates["gamma_error"] < 2 * error
    exact = simulate(reference.settings("three_drops", method="adaptive", tolerance=1e-10)).gap
    assert estimates["gap_error"] == pytest.approx(abs(result().gap.values / exact.values - 1).max(), rel=0.05)


@pytest.mark.parametrize("method", ["fmm", "direct", "adaptive"])
def test_point_chunks_equal_one_chunk(client, method):
    case = SHORT | THREE | {"method": method, "t_end": 0.02, "save_every": 0.01, "points": 48}
    case |= {"regrid": "schedule", "regrid.times": [0.01], "regrid.points": [64]}
    run = sweep(case, "out", client=client, chunks=3)
    assert run["chunks"] == 3
    assert largest_difference(run, simulate(case)) < 1e-11


def test_a_longer_run_and_a_start_go_on_with_all_drops(client):
    keys = SHORT | THREE | {"tolerance": 1e-8}
    whole = simulate(keys | {"t_end": 0.8})
    sweep(keys, "first", client=client)
    with warnings.catch_warnings(action="error"):
        after = simulate(keys | {"start": "first"})
    assert largest_difference(after, whole, ["final_gap", "final_deformation", "final_surface_mass"]) < 1e-7
    with pytest.raises(InputError, match="its run has 3 drops, and this one 1"):
        simulate(SHORT | {"start": "first"})
    with pytest.warns(UserWarning, match=r"that run had .*drops\.viscosity_ratio=\[0.0,1.0,5.0\]"):
        simulate(keys | {"start": "first", "drops.viscosity_ratio": [1, 1, 1], "t_end": 1e-3})
    longer = sweep(keys | {"t_end": 0.8}, "first", client=client).sel(t_end=0.8)
    assert largest_difference(longer, whole, ["x", "y", "gamma", "bulk", "gap"]) < 1e-12
    assert len(list(Path("first/runs").iterdir())) == 2
