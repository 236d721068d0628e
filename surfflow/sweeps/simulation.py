"""One run, from a case to a Dataset."""

import time
import warnings
from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from surfflow.arrays import State, nest, unnest
from surfflow.case import Case
from surfflow.case.case import with_one_method
from surfflow.case.values import integer
from surfflow.evolution.driver import Driver
from surfflow.layer.history import Host, LocalHost
from surfflow.runtime.machine import cores
from surfflow.runtime.pool import Team
from surfflow.storage.dataset import LabelledRun, Outcome, label_run

if TYPE_CHECKING:
    import xarray as xr


class Simulation:
    """A run that its caller advances, so that the caller can show progress, save checkpoints or stop.

    `host` holds the markers' history. `checkpoint` carries on from an earlier `Simulation.checkpoint()` of a case
    with the same `run_id`, whatever its host and threads were.
    """

    def __init__(
        self, case: Case, *, threads: int = 1, host: Host | None = None, checkpoint: State | None = None
    ) -> None:
        self.case = case
        self._team = Team(min(threads, cores()) if threads > 1 else 1)  # a helper without a core only gets in the way
        self._seconds = float(checkpoint["wall_seconds"]) if checkpoint else 0.0
        self._driver = Driver(case, self._team, host or LocalHost(self._team), unnest("driver", checkpoint or {}))

    def run(self) -> Generator[float, None, None]:
        """Step to the run's end, and yield the time after each step but the last."""
        with threadpool_limits(1), self._team:
            start = time.perf_counter() - self._seconds
            for now in self._driver.run():
                self._seconds = time.perf_counter() - start
                yield now
            self._seconds = time.perf_counter() - start

    def checkpoint(self) -> State:
        """Return the whole state, snapshots included. Call it while `run` is paused."""
        return nest("driver", self._driver.state()) | {"wall_seconds": np.array(self._seconds)}

    def result(self, chunks: int = 1) -> LabelledRun:
        """Return the result of a run that has ended. `chunks` is only recorded."""
        driver = self._driver
        assert driver.ending is not None, "the run has not ended"
        outcome = Outcome(
            status=driver.ending.status,
            message=driver.message(),
            t_reached=driver.t_reached,
            steps=driver.stepper.steps,
            stokes_solves=driver.stepper.stokes.solves,
            wall_seconds=self._seconds,
            chunks=chunks,
            threads=self._team.size,
        )
        return label_run(self.case, driver.snapshots, driver.final, outcome)


def simulate(case: Case | Mapping[str, Any] | None = None, *, threads: int = 1) -> "xr.Dataset":
    """Run one case in this process and return its Dataset; no Hydra, Dask or files are involved.

    `case` is a `Case`, or a mapping of config keys such as `{"flow": "shear", "surfactant.partition": 1.5}`. Bad input
    raises `InputError`. A run that cannot reach `t_end` returns all the same: look at its `status` and `message`.
    What the command line would note before the run, such as why it chose `adaptive`, comes as a `UserWarning`.
    """
    threads = integer(1, 1024)("threads", threads)
    [case], choice = with_one_method([case if isinstance(case, Case) else Case.from_dict(case or {})])
    for note in filter(None, [choice, *case.warnings()]):
        warnings.warn(note, stacklevel=2)
    simulation = Simulation(case, threads=threads)
    for _ in simulation.run():
        pass
    return simulation.result().dataset()
