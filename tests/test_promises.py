"""What the last release stored must open, be found again and resume. data/README.md says how these files were made."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from commands import ROOT

from surfflow import Case, sweep
from surfflow.cli.run import default_output

DATA = ROOT / "tests" / "data"
PINNED = json.loads((DATA / "run_ids_1.json").read_text())
RECORDED = json.loads(zipfile.ZipFile(DATA / "checkpoints_1.zip").read("results.json"))


@pytest.mark.parametrize("pinned", PINNED, ids=lambda pinned: pinned["run_id"])
def test_a_case_keeps_its_id_and_its_default_output(pinned):
    Path("drop.txt").write_text("0 0\n4 0\n6 1\n7 3\n6 5\n4 6\n1 5\n-1 3\n-1 1\n")
    case = Case.from_dict(pinned["keys"])
    assert (case.run_id, default_output([], [case])) == (pinned["run_id"], pinned["output"])


@pytest.mark.parametrize("checkpoint", [True, False], ids=["resumed", "from the start"])
@pytest.mark.parametrize("name", RECORDED)
def test_a_run_ends_where_the_release_ended(name, checkpoint):
    recorded = RECORDED[name]
    case = Case.from_dict(recorded["keys"])
    if checkpoint:
        Path("out/checkpoints").mkdir(parents=True)
        Path("out/surfflow-plan.json").touch()
        with zipfile.ZipFile(DATA / "checkpoints_1.zip").open(f"checkpoints/{case.run_id}.npz") as file:
            arrays = dict(np.load(file)) | {"wall_seconds": 1000.0}  # the mark by which a resumed run is known
        np.savez(f"out/checkpoints/{case.run_id}.npz", **arrays)
    run = sweep([case], "out").load()
    assert (run.status.item(), run.steps.item()) == ("completed", recorded["steps"])
    assert (run.wall_seconds > 1000) == checkpoint
    for variable, values in recorded["final"].items():
        found = run[f"final_{variable}"].values
        assert found == pytest.approx(np.array(values), abs=1e-8 if case.method == "adaptive" else 1e-10), variable
