"""Running a list of cases into a folder, on any cluster. It writes no plan and no array; `session` adds those."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from surfflow.case import Case, InputError
from surfflow.runtime.cores import cores
from surfflow.statuses import UNFINISHED, Status
from surfflow.storage.assembly import set_aside_damaged
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry
from surfflow.storage.shorter import extends_fixed_steps, shorter_runs
from surfflow.storage.survey import survey
from surfflow.sweeps import notes
from surfflow.sweeps.dispatch import Dispatcher
from surfflow.sweeps.execution import Execution, Local, Scheduler, Slurm, likely_seconds
from surfflow.sweeps.executors import Executor, Workload
from surfflow.sweeps.progress import Progress

STORE_OVERHEAD = 800_000  # bytes that a run store's small files take in 4 kB disk blocks
_HANGUP = getattr(signal, "SIGHUP", None)  # Windows has none


class Stop(NamedTuple):
    """Why not all cases were run: an interruption, a `problem`, or the `failure` of a run under `fail_fast`."""

    interrupted: bool = False
    problem: str = ""
    failure: str = ""

    @property
    def why(self) -> str:
        """The end of the sentence "the sweep stopped because …", or "" if it ran to its end."""
        return self.problem or ("it was interrupted" if self.interrupted else self.failure)


class Workers(NamedTuple):
    """What the runs are computed on, and the `threads` that each of them gets."""

    executor_for: Callable[[Workload], Executor]
    threads: int


class Runner(NamedTuple):
    """Runs cases into a folder that it owns; `runner_for` makes one. It can be used any number of times.

    `client` is a Dask client to use, or None for the cluster that `execution` names. Each `run` starts that cluster and
    closes it again, unless `keeping_workers` has set `kept`.
    """

    folder: Folder
    execution: Execution
    progress: Progress
    client: Any
    is_interrupted: Callable[[], bool]
    kept: Callable[[], Workers] | None = None

    @contextlib.contextmanager
    def keeping_workers(self, typical: Sequence[Case]) -> Iterator["Runner"]:
        """Yield a runner whose calls of `run` share one cluster, which suits the `typical` cases of one call.

        The cluster is started only once there is something to compute.
        """
        with contextlib.ExitStack() as stack:
            yield self._replace(kept=cache(lambda: _workers(stack, self, list(typical))))

    def run(
        self,
        cases: Sequence[Case],
        name_of: Callable[[str], str],
        earlier: Sequence[Entry] = (),
        when_ready: Callable[[bool], None] = lambda has_work: None,
    ) -> Stop:
        """Compute and store those of the cases that the folder does not hold yet. `name_of` names a run by its id.

        A run may go on from one of the `earlier` entries that has a smaller t_end. `when_ready` is called once the
        cluster is there, and is told whether anything is left to compute.
        """
        folder, progress, runs = self.folder, self.progress, {case.run_id: case for case in reversed(cases)}
        for note in set_aside_damaged(folder, set(runs)):
            progress.note(note)
        statuses = survey(folder, [Entry({}, {}, case.run_id) for case in cases])
        left = {row.entry.run_id: None for row in statuses if row.status in (*UNFINISHED, Status.FAILED)}
        progress.say(f"{folder.given}: {_count(len(cases), 'case')}, {_count(len(runs), 'simulation')}, "
                     f"{len(runs) - len(left)} already stored")  # fmt: skip
        if not (todo := sorted((runs[run_id] for run_id in left), key=likely_seconds, reverse=True)):
            when_ready(False)
            return Stop(self.is_interrupted())
        shorter = _to_continue(folder, todo, earlier, progress)
        with contextlib.ExitStack() as stack:
            names = {own: (name_of(own), runs[own].final_time, runs[own].time_unit) for own in left}
            shown = stack.enter_context(progress.following(names))
            work = Workload(todo, folder, self.execution, shown, shorter)
            workers = self.kept() if self.kept else _workers(stack, self, todo)
            dispatcher = Dispatcher(work, workers.executor_for(work), workers.threads)
            when_ready(True)
            problem = dispatcher.run(self.is_interrupted)
        failures = (f"fail_fast is set, and {name_of(own)} ended as {status}" for own, status in dispatcher.failures)
        return Stop(self.is_interrupted(), problem, next(failures, ""))


@contextlib.contextmanager
def runner_for(folder: Folder, execution: Execution, progress: Progress, client: Any = None) -> Iterator[Runner]:
    """Be the folder's only writer. Meanwhile Ctrl-C makes the runs checkpoint and return."""
    with folder.owned(progress.note), _Interruption() as interruption:
        yield Runner(folder, execution, progress, client, interruption.is_set)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def check_room(folder: Folder, cases: Sequence[Case]) -> None:
    """Refuse a sweep whose smallest possible output does not fit: each run is stored once and assembled once."""
    needed = 0.0
    for run_id, case in {case.run_id: case for case in cases}.items():
        if not folder.run(run_id).exists():
            points = len(case.physics.drops) * (case.points or 64)
            snapshots = case.final_time / case.interval + len(case.listed_times) + 2
            needed += STORE_OVERHEAD + 2 * 8 * snapshots * points * (8 + case.stores_bulk * case.bulk_points)
    if needed > (free := folder.free_bytes()):
        raise InputError(f"output={folder.given} needs about {needed / 1e9:.3g} GB, and its disk has {free / 1e9:.3g} "
                         "GB free; raise save_every, set bulk=false, or give an output on another disk")  # fmt: skip


def _to_continue(folder: Folder, todo: list[Case], earlier: Sequence[Entry], progress: Progress) -> dict[str, str]:
    """Return `Workload.shorter`, and say which runs go on from a shorter one, and why others cannot."""
    stored = (entry for entry in earlier if folder.run(entry.run_id).exists())
    if earlier and extends_fixed_steps(map(Entry.of, todo), stored):
        progress.note("only method=adaptive goes on from an earlier t_end, so the longer runs begin at t=0")
    shorter = shorter_runs(folder, todo, earlier)
    pairs = [(case, shorter[case.run_id]) for case in todo if case.run_id in shorter]
    found = {case.run_id: twin.run_id for case, twin in pairs if twin.serves(case)}
    if found:
        progress.say(f"Going on from an earlier t_end in {_count(len(found), 'simulation')}")
    if others := [pair for pair in pairs if pair[0].run_id not in found]:
        progress.note(
            f"{_count(len(others), 'simulation')} must begin again at t=0{notes.on_beginning_again(*others[0])}"
        )
    return found


def _workers(stack: contextlib.ExitStack, runner: Runner, todo: list[Case]) -> Workers:
    """Start or join what the runs will run on, until `stack` closes, and decide the threads that each run gets."""
    folder, execution, progress, client = runner.folder, runner.execution, runner.progress, runner.client
    if client is None and execution.is_tiny(todo):
        return Workers(lambda work: Executor(), execution.threads_for(cores()))
    from surfflow.sweeps import cluster, slurm, workers  # Dask is slow to import

    settings, threads, upkeep = execution.cluster, execution.threads_for(1), None
    if client is None and isinstance(settings, Scheduler):
        client = stack.enter_context(cluster.scheduler_client(settings))
    elif client is None and isinstance(settings, Slurm):
        options = slurm.job_options(settings, threads, str(folder.path / "slurm"))
        (folder.path / "slurm").mkdir(exist_ok=True)
        client, jobs = stack.enter_context(slurm.slurm_client(settings, options, progress.note))
        upkeep = jobs.maintain
    elif client is None and isinstance(settings, Local):
        allowed = cores()
        blocks = sum(execution.chunks_for(case, allowed // len(todo)) for case in todo)
        count = max(1, min(allowed // threads, blocks)) if settings.workers == "auto" else int(settings.workers)
        client = stack.enter_context(cluster.local_client(count))
        upkeep = partial(cluster.why_no_workers, client.cluster)
        threads = execution.threads_for(allowed // min(count, blocks))
    return Workers(lambda work: workers.DaskExecutor(work, client, upkeep), threads)


class _Interruption(threading.Event):
    """Set by the first Ctrl-C, SIGTERM or SIGHUP within a `with` block. A second Ctrl-C interrupts as usual."""

    def __enter__(self) -> "_Interruption":
        self._stack = contextlib.ExitStack()
        if threading.current_thread() is threading.main_thread():
            for number in filter(None, (signal.SIGINT, signal.SIGTERM, _HANGUP)):
                if number != _HANGUP or signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores it on purpose
                    self._stack.callback(signal.signal, number, signal.signal(number, self._handle))
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _handle(self, number: int, frame: Any) -> None:
        if self.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.set()
