"""Running the real command, in a process of its own or in this one."""

import contextlib
import io
import os
import shlex
import signal
import subprocess
import sys
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import psutil
import xarray as xr

from surfflow.cli import main
from surfflow.evolution.record.snapshots import Snapshots
from surfflow.sweeps.simulation import Simulation

ROOT = Path(__file__).resolve().parents[2]


@contextlib.contextmanager
def started(line, program="surfflow", env=None, **options):
    """Start a command in a process group of its own, and leave none of the group behind."""
    command = [sys.executable, "-m", program, *shlex.split(line)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    process = subprocess.Popen(command, env=os.environ | (env or {}), start_new_session=True, **pipes)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def finish(process, code=0):
    text = process.communicate(timeout=240)[0]
    assert process.returncode == code, text
    assert "Traceback" not in text, text
    return text


def in_a_process(line, code=0, **options):
    with started(line, **options) as process:
        return finish(process, code)


def surfflow(line, code=0):
    """Like `in_a_process`, without the seconds that Python takes to start. Warnings are printed as they would be."""
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings(record=True) as caught:
        found = main(shlex.split(line))
    shown = (own for own in caught if not issubclass(own.category, (DeprecationWarning, ResourceWarning)))
    text = printed.getvalue() + "".join(f"{own.category.__name__}: {own.message}\n" for own in shown)
    assert found == code, text
    assert "Traceback" not in text, text
    return text


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())]


def survivors(process):
    """Return the live processes in the command's group."""
    found = []
    for other in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getpgid(other.pid) == process.pid and other.status() != psutil.STATUS_ZOMBIE:
                found.append(other)
    return found


def result(output="out"):
    return xr.open_zarr(Path(output) / "sweep.zarr").load()


def largest_difference(a, b, names=("x", "y", "gamma", "flux", "bulk"), statuses=("completed", "completed")):
    """Two runs that both gave up at once would agree, so their statuses are checked too.

    NaN must stand in the same places, and not in all.
    """
    for run, status in zip((a, b), statuses, strict=True):
        assert (run.status == status).all(), run.message.values
    for name in names:
        assert (a[name].isnull().values == b[name].isnull().values).all() and a[name].count(), name
    return max(float(abs(a[name] - b[name].values).max()) for name in names)


def times_of(simulation):
    """Advance a `Simulation` to its end, and yield the time after each step but the last."""
    with simulation:
        while simulation.advance() is None:
            yield simulation.time


def with_restarts(case, every=7, checkpoint=None, snapshots=Snapshots):
    """Return the Dataset of a run that is restarted from a copy of its checkpoint after every few steps."""
    run = None
    while run is None:
        with Simulation(case, checkpoint=checkpoint, snapshots=snapshots()) as simulation:
            run = next(filter(None, (simulation.advance() for _ in range(every))), None)
            checkpoint = run or {name: value.copy() for name, value in simulation.checkpoint().items()}
    return run.dataset()
