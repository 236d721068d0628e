"""What runs the scheduling loop's jobs: a thread of this process, or in its place the Dask cluster of `workers`."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from types import MappingProxyType
from typing import Any, NamedTuple

from surfflow.case import Case
from surfflow.storage.folder import Folder
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.job import Job, Report
from surfflow.sweeps.progress import Progress


class Workload(NamedTuple):
    """The cases that are left to run, in order; where their results go; how they run; and who is told of it.

    `shorter` has, for the ids of those that continue a run with an earlier t_end, the id of that run.
    """

    cases: list[Case]
    folder: Folder
    execution: Execution
    progress: Progress
    shorter: Mapping[str, str] = MappingProxyType({})


class Capacity(NamedTuple):
    """The workers that can be given runs now, and how many runs they can work on at once."""

    workers: int = 0
    slots: int = 0
    actors: Mapping[str, str] = MappingProxyType({})
    """The key of each worker's history actor."""
    retiring: Sequence[str] = ()
    """The workers that the runs must leave, because they are about to close."""
    starting: bool = False
    """Whether some worker has yet to start its actor."""
    problem: str = ""
    """Why the sweep cannot go on."""


class Executor:
    """Runs jobs in the background. The scheduling loop needs only `add_done_callback` of its futures.

    This class runs one at a time in a thread, since importing Dask would take longer than a tiny sweep's runs.
    """

    def __init__(self) -> None:
        self._turn = threading.Lock()

    def poll(self) -> Capacity:
        """Look after the workers, and return what they can take."""
        return Capacity(workers=1, slots=1)

    def submit(self, job: Job) -> Any:
        """Start a job, and return its future."""
        from surfflow.sweeps.task import run_job  # loads numba, which a command whose runs are on workers does without

        def run() -> None:
            try:
                with self._turn:
                    future.set_result(run_job(job))
            except BaseException as error:
                future.set_exception(error)

        future = Future[Report]()
        threading.Thread(target=run, daemon=True).start()  # a second Ctrl-C must not have to wait for it
        return future

    def report(self, future: Any) -> Report:
        """Return what became of a job whose future is done."""
        return future.result()

    def is_connected(self) -> bool:
        """Whether reports can still arrive."""
        return True

    def close(self, unfinished: Iterable[Any]) -> None:
        """Give up the jobs that have not reported, and free what was held on the workers."""
