"""One run, from a case to a Dataset."""

import contextlib
import functools
import os
import sys
import time
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from surfflow.arrays import Arrays, nest, unnest
from surfflow.case import Case
from surfflow.case.methods import fmm_gave_up
from surfflow.case.values import dotted
from surfflow.evolution.driver import Driver
from surfflow.evolution.record.snapshots import Snapshots
from surfflow.evolution.stopping.stretched import is_running_away
from surfflow.layer.history import Histories
from surfflow.runtime.cores import cores
from surfflow.runtime.pool import ThreadPool
from surfflow.storage.dataset import LabelledRun, label_run
from surfflow.sweeps import choosing, notes
from surfflow.sweeps.execution import Execution

THREADS_FROM = 256  # points of all drops; with fewer, a step is mostly Python, and helpers would only burn a core


@functools.lru_cache(maxsize=1)
def _thread_controller(modules: int) -> ThreadpoolController:
    """The search for libraries takes as long as ten steps, so it is repeated only when more `modules` have loaded."""
    return ThreadpoolController()


class Simulation:
    """A run that its caller advances in a `with` block, so that it can show progress, save checkpoints or stop.

    `histories` keeps the markers' histories, by default in this process. `checkpoint` carries on from an earlier
    `Simulation.checkpoint()` of a case with the same `run_id`, whatever its chunks and threads were. `snapshots` keeps
    those, by default in memory; a checkpoint needs the same kind again.
    """

    def __init__(
        self,
        case: Case,
        threads: int = 1,
        histories: Histories | None = None,
        checkpoint: Arrays | None = None,
        snapshots: Snapshots | None = None,
    ) -> None:
        self.case = case
        self._threads = min(threads, cores()) if threads > 1 else 1  # a helper without a core only gets in the way
        self._pool = ThreadPool(self._threads)
        self._seconds = float(checkpoint["wall_seconds"]) if checkpoint else 0.0
        kept = Snapshots() if snapshots is None else snapshots
        self._driver = Driver(case, histories or Histories(), kept, unnest("driver", checkpoint or {}))

    def __enter__(self) -> Self:
        self._library_threads = _thread_controller(len(sys.modules)).limit(limits=1)
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.close()
        self._library_threads.restore_original_limits()

    @property
    def time(self) -> float:
        return self._driver.time

    def outlook(self) -> dict[str, Any]:
        """Return what a progress report says of the drops.

        `running_away` is whether one is plainly being stretched for good, with no `limits.deformation` to end that.
        `gap` is the narrowest between two, or None.
        """
        state = self._driver.state
        gap = state.surfaces[0].narrowest_gap(state.surfaces).width if state and len(state.drops) > 1 else None
        return {"running_away": bool(state and is_running_away(self.case, state)), "gap": gap}

    def advance(self, chunks: int = 1) -> LabelledRun | None:
        """Take one step, and return the result if the run has now ended. `chunks` is only recorded in it."""
        start, state = time.perf_counter(), self._driver.state
        shared = self._threads > 1 and state and sum(surface.size for surface in state.surfaces) >= THREADS_FROM
        with self._pool.active() if shared else contextlib.nullcontext():
            result = self._driver.advance()
        self._seconds += time.perf_counter() - start
        return label_run(self.case, result, self._seconds, chunks, self._threads) if result else None

    def so_far(self, chunks: int = 1) -> LabelledRun:
        """Return what has been computed, with the status `timeout`. The simulation must not be advanced after this."""
        return label_run(self.case, self._driver.so_far(), self._seconds, chunks, self._threads)

    def checkpoint(self) -> Arrays:
        """Return the whole state, after at least one step."""
        return nest("driver", self._driver.save()) | {"wall_seconds": np.array(self._seconds)}


def simulate(case: Case | Mapping[str, Any] | None = None, *, threads: int = 1) -> xr.Dataset:
    """Run one case in this process, and return its results. No Hydra, Dask or files are involved.

    A run that cannot reach `t_end` returns all the same, so look at its `status`, `message` and `warnings`. The notes
    that the command prints before a run, such as why it chose the adaptive method, come as a `UserWarning`.

    Args:
        case: A `Case`, or a dict of keys such as `{"flow": "shear", "surfactant.partition": 1.5}`. Without it, every
            key has its default.
        threads: The number of threads that share each step.

    Returns:
        An xarray Dataset with the variables of one run.

    Raises:
        InputError: If a key is unknown, or its value is not allowed.

    Example:
        >>> run = surfflow.simulate({"capillary": 0.01, "surfactant": "clean", "method": "adaptive", "t_end": 20})
        >>> run.status.item(), round(float(run.final_deformation), 3)  # linear theory gives D = 2 Ca
        ('completed', 0.02)
    """
    threads = Execution(threads=threads).threads_for(os.cpu_count() or 1)
    given = dotted(case) if isinstance(case, Mapping) else {}
    case = case if isinstance(case, Case) else Case.from_dict(case or {})
    for note in notes.before_running([case], choosing.explained([case]), given):
        warnings.warn(note, stacklevel=2)
    run = _run_through(case, threads)
    if choosing.is_on_trial(case) and fmm_gave_up(run.item("status"), run.item("message")):
        warnings.warn(choosing.explained([case], given_up=[case]), stacklevel=2)
        run = _run_through(case.with_method("adaptive"), threads)
    return run.dataset()


def _run_through(case: Case, threads: int) -> LabelledRun:
    with Simulation(case, threads) as simulation:
        while (run := simulation.advance()) is None:
            pass
    return run
