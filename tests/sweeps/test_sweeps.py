"""Sweeps through the Python API, on worker processes."""

import json
import shutil
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import surfflow
from surfflow import InputError, simulate, sweep
from surfflow.cli import main
from surfflow.cli.run import default_output
from surfflow.storage import chunking, dataset
from surfflow.sweeps.execution import Execution
from tests.support.commands import largest_difference, wait_for

SHORT = {"t_end": 0.05}


def stamps(output="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(output, "runs").iterdir()}


def test_the_array_holds_each_runs_result_and_opens_without_warnings(client, monkeypatch):
    monkeypatch.setattr(chunking, "BLOCK_BYTES", 400_000)  # several blocks
    monkeypatch.setattr(dataset, "CHUNK_BYTES", 100_000)  # and chunks along time
    sweep(SHORT | {"viscosity_ratio": [2, 0.5], "shape": ["rose3", "circle"]}, "out", client=client)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ds = xr.open_zarr("out/sweep.zarr").load()
        store = xr.open_zarr(next(Path("out/runs").iterdir())).load()
    assert ds.bulk.dims == ("viscosity_ratio", "shape", "time", "alpha", "normal")
    assert ds.viscosity_ratio.values.tolist() == [0.5, 2]
    assert (ds.capillary.ndim, ds.attrs["format_version"], store.status.item()) == (0, 2, "completed")
    assert all({"long_name", "units"} <= set(variable.attrs) for variable in ds.variables.values())
    for shape in "circle", "rose3":
        alone = simulate(SHORT | {"viscosity_ratio": 2, "shape": shape})
        stored = ds.sel(viscosity_ratio=2, shape=shape)
        assert (
            largest_difference(alone, stored.isel(alpha=slice(None, None, ds.alpha.size // alone.alpha.size))) < 1e-13
        )


def test_peclet_alone_is_simulated_once_unless_it_sets_the_exchange(client):
    fixed = sweep(SHORT | {"peclet": [1e3, 1e5]}, "out", client=client)
    assert len(stamps()) == 1
    assert fixed.model_peclet.values.tolist() == [1e3, 1e5]
    assert (fixed.status == "completed").all()
    depleted = sweep(SHORT | {"peclet": [1e2, 1e4], "surfactant.depletion_depth": 0.1}, "other", client=client)
    assert len(stamps("other")) == 2
    assert depleted.model_exchange.values.tolist() == [1, 0.1]


def test_more_values_and_a_new_key_extend_the_array(client):
    sweep(SHORT | {"capillary": np.arange(0.1, 0.35, 0.1)}, "out", client=client)
    before = stamps()
    ds = sweep(SHORT | {"capillary": [0.3, 0.05], "flow": ["strain", "shear"]}, "out", client=client)
    assert before.items() <= stamps().items()
    assert len(stamps()) == 6
    assert ds.capillary.values.tolist() == [0.05, 0.1, 0.2, 0.3]
    assert ds.status.sel(flow="shear").values.tolist() == ["completed", "missing", "missing", "completed"]
    assert ds.x.sel(flow="shear", capillary=0.1).isnull().all()
    assert len(ds.surfflow.table()) == 6


def test_kinds_with_different_keys_times_and_methods(client):
    cases = SHORT | {"shape": ["circle", "ellipse"], "shape.aspect_ratio": [1.5, 2]}
    ds = sweep(cases, "out", client=client)
    assert len(stamps()) == 3
    expected = np.array([[np.nan, np.nan, 0], [0.2, 1 / 3, np.nan]])  # the circle's aspect ratio is null
    assert ds.deformation.isel(time=0).values == pytest.approx(expected, abs=1e-12, nan_ok=True)
    assert len(ds.surfflow.table()) == 3

    roses = sweep({"shape": ["rose3", "rose5", "circle"], "t_end": 0.002}, "roses", client=client)
    assert roses.status.dims == ("shape",)
    assert roses.shape_r1.values[1:].tolist() == [3, 5]

    cases = {"t_end": [0.02, 0.04], "method": ["fmm", "mesh", "adaptive"], "surfactant": ["soluble", "clean"]}
    ds = sweep(cases | {"surfactant.initial": [None, 0.5]}, "mixed", client=client).load()
    assert (ds.status == "completed").all()
    assert (ds.area.count("time") == 11).all()
    assert ds.area.sel(time=0.04, t_end=0.02).isnull().all()
    assert float(ds.deformation.sel(time=0.02, surfactant="soluble").std()) < 1e-6
    assert ds.bulk.sel(surfactant="clean").isnull().all()


@pytest.mark.parametrize("method", ["fmm", "direct", "adaptive"])
def test_point_chunks_equal_one_chunk_with_more_runs_than_workers(client, method):
    case = {"method": method, "t_end": 0.12, "flow": "shear", "save_every": 0.06}
    case |= {"points": 64, "regrid": "schedule", "regrid.times": [0.1], "regrid.points": [96]}
    ds = sweep(case | {"viscosity_ratio": [0.2, 0.5, 3]}, "out", client=client, chunks=3)
    assert (ds["chunks"] == 3).all()
    names = ["x", "y", "gamma", "flux", "bulk", "u"]
    assert largest_difference(ds.sel(viscosity_ratio=0.2), simulate(case | {"viscosity_ratio": 0.2}), names) < 1e-11


@pytest.mark.parametrize("method", ["fmm", "adaptive"])
def test_point_chunks_of_a_drop_of_revolution(client, method):
    case = {"geometry": "axisymmetric", "bond": 1, "method": method, "t_end": 0.12, "dt": 4e-3, "save_every": 0.06}
    case |= {"points": 32, "regrid": "schedule", "regrid.times": [0.1], "regrid.points": [48]}
    run = sweep(case, "out", client=client, chunks=3)
    assert run["chunks"] == 3
    assert largest_difference(run, simulate(case)) < 1e-11


def test_outline_files_are_never_mislabelled(client, capsys):
    def save(width):
        np.savetxt("drop.txt", [[width * np.cos(a), np.sin(a)] for a in np.arange(32) * np.pi / 16])

    case = {"shape": "file", "shape.path": "drop.txt", "t_end": 0.002}
    save(2)
    ds = sweep(case | {"shape.smoothing": [0.05, None]}, "out", client=client)
    assert ds.outline_fit_error[0] > 1e3 * ds.outline_fit_error[1]
    save(3)
    ds = sweep(case | {"capillary": 0.1}, "out", client=client)
    assert "drop.txt has changed" in capsys.readouterr().err
    assert float(ds.deformation.sel(time=0)) == pytest.approx(0.5)
    assert len(stamps()) == 3


def test_keys_without_effect_are_pointed_out(client, capsys):
    sweep(SHORT | {"method": "adaptive", "dt": [1e-3, 5e-4], "peclet": 10}, "out", client=client)
    assert capsys.readouterr().err.endswith("does not use them: dt\n")
    sweep(SHORT | {"method": ["fmm", "adaptive"], "dt": 5e-4}, "out", client=client)
    assert "no effect" not in capsys.readouterr().err


def test_auto_splits_only_heavy_histories():
    execution = Execution()
    heavy = {"method": "direct", "dt": 1e-5, "points": 1024}
    assert execution.chunks_for(surfflow.Case(**heavy), 2) == 2
    assert execution.chunks_for(surfflow.Case(**heavy), 0) == 1
    assert execution.chunks_for(surfflow.Case(**heavy | {"method": "fmm"}), 2) == 1


@pytest.mark.parametrize("part", ["bulk/0.0.0", ".zmetadata", "x/.zarray", "status/0"])
def test_a_truncated_store_is_set_aside_and_recomputed(client, capsys, part):
    before = sweep(SHORT, "out", client=client).load()
    file = next(Path("out/runs").iterdir()) / part
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    assert largest_difference(sweep(SHORT, "out", client=client), before) == 0
    assert "damaged" in capsys.readouterr().err
    assert len(list(Path("out/damaged").iterdir())) == 1


def test_a_lost_plan_and_array_are_rebuilt_from_the_runs(client):
    sweep(SHORT | {"capillary": [0.1, 0.2]}, "out", client=client)
    before = stamps()
    Path("out/surfflow-plan.json").write_text('{"format_ver')
    shutil.rmtree("out/sweep.zarr")
    ds = sweep(SHORT | {"capillary": 0.1}, "out", client=client)
    assert (ds.status.dims, stamps()) == (("capillary",), before)


def test_a_foreign_folder_and_a_newer_format_are_left_alone(client):
    Path("mine/scratch").mkdir(parents=True)
    with pytest.raises(InputError, match="did not make"):
        sweep(SHORT, "mine", client=client)
    assert [path.name for path in Path("mine").iterdir()] == ["scratch"]
    sweep(SHORT, "out", client=client)
    plan = Path("out/surfflow-plan.json")
    plan.write_text(json.dumps(json.loads(plan.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match="upgrade"):
        sweep(SHORT, "out", client=client)


def test_limits_are_refused_before_anything_is_made():
    with pytest.raises(InputError, match="100,000 runs"):
        sweep({"capillary": range(10**12)}, "out")
    with pytest.raises(InputError, match="GB"):
        sweep({"points": 65536, "bulk_points": 1024, "save_every": 1e-5}, "out")
    assert not Path("out").exists()


def test_a_stored_run_that_version_0_1_may_have_got_wrong_is_pointed_out(capsys):
    case = {"flow": "rest", "method": "adaptive", "steady_tolerance": 1e-4, "t_end": 3}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("surfflow.storage.variables.__version__", "0.1.0")
        sweep(case, "old")
    for output, doubted in ("old", True), ("new", False), ("new", False):
        sweep(case, output)
        assert ("taken a slow drop for a steady one in 1 of" in capsys.readouterr().err) == doubted
        for command in ["status"], ["export", "--only", "table"]:
            assert main([command[0], output, *command[1:]]) == 0
            assert ("taken a slow drop" in "".join(capsys.readouterr())) == doubted


@pytest.mark.parametrize(
    ("surfactant", "methods"),
    [
        ({"exchange": 5}, ["fmm"]),
        ({"exchange": 50}, ["adaptive", "fmm"]),
        ({"initial": 0.8, "exchange": 0.4}, ["adaptive", "fmm"]),
    ],
)
def test_a_command_that_was_begun_by_fmm_goes_on_with_it_if_it_serves(surfactant, methods):
    case = {"t_end": 0.05, "surfactant": surfactant}
    assert surfflow.Case(**case).method == "adaptive"
    sweep(case | {"method": "fmm"}, "out")
    assert sweep(case, "out")["method"].values.ravel().tolist() == methods


def test_a_command_finds_the_default_output_in_which_it_began_by_fmm():
    words = ["t_end=0.05", "surfactant.exchange=5"]
    case = {"t_end": 0.05, "surfactant.exchange": 5, "method": "fmm"}
    sweep(case, earlier := default_output(words, [surfflow.Case.from_dict(case)]))
    before = stamps(earlier)
    assert main(["run", *words]) == 0
    assert (list(Path("results").iterdir()), stamps(earlier)) == ([Path(earlier)], before)


def test_cases_that_name_no_method_share_one(client, capsys):
    cases = [surfflow.Case(t_end=0.01), {"t_end": 0.01, "surfactant.biot": 2}]
    assert sweep(cases, "out", client=client)["method"].item() == "adaptive"
    assert "surfactant.biot=2 is finite" in capsys.readouterr().err
    assert sweep(cases[:1], "out", client=client)["method"].values.tolist() == ["adaptive", "fmm"]
    assert "`method` is an axis" in capsys.readouterr().err


def test_a_sweep_stops_when_another_command_has_taken_over_its_output():
    def take_over():
        wait_for(lambda: list(Path("out/progress").glob("*.json")))
        Path("out/scratch/other").write_text('{"token": "another"}')
        Path("out/scratch/other").replace("out/scratch/session.json")

    threading.Thread(target=take_over, daemon=True).start()
    with pytest.raises(OSError, match="taken over"):
        sweep({"method": "adaptive", "t_end": 1, "save_every": 2e-5, "bulk": False}, "out")
    assert len(list(Path("out/checkpoints").iterdir())) == 1
