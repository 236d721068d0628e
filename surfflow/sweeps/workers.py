"""The executor for a Dask cluster: which of its workers can take runs, and what became of the runs that they took."""

import math
import pickle
import time
import traceback
import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker

from surfflow.case import InputError
from surfflow.sweeps.executors import Capacity, Executor, Workload
from surfflow.sweeps.job import Job, Report
from surfflow.version import __version__

RETIRE_EARLY = 0.2  # the share of a worker's lifetime that is left when its runs checkpoint and move on
RETIRE_EARLY_MOST = 60.0  # seconds, which are enough for any checkpoint
LOOK_FOR_PAUSES = 5.0  # seconds between looks
RESULT_SECONDS = 5.0  # to fetch a job's small report; if that takes longer, it has died with its worker
ACTOR_ERRORS = 5  # a dead worker's actor fails too, but its address does not return to fail this often


class WorkerState(NamedTuple):
    """What the scheduler knows of a worker."""

    name: str
    status: str
    age: float  # seconds since it joined


def worker_states(client: Client) -> dict[str, WorkerState]:
    """Return the scheduler's view of each worker, by address."""

    def states(dask_scheduler: Any) -> dict[str, tuple[str, str, float]]:
        """Being nested, this travels by value, and the scheduler needs no surfflow."""
        import time

        now, found = time.time(), {}
        for address, worker in dask_scheduler.workers.items():
            joined = min((stamp for stamp, _ in dask_scheduler.get_events(address)), default=now)
            found[address] = str(worker.name), worker.status.name, now - joined
        return found

    return {address: WorkerState(*state) for address, state in client.run_on_scheduler(states).items()}


class DaskExecutor(Executor):
    """`upkeep` is called now and then to keep the cluster supplied with workers, and says why it cannot.

    For point chunks, each worker gets a `HistoryActor`. Dask closes a worker at the end of its
    `--lifetime` with the actor on it, too late for a checkpoint. So each retirement is announced ahead of time.
    """

    def __init__(self, work: Workload, client: Any, upkeep: Callable[[], str] | None) -> None:
        self._client, self._upkeep, self._session = client, upkeep, str(work.folder.session)
        self._wants_actors, self._note = work.execution.may_split(work.cases), work.progress.note
        self._check, self._simulate = _remote_calls()
        self._slots: dict[str, int] = {}  # the thread count of each worker that may be given runs
        self._retiring: set[str] = set()
        self._unfit: set[str] = set()
        self._paused: set[str] = set()
        self._retires_at: dict[str, float] = {}
        self._actors: dict[str, Future] = {}
        self._actor_errors = Counter[str]()
        self._looked_for_pauses, self._started = time.monotonic(), False

    def poll(self) -> Capacity:
        """Check newcomers and forget the dead. Until the first run is submitted, an unfit worker raises."""
        if self._client.status == "closed":
            raise OSError("the connection to the scheduler is lost")
        present = self._client.nthreads()
        self._unfit &= set(present)
        if new := present.keys() - self._slots.keys() - self._unfit - self._retiring:
            self._admit({address: present[address] for address in new})
        self._retiring = {address for address in present if self._retires_at.get(address, math.inf) < time.monotonic()}
        self._slots = {a: count for a, count in self._slots.items() if a in present and a not in self._retiring}
        problem = self._keep_actors() or (self._upkeep() if self._upkeep else "")
        self._report_pauses()
        ready = {address: str(actor.key) for address, actor in self._actors.items() if actor.status == "finished"}
        starting = self._wants_actors and not self._slots.keys() <= ready.keys()
        return Capacity(len(self._slots), sum(self._slots.values()), ready, sorted(self._retiring), starting, problem)

    def submit(self, job: Job) -> Future:
        self._started, key = True, f"surfflow-{job.case.run_id}-{uuid.uuid4().hex[:8]}"
        preferred: dict[str, Any] = {"workers": list(self._slots), "allow_other_workers": True}
        arguments, avoid = (pickle.dumps(job), __version__, self._session), self._unfit | self._retiring
        return self._client.submit(self._simulate, *arguments, key=key, **preferred if avoid else {})

    def report(self, future: Future) -> Report:
        """The future is done, though its result may have died with its worker."""
        try:
            result = self._result_of(future)
        except KilledWorker:
            return Report("retry", "its worker kept dying")
        except Exception as error:
            return Report("retry", f"{type(error).__name__}: {error}", traceback=traceback.format_exc())
        finally:
            future.release()
        return Report("retry", f"its worker {result}") if isinstance(result, str) else pickle.loads(result)

    def _result_of(self, future: Future) -> Any:
        """Do what `future.result(timeout=RESULT_SECONDS)` does, after whose timeout Dask prints a stray traceback."""
        results = self._client.sync(self._client.gather, [future], errors="skip", callback_timeout=RESULT_SECONDS)
        return results[0] if results else future.result(timeout=RESULT_SECONDS)  # which raises the skipped error

    def is_connected(self) -> bool:
        return self._client.status == "running"

    def close(self, unfinished: Iterable[Future]) -> None:
        for future in *unfinished, *self._actors.values():
            future.release()

    def _admit(self, threads: dict[str, int]) -> None:
        """Check these workers. One that does not answer is asked again later."""
        asked: dict[str, Any] = {"workers": list(threads), "on_error": "ignore", "callback_timeout": 20}
        try:
            lifetimes = self._client.run(lambda dask_worker: dask_worker.lifetime, **asked)
            problems = self._client.run(self._check, __version__, self._session, **asked)
        except TimeoutError:
            return
        for address, problem in problems.items():
            if problem and not self._started and not self._slots:
                raise InputError(f"the worker at {address} {problem}")
            if problem:
                self._unfit.add(address)
                self._note(f"the worker at {address} is left out: it {problem}")
            else:
                self._slots[address] = threads[address]
        for address, state in worker_states(self._client).items() if any(lifetimes.values()) else ():
            if lifetime := lifetimes.get(address):
                left = lifetime - state.age - min(RETIRE_EARLY * lifetime, RETIRE_EARLY_MOST)
                self._retires_at[address] = time.monotonic() + left

    def _keep_actors(self) -> str:
        """Start the actors that are lacking, and return why that cannot be done, or "".

        A retiring worker keeps its actor, from which the runs have yet to fetch their checkpoints.
        """
        for address, actor in self._actors.items():
            self._actor_errors[address] += actor.status == "error"
            if self._actor_errors[address] >= ACTOR_ERRORS:
                remedy = "install surfflow on the scheduler, or use chunks=1"
                return f"point chunks cannot start ({actor.exception()}); {remedy}"
        useful = ((a, actor) for a, actor in self._actors.items() if a in self._slots or a in self._retiring)
        self._actors = {address: actor for address, actor in useful if actor.status in ("pending", "finished")}
        for address in self._slots.keys() - self._actors.keys() if self._wants_actors else ():
            from surfflow.sweeps.chunks import HistoryActor  # loads numba, which the command otherwise does without

            placing: dict[str, Any] = {"workers": [address], "priority": 100, "key": f"surfflow-{uuid.uuid4().hex}"}
            self._actors[address] = self._client.submit(HistoryActor, actor=True, **placing)
        return ""

    def _report_pauses(self) -> None:
        """Dask gives no tasks to a worker that is near its memory limit, and only tells that worker's own log."""
        if time.monotonic() - self._looked_for_pauses < LOOK_FOR_PAUSES:
            return
        self._looked_for_pauses = time.monotonic()
        for address, state in worker_states(self._client).items():
            if state.status == "paused" and address not in self._paused:
                self._paused.add(address)
                self._note(f"Dask has paused the worker at {address}, which is near its memory limit; it takes no runs "
                           "meanwhile. Give each worker a --memory-limit of 1GB or more")  # fmt: skip


def _remote_calls() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return the functions that check a worker and that run a pickled job.

    Being nested, they travel by value: a worker without surfflow can then say so.
    """

    def unfit(version: str, session: str) -> str:
        """Return why this worker cannot take part, or ""."""
        import os
        import tempfile

        try:
            from surfflow.version import __version__ as found
        except ImportError:
            found = ""
        if found != version:
            has = f"has surfflow {found}" if found else "has no surfflow"
            return (f"{has}, but this command uses version {version}; install the same version there and restart the "
                    "worker")  # fmt: skip
        scratch = os.path.dirname(session)
        try:
            tempfile.TemporaryFile(dir=scratch).close()
        except OSError as error:
            return (f"cannot write to {os.path.dirname(scratch)} ({error.strerror}); give an output on a file system "
                    "that all workers mount at that path, and may write to")  # fmt: skip
        return ""

    def simulate(payload: bytes, version: str, session: str) -> bytes | str:
        """Return the job's pickled report, or else why this worker is unfit."""
        from distributed import get_worker

        if problem := unfit(version, session):
            return problem
        from surfflow.sweeps.task import run_job

        return pickle.dumps(run_job(pickle.loads(payload), get_worker()))

    return unfit, simulate
