"""`surfflow verify`: its estimates against true errors, and what it does to an output."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from surfflow import simulate, sweep
from surfflow.analysis.verification import tighter_case
from surfflow.cli import main
from surfflow.storage.folder import Folder
from surfflow.storage.plan import read_entries
from surfflow.storage.runs import open_run
from tests.support import reference
from tests.support.commands import surfflow

SMALL = {"t_end": 0.05, "bulk": False}


def verify(line, code):
    assert main(["verify", *line.split()]) == code
    return pd.read_csv(Path(line.split()[0], "verification", "errors.csv"))


def files(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("strain", {"method": "fmm", "dt": 0.004}),
        ("shear", {"method": "adaptive", "tolerance": 1e-4}),
        ("insoluble", {"method": "fmm", "points": 24, "regrid": "fixed", "limits.resolution": 1}),
    ],
    ids=["a long step", "a loose tolerance", "few points"],
)
def test_the_estimates_are_the_true_errors(name, keys):
    """Those are known at 16 points and two times, where the largest error need not be."""
    true = reference.errors(name, sweep([reference.settings(name) | keys], "out").load())
    [found] = verify("out --threshold 1", 0).to_dict("records")
    for field in "position", "gamma":
        assert 0.9 * true[field] < found[f"{field}_error"] < 6 * true[field], field


def test_it_resumes_leaves_the_sweep_alone_and_shows_in_the_report(capsys):
    sweep(SMALL | {"capillary": [0.05, 0.1, 0.15, 2], "dt": 0.01}, "out")
    before = files("out")
    assert verify("out --sample 1 max_seconds=1e-9", 1).reason.str.contains("has not ended").all()
    assert verify("out --sample 1 --threshold 0.1", 0).capillary.tolist() == [2]
    errors = verify("out --threshold 2e-4", 1)
    assert "4 simulations, 1 already stored" in capsys.readouterr().out
    assert errors.verdict.tolist()[::3] == ["ok", "too large"]
    assert len(verify("out --threshold 2e-4 --sample 1", 1)) == 4
    assert before.items() <= files("out").items()
    assert main(["plot", "out", "--select", "capillary=2"]) == 0
    page = Path("out/figures/index.html").read_text(encoding="utf-8")
    assert "1 too large" in page and f"{errors.gamma_error.max():.1e}" in page


@pytest.mark.parametrize(
    "keys",
    [
        {"surfactant": "clean", "capillary": 0.05, "steady_tolerance": 1e-3, "t_end": 50},
        {"capillary": 1, "limits.deformation": 0.2},
        {"lab.radius": 2e-4, "lab.rate": 50, "lab.duration": 1e-3, "forcing": "pulse", "forcing.duration": 4e-4},
        {"surfactant": "clean", "forcing": "hold", "t_end": 2},
    ],
    ids=["steady", "stretched", "laboratory", "held"],
)
def test_a_run_is_compared_where_it_ended(keys):
    sweep(keys | {"method": "adaptive", "bulk": False}, "out")
    errors = verify("out", 0).filter(like="_error")
    assert errors.shape == (1, 3 + (keys.get("forcing") == "hold"))
    assert 0 < errors.values.max() < 1e-5


def test_a_rerun_is_a_hundred_times_tighter_than_the_steps_that_the_run_ended_with():
    keys = {"capillary": 0.1, "viscosity_ratio": 1, "steady_tolerance": 1e-8, "t_end": 50, "bulk": False}
    sweep(keys | {"surfactant": ["clean", "soluble"]}, "out", workers=1)
    folder = Folder(Path("out"))
    reruns = [tighter_case(entry, open_run(folder, entry.run_id)) for entry in read_entries(folder)]
    assert {case.surfactant.name: case.tolerance for case in reruns} == {"clean": 1e-10, "soluble": 1e-8}


def test_what_cannot_be_verified_fails_and_says_why():
    angles = np.linspace(0, 2 * np.pi, 40)
    np.savetxt("drop.txt", np.column_stack([2 * np.cos(angles), np.sin(angles)]))
    bad = {"capillary": 0.5, "surfactant.elasticity": 1, "limits.tension": 0.49, "t_end": 0.2}
    sweep(pd.DataFrame([SMALL | bad, SMALL | {"shape": "file", "shape.path": "drop.txt"}]), "out")
    np.savetxt("drop.txt", np.column_stack([3 * np.cos(angles), np.sin(angles)]))
    first, second = verify("out", 1).reason
    assert "the run itself is unphysical" in first and "drop.txt has changed" in second


def test_it_uses_the_sweeps_cluster_but_never_that_of_a_copy(capsys):
    sweep(SMALL, "out")
    record = json.loads(Path("out/execution.json").read_text())
    record["keys"]["cluster"] = {"name": "slurm", "interface": "lo", "walltime": "1 s"}
    Path("out/execution.json").write_text(json.dumps(record))
    assert main(["verify", "out"]) == 2 and "cluster.walltime=1 s" in capsys.readouterr().err
    shutil.copytree("out", "copy")
    assert verify("copy", 0).verdict.item() == "ok" and "use this machine" in capsys.readouterr().err
    assert verify("out cluster=local", 0).verdict.item() == "ok"


@pytest.mark.parametrize("words", ["--sample 0", "--threshold nan", "dt=0.1", "output=x", "threads=1,2", "threads=(("])
def test_bad_arguments(words, capsys):
    sweep(SMALL, "out")
    assert main(["verify", "out", *words.split()]) == 2
    assert words.split()[0].partition("=")[0] in capsys.readouterr().err
    assert not Path("out/verification").exists()


def test_an_error_that_only_the_first_snapshots_have_counts():
    keys = {"flow": "rest", "shape": "ellipse", "viscosity_ratio": 0.01, "surfactant": "clean", "dt": 0.025}
    early = sweep(keys | {"t_end": 30, "save_every": 0.2}, "out").deformation.sel(time=0.2)
    exact = simulate(keys | {"t_end": 0.2, "dt": 2.5e-4}).final_deformation
    assert verify("out --threshold 1e-5", 1).deformation_error.item() > 0.99 * abs(early - exact) > 1e-5


def test_the_time_of_a_contact_gets_an_error():
    keys = {"drops": "pair", "drops.dy": 2.3, "surfactant": "clean", "limits.gap": 0.2, "t_end": 3}
    coarse = sweep(keys | {"dt": 0.02}, "out")
    exact = simulate(keys | {"method": "adaptive", "tolerance": 1e-10})
    assert coarse.status == exact.status == "contact" and exact.final_gap == pytest.approx(0.2, abs=1e-7)
    true_error = float(abs(coarse.t_reached / exact.t_reached - 1))
    assert verify("out --threshold 1e-4", 1).contact_time_error.item() == pytest.approx(true_error, rel=0.05)


def test_the_reruns_have_a_status_and_go_on_when_t_end_is_raised():
    line = "run method=adaptive save_every=0.1 output=out"
    surfflow(f"{line} t_end=0.2")
    surfflow("verify out")
    surfflow(f"{line} t_end=0.4")
    assert "Going on from an earlier t_end in 1 simulation" in surfflow("verify out")
    status = surfflow("status out/verification")
    assert "2 of 2" in status and "cannot be read" not in status
