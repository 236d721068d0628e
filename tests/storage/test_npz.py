"""Checkpoints, batches and final states, whichever NumPy wrote them."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

from surfflow import simulate, sweep
from surfflow.storage.npz import write_arrays
from tests.support.commands import largest_difference

CASE = {"flow": "shear", "points": 32, "regrid": "fixed", "save_every": 0.01, "t_end": 0.02, "method": "adaptive"}


def add_the_stray_array():
    """Make the output's files as surfflow 0.8 wrote them with NumPy 2.0, and return the names of their folders."""
    paths = list(Path("out").rglob("*.npz"))
    for path in paths:
        with np.load(path) as archive:
            assert "allow_pickle" not in archive
        with zipfile.ZipFile(path, "a") as archive, archive.open("allow_pickle.npy", "w") as file:
            np.save(file, np.array(False))
    return {path.relative_to("out").parts[0] for path in paths}


def test_files_with_the_stray_array_resume_go_on_and_start(capsys):
    assert sweep(CASE, "out", max_seconds=1e-9).status == "timeout"
    assert add_the_stray_array() == {"checkpoints", "snapshots"}
    assert largest_difference(sweep(CASE, "out").load(), simulate(CASE)) < 1e-12
    before = simulate(CASE | {"start": "out"})
    assert add_the_stray_array() == {"runs"}
    after = simulate(CASE | {"start": "out"})
    assert after.run_id == before.run_id and largest_difference(before, after) == 0
    longer = sweep(CASE | {"t_end": 0.04}, "out", progress=True).sel(t_end=0.04).load()
    assert largest_difference(longer, simulate(CASE | {"t_end": 0.04})) < 1e-10
    printed = capsys.readouterr()
    assert "Going on from an earlier t_end" in printed.out and "damaged" not in printed.err


def test_objects_are_refused_and_never_pickled():
    with pytest.raises(ValueError, match="odd holds Python objects"):
        write_arrays(Path("a.npz"), {"fine": 1.0, "odd": {"a": 1}})
    assert not Path("a.npz").exists()
