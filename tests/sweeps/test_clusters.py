"""`dask scheduler` and `dask worker` processes on loopback."""

import contextlib
import json
import socket
import subprocess
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from tests.support.commands import finish, result, started, surfflow, wait_for

pytestmark = pytest.mark.slow
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


@pytest.fixture
def address():
    with started(f"scheduler --port 0 --scheduler-file s.json {LOOPBACK}", "dask", stdout=subprocess.DEVNULL):
        wait_for(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
        yield json.loads(Path("s.json").read_text())["address"]


def worker(address, preload="pass", more=""):
    Path("elsewhere").mkdir(exist_ok=True)
    Path("elsewhere/early.py").write_text(preload)
    line = f"worker {address} --nthreads 2 --no-nanny --preload early.py {LOOPBACK} {more}"
    return started(line, "dask", cwd="elsewhere", stdout=subprocess.DEVNULL)


def test_a_worker_that_joins_late_from_another_folder_needs_no_outline_file(address):
    angles = np.linspace(0, 2 * np.pi, 40)
    np.savetxt("drop.txt", np.column_stack([3 * np.cos(angles), np.sin(angles)]))
    line = "run -m capillary=0.1,0.2,0.3 t_end=0.05 shape=file shape.path=drop.txt chunks=2 output=out"
    with started(f"{line} cluster=scheduler cluster.address={address}") as process:
        wait_for(lambda: Path("out/scratch/session.json").exists())
        Path("drop.txt").unlink()
        with worker(address):
            finish(process)
    assert result().deformation.isel(time=0).values == pytest.approx([0.5] * 3)


@pytest.mark.parametrize(
    ("preload", "words"),
    [
        ("import surfflow.version; surfflow.version.__version__ = '0.0.0'", "has surfflow 0.0.0"),
        ("import tempfile\ndef refuse(dir): raise PermissionError(13, 'Permission denied')\n"
         "tempfile.TemporaryFile = refuse", "cannot write"),
    ],
)  # fmt: skip
def test_an_unfit_worker_is_named_before_anything_runs(address, preload, words):
    with worker(address, preload):
        assert words in surfflow(f"run cluster=scheduler cluster.address={address} output=out", code=2)
    assert not list(Path("out/runs").iterdir())


def test_an_unreachable_scheduler():
    with contextlib.closing(socket.socket()) as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and not listening
        line = f"run cluster=scheduler cluster.address=127.0.0.1:{reserved.getsockname()[1]} cluster.timeout=1"
        assert "no Dask scheduler answers" in surfflow(line, code=2)


def test_a_worker_that_dask_has_paused_is_reported(address):
    with (
        worker(address, more="--memory-limit 50MB"),
        started(f"run cluster=scheduler cluster.address={address}") as run,
    ):
        assert any("paused the worker" in line and "--memory-limit" in line for line in islice(run.stdout, 8))
