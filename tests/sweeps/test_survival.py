"""What a sweep must live through, with real processes and real signals."""

import os
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from surfflow import simulate
from surfflow.sweeps.workers import RESULT_SECONDS
from tests.support.commands import (
    finish,
    in_a_process,
    largest_difference,
    result,
    started,
    survivors,
    wait_for,
    workers_of,
)

pytestmark = pytest.mark.slow
LONG = "run -m method=fmm t_end=0.02,5 flow=shear viscosity_ratio=0.5 save_every=2.5 cluster.workers=2 output=out"


@pytest.fixture(scope="module")
def expected():
    return simulate({"method": "fmm", "t_end": 5, "flow": "shear", "viscosity_ratio": 0.5, "save_every": 2.5})


def checkpoints():
    return list(Path("out/checkpoints").glob("*.npz"))


def stores():
    return {path.name: path.stat().st_mtime_ns for path in Path("out/runs").glob("*.zarr")}


def assert_finished(expected):
    ds = result()
    assert (ds.status == "completed").all()
    assert largest_difference(ds.sel(t_end=5, time=expected.time), expected) < 1e-10
    assert not checkpoints()


def preloading(code):
    """Return the environment in which each worker runs this code as it starts."""
    (path := Path("sabotage.py").resolve()).write_text(code)
    return {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(path)])}


def test_sigkill_at_arbitrary_moments(expected):
    line, kept = LONG + " checkpoint_seconds=0.02", {}
    for moment, delay in (lambda: Path("out").exists(), 0), (checkpoints, 0.137), (stores, 0.311):
        with started(line) as process:
            wait_for(moment)
            time.sleep(delay)
            os.killpg(process.pid, signal.SIGKILL)
        kept = stores() | kept
    in_a_process(line)
    assert kept.items() <= stores().items()
    assert not Path("out/damaged").exists()
    assert_finished(expected)


def test_workers_die_with_a_killed_driver():
    with started("run method=fmm t_end=500 flow=rest output=out") as process:
        wait_for(lambda: list(Path("out/progress").glob("*.json")))
        assert workers_of(process)
        process.kill()
        wait_for(lambda: not survivors(process), 30)
    assert "no sweep is running" in in_a_process("status out")


@pytest.mark.parametrize(("number", "send"), [(signal.SIGINT, os.killpg), (signal.SIGTERM, os.kill)])
def test_interruption_checkpoints_assembles_and_leaves_nothing(number, send):
    line = "run -m method=fmm t_end=0.02,500 flow=rest cluster.workers=2 output=out"
    with started(line) as process:
        wait_for(lambda: stores() and list(Path("out/progress").glob("*.json")))
        for owner in psutil.Process(process.pid), *workers_of(process):
            listening = [link.laddr.ip for link in owner.net_connections() if link.status == psutil.CONN_LISTEN]
            assert set(listening) == {"127.0.0.1"}
        during = in_a_process("status out")
        assert "1 running" in during
        assert "a sweep is running" in during
        assert "in use by another" in in_a_process(line, code=2)
        send(process.pid, number)
        assert "interrupted" in finish(process, 1)
        wait_for(lambda: not survivors(process), 10)
    assert result().status.values.tolist() == ["completed", "missing"]
    assert len(checkpoints()) == 1
    assert "resumes it from its checkpoint" in in_a_process("status out")


def test_a_run_that_was_taken_for_tiny_is_interrupted_and_resumed():
    case = {"method": "adaptive", "t_end": 1, "save_every": 5e-4, "bulk": False}
    line = "run output=out " + " ".join(f"{key}={value}" for key, value in case.items())
    simulate(case | {"t_end": 0.1})  # fills the cache: a process that compiles the kernels itself rounds differently
    with started(line + " checkpoint_seconds=0") as process:
        wait_for(checkpoints)
        assert not workers_of(process)
        process.send_signal(signal.SIGINT)
        assert "interrupted" in finish(process, 1)
    assert "resumes it from its checkpoint" in in_a_process("status out")
    in_a_process(line)
    in_a_process(line.replace("output=out", "output=whole"))
    assert largest_difference(result(), result("whole"), ["x", "y", "gamma", "flux"]) < 1e-12


def test_a_truncated_checkpoint_is_reported_and_recomputed(expected):
    with started(LONG + " checkpoint_seconds=0.2") as process:
        wait_for(checkpoints)
        os.killpg(process.pid, signal.SIGKILL)
    for file in checkpoints():
        file.write_bytes(file.read_bytes()[:5000])
    assert "damaged" in in_a_process(LONG)
    assert_finished(expected)


def test_killed_workers(expected):
    with started(LONG + " checkpoint_seconds=0.1") as process:
        wait_for(checkpoints)
        for worker in workers_of(process):
            worker.kill()
        finish(process)
    assert_finished(expected)


@pytest.mark.parametrize("victim", [0, 1])
def test_a_killed_worker_that_holds_point_chunks(victim):
    with started("run t_end=0.6 chunks=2 cluster.workers=2 checkpoint_seconds=0.1 output=out") as process:
        wait_for(checkpoints)
        workers_of(process)[victim].kill()
        finish(process)
    assert largest_difference(result(), simulate({"t_end": 0.6})) < 1e-10


def test_a_checkpoint_resumes_with_another_chunk_count():
    with started("run t_end=1.5 chunks=3 checkpoint_seconds=0.3 output=out") as process:
        wait_for(checkpoints)
        process.terminate()
        finish(process, 1)
    in_a_process("run t_end=1.5 chunks=1 output=out")
    assert largest_difference(result(), simulate({"t_end": 1.5})) < 1e-10


SABOTAGE = """
import os
from surfflow.sweeps.simulation import Simulation
def sabotaged(self, *arguments, advance=Simulation.advance):
    if self.case.capillary == 0.2:
        os._exit(1)
    if self.case.capillary == 0.3:
        raise MemoryError("out of room")
    return advance(self, *arguments)
Simulation.advance = sabotaged
"""


def test_runs_that_crash_or_fail_leave_the_others_and_are_tried_again():
    line = "run -m capillary=0.1,0.2,0.3,0.4 t_end=0.05 cluster.workers=2 output=out"
    in_a_process(line, code=1, env=preloading(SABOTAGE))
    ds = result()
    assert ds.status.values.tolist() == ["completed", "failed", "failed", "completed"]
    assert "worker died" in ds.message.values[1]
    assert "out of room" in ds.message.values[2]
    kept = Path(re.search(r"the traceback is in (\S+)", in_a_process("status out"))[1])
    assert 'in sabotaged\n    raise MemoryError("out of room")' in kept.read_text()
    assert "2 already stored" in in_a_process(line)
    assert (result().status == "completed").all()
    assert not kept.exists()


DYING_WITH_ITS_RESULT = """
import os, pathlib, time
def die(*arguments, **keywords):
    pathlib.Path("died").touch()
    os._exit(1)
if os.path.exists("died"):
    {at_the_restart}
else:
    def dask_setup(worker):
        worker.handlers["get_data"] = die
"""
ON_ONE_WORKER = "run -m capillary=0.1,0.2 t_end=0.05 cluster.workers=1 output=out"


def test_a_worker_that_is_slow_to_come_back_is_waited_for():
    """The restart outlasts both Dask's patience with a lost worker, and the sweep's with a lost result."""
    env = preloading(DYING_WITH_ITS_RESULT.format(at_the_restart=f"time.sleep({RESULT_SECONDS + 1})"))
    in_a_process(ON_ONE_WORKER, env=env | {"DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "1s"})
    assert Path("died").exists()
    assert (result().status == "completed").all()


def test_a_sweep_stops_if_no_worker_can_come_back():
    env = preloading(DYING_WITH_ITS_RESULT.format(at_the_restart="raise MemoryError"))
    assert "could not be started again" in in_a_process(ON_ONE_WORKER, code=1, env=env)
    assert result().status.values.tolist() == ["completed", "missing"]
    assert "1 already stored" in in_a_process(ON_ONE_WORKER)


def test_a_disk_that_takes_no_large_files():
    """Root may write anywhere, so a limit on file size stands in for a disk that refuses."""
    in_a_process("run t_end=0.05 output=out")
    line = "run -m t_end=0.05,0.1 checkpoint_seconds=0 output=out"
    text = in_a_process(line, code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)))
    assert "cannot be written" in text
    assert result().status == "completed"
    assert "could not be written" in in_a_process("status out")
    assert "1 already stored" in in_a_process(line)
    Path("file").touch()
    assert "file/out" in in_a_process("run output=file/out", code=2)


def test_a_disk_that_fills_up():
    Path("disk").mkdir()
    if subprocess.run(
        ["sh", "-c", "mount -t tmpfs -o size=12m tmpfs disk"], capture_output=True, check=False
    ).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        line = "run -m t_end=0.02,3 cluster.workers=2 flow=rest checkpoint_seconds=0.2 output=disk/out"
        with started(line) as process:
            wait_for(lambda: list(Path("disk/out/runs").glob("*.zarr")))
            subprocess.run(["sh", "-c", "cat /dev/zero > disk/filler"], capture_output=True, check=False)
            assert "No space left" in finish(process, 1)
        Path("disk/filler").unlink()
        assert "1 already stored" in in_a_process(line)
        assert (result("disk/out").status == "completed").all()
    finally:
        subprocess.run(["umount", "-l", "disk"], check=True)
