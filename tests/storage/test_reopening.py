"""Outputs that have changed under a reader, or have lost their plan."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surfflow import InputError, simulate, sweep
from surfflow.cli import main
from tests.support.commands import largest_difference, result

SHORT = {"method": "adaptive", "t_end": 0.02, "points": 16, "regrid": "fixed"}
PLAN = Path("out/surfflow-plan.json")


def stamps():
    return {path.name: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}


def test_an_earlier_dataset_never_reads_other_runs_values(capsys):
    earlier = sweep(SHORT | {"capillary": [0.2, 0.3]}, "out")
    kept = earlier.compute()
    assert "Reopen" not in capsys.readouterr().err
    later = sweep(SHORT | {"capillary": 0.1}, "out")
    assert "Reopen any dataset" in capsys.readouterr().err
    for name in "final_deformation", "x", "status":
        with pytest.raises(InputError, match="reopen"):
            earlier[name].sel(capillary=0.2).load()
    assert largest_difference(kept.sel(capillary=0.2), later.sel(capillary=0.2)) == 0


def test_giving_the_same_sweep_again_leaves_a_dataset_usable(capsys):
    earlier = sweep(SHORT | {"capillary": [0.2, 0.3]}, "out")
    assert largest_difference(earlier, sweep(SHORT | {"capillary": [0.2, 0.3]}, "out")) == 0
    for capillary in 0.2, 0.3:
        assert largest_difference(earlier, sweep(SHORT | {"capillary": capillary}, "out")) == 0
    assert "Reopen" not in capsys.readouterr().err


@pytest.mark.parametrize("with_array", [True, False])
@pytest.mark.parametrize("command", ["status", "plot", "export", "verify"])
@pytest.mark.slow
def test_every_command_works_without_the_plan(command, with_array, capsys):
    before = sweep(SHORT | {"capillary": [0.1, 0.2], "surfactant": "clean"}, "out").load()
    PLAN.unlink()
    if not with_array:
        shutil.rmtree("out/sweep.zarr")
    assert main([command, "out"]) == 0
    if command in ("status", "verify"):
        assert "capillary=0.2" in capsys.readouterr().out
    else:
        assert largest_difference(result(), before, ["x", "y"]) == 0


def test_a_sweep_goes_on_without_its_plan_and_computes_nothing_twice(capsys):
    np.savetxt("drop.txt", [(1.2 * np.cos(angle), np.sin(angle)) for angle in np.linspace(0, 2 * np.pi, 40)])
    keys = SHORT | {"shape": "file", "shape.path": "drop.txt", "points": 32}
    sweep(keys | {"capillary": [0.1, 0.2]}, "out")
    before = stamps()
    PLAN.unlink()
    ds = sweep(keys | {"capillary": [0.2, 0.3]}, "out")
    assert ds.capillary.values.tolist() == [0.1, 0.2, 0.3] and (ds.status == "completed").all()
    assert before.items() < stamps().items()
    assert "rebuilt from the run stores" in (notes := capsys.readouterr().err) and "has changed" not in notes


@pytest.mark.parametrize("lengths", [(1.2, 1.3), (1.3, 1.2), (1.2, 1.3, 1.2)])
def test_the_run_of_an_outline_that_has_changed_since_does_not_come_back(lengths):
    for length in lengths:
        np.savetxt("drop.txt", [(length * np.cos(angle), np.sin(angle)) for angle in np.linspace(0, 2 * np.pi, 40)])
        sweep(SHORT | {"shape": "file", "shape.path": "drop.txt", "points": 32}, "out")
    PLAN.unlink()
    shutil.rmtree("out/sweep.zarr")
    assert main(["export", "out", "--only", "table"]) == 0
    assert result().deformation.isel(time=0) == pytest.approx((length - 1) / (length + 1), abs=1e-3)


def test_a_design_gets_its_cases_back():
    rows = pd.DataFrame(
        [SHORT | {"capillary": 0.3, "viscosity_ratio": 2}, SHORT | {"capillary": 0.1, "viscosity_ratio": 3}]
    )
    before = sweep(rows, "out").load()
    PLAN.unlink()
    assert sweep(rows, "out").run_id.load().identical(before.run_id)


def test_a_checkpoint_and_a_start_need_no_plan():
    assert sweep(SHORT, "out", max_seconds=1e-9).status == "timeout"
    PLAN.unlink()
    assert sweep(SHORT, "out").status == "completed"
    PLAN.unlink()
    after = simulate(SHORT | {"start": "out"})
    assert abs(after.final_deformation - simulate(SHORT | {"t_end": 0.04}).final_deformation) < 1e-7


def test_a_folder_that_only_looks_like_an_output_is_left_alone():
    for name in "runs/r1.zarr/.zattrs", "checkpoints/r1.npz", "scratch/notes.txt":
        (path := Path("out", name)).parent.mkdir(parents=True)
        path.write_text("{}")
    with pytest.raises(InputError, match="did not make"):
        sweep(SHORT, "out")
    assert Path("out/scratch/notes.txt").exists()
