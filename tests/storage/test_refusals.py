"""Renames and deletions that are refused, as on Windows while another program has a file open, and kills among them.

Linux refuses neither, so the refusals are put into `os`. These sweeps are so tiny that they run in this process.
"""

import contextlib
import errno
import math
import os
import shutil
from pathlib import Path

import pytest

from surfflow import Case, InputError, sweep
from surfflow.cli import main
from surfflow.storage import files
from tests.support.commands import result

CASE = {"points": 32, "regrid": "fixed", "t_end": 0.02}
TWO = CASE | {"capillary": [0.1, 0.2]}
STORE = Path("out/runs", f"{Case(**CASE).run_id}.zarr")
REFUSAL = PermissionError(errno.EACCES, "Access is denied")


class Killed(BaseException):
    """Nothing handles it, so the stores stay as a kill would leave them."""


@pytest.fixture(autouse=True)
def _little_patience(monkeypatch):
    monkeypatch.setattr(files, "PATIENCE", 0.01)


@contextlib.contextmanager
def refusing(call, applies, times=math.inf, error=REFUSAL):
    """Make a function of `os` raise for the paths that `applies` picks, and see that it came to that."""
    real, refused = getattr(os, call), []

    def stand_in(*paths, **options):
        if len(refused) < times and applies(*map(Path, paths)):
            refused.append(paths)
            raise error
        return real(*paths, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, call, stand_in)
        yield
    assert refused


def into_the_array(source, target):
    return target.name == "sweep.zarr"


@pytest.mark.parametrize("name", [STORE.name, "sweep.zarr", "surfflow-plan.json", "session.json"])
def test_a_passing_refusal_goes_unnoticed(name):
    with refusing("replace", lambda source, target: target.name == name, times=3):
        assert sweep(CASE, "out").status == "completed"
    assert not Path("out/pending").exists()


def test_a_finished_run_outlasts_a_refusal_and_is_not_computed_again(capsys):
    sweep(CASE, "out", max_seconds=1e-9)
    with refusing("replace", lambda source, target: target.name == STORE.name):
        with pytest.raises(OSError, match="kept in pending/"):
            sweep(CASE, "out")
        with pytest.raises(InputError, match="close any program"):
            sweep(CASE, "out")
    assert sweep(CASE, "out", progress=True).status == "completed"
    assert "1 already stored" in capsys.readouterr().out
    assert not list(Path("out").glob("checkpoints/*")) and not Path("out/pending").exists()


@pytest.mark.parametrize("end", [0, 1], ids=["the old one is open", "the new one is open"])
def test_the_old_array_stays_whole(end):
    before = sweep(CASE, "out").load()
    with (
        refusing("replace", lambda *paths: paths[end].name == "sweep.zarr" and paths[0].suffix != ".old"),
        pytest.raises(OSError, match=r"sweep\.zarr cannot be written"),
    ):
        sweep(TWO, "out")
    assert result().identical(before)
    assert (sweep(TWO, "out").status == "completed").all()


@pytest.mark.parametrize("error", [REFUSAL, Killed()], ids=["not even put back", "killed"])
def test_an_array_that_is_caught_between_the_two_renames_comes_back(error):
    sweep(CASE, "out")
    with refusing("replace", into_the_array, error=error), pytest.raises((OSError, Killed)):
        sweep(TWO, "out")
    shutil.rmtree("out/runs")  # so that it cannot be made again
    assert main(["export", "out", "--only", "table"]) == 0
    assert (result().status.sel(capillary=[0.1, 0.2]) == "completed").all()
    assert not Path("out/pending").exists() and not Path("out/damaged").exists()


def test_an_old_array_that_cannot_be_deleted_does_no_harm_and_goes_later():
    sweep(CASE, "out")
    with refusing("unlink", lambda path: path.name == ".zattrs" or path.suffix == ".whole"):
        assert (sweep(TWO, "out").status.sel(capillary=[0.1, 0.2]) == "completed").all()
    assert any(Path("out/pending").iterdir())
    assert (sweep(TWO, "out").status.sel(capillary=[0.1, 0.2]) == "completed").all()
    assert not Path("out/pending").exists()


def test_a_damaged_store_that_cannot_be_set_aside_is_named():
    sweep(CASE, "out")
    (STORE / ".zmetadata").write_text("{")
    with (
        refusing("replace", lambda source, target: target.parent.name == "damaged"),
        pytest.raises(InputError, match="cannot be moved to damaged/"),
    ):
        sweep(CASE, "out")
    assert sweep(CASE, "out").status == "completed"


def test_a_damaged_checkpoint_that_cannot_be_set_aside_does_not_fail_its_run():
    sweep(CASE, "out", max_seconds=1e-9)
    next(Path("out/checkpoints").iterdir()).write_text("torn")
    with refusing("replace", lambda source, target: target.parent.name == "damaged"):
        assert sweep(CASE, "out").status == "completed"


@pytest.mark.parametrize("folder", ["errors", "progress", "checkpoints"])
def test_a_leftover_that_cannot_be_deleted_does_not_fail_a_run(folder):
    with refusing("unlink", lambda path: path.parent.name == folder):
        assert sweep(CASE, "out").status == "completed"
