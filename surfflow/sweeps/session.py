"""One command's work on an output folder: plan, run what is left, assemble."""

import contextlib
import random
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from surfflow.case import Case, InputError
from surfflow.machine import cores
from surfflow.storage import assembly
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry, Plan, entries_from_runs, read_entries
from surfflow.storage.survey import Standing, survey
from surfflow.storage.zarr2 import DamagedError
from surfflow.sweeps.execution import Execution, likely_points, likely_seconds
from surfflow.sweeps.progress import Progress
from surfflow.threads import SHARED_FROM

if TYPE_CHECKING:
    from distributed import Client

STORE_OVERHEAD = 800_000  # bytes that a run store's small files take in 4 kB disk blocks


@dataclass(frozen=True)
class Result:
    """The standings of the cases asked for. `problem` says why the sweep stopped early, if it did."""

    plan: Plan
    standings: list[Standing]
    interrupted: bool
    problem: str


def run_sweep(
    cases: list[Case], folder: Folder, execution: Execution, progress: Progress, client: "Client | None" = None
) -> Result:
    if not cases:
        raise InputError("the sweep has no cases")
    asked = Plan(map(Entry.of, cases))
    runs = {case.run_id: case for case in reversed(cases)}
    folder.check_usable()
    _check_room(folder, runs)
    for warning in dict.fromkeys(warning for case in cases if case.lab for warning in case.lab.warnings()):
        progress.note(warning)
    if idle := _idle_keys(cases):
        progress.note(
            f"these keys have no effect with the chosen flow, surfactant, method and regrid: {', '.join(idle)}"
        )
    with folder.owned(), _Interruption() as interruption:
        plan = Plan(_still_valid(_earlier_entries(folder, progress), asked.entries, progress) + asked.entries)
        for note in assembly.set_aside_damaged(folder, set(runs)):
            progress.note(note)
        left = {s.entry.run_id: s.entry for s in survey(folder, asked.entries) if s.status in ("missing", "failed")}
        progress.names = {run_id: (asked.describe(entry), runs[run_id].t_end) for run_id, entry in left.items()}
        progress.say(f"{folder.given}: {_count(len(asked.entries), 'case')}, {_count(len(runs), 'simulation')}, "
                     f"{len(runs) - len(left)} already stored")  # fmt: skip
        todo = sorted((runs[run_id] for run_id in left), key=likely_seconds, reverse=True)
        problem = _execute(todo, plan, folder, execution, progress, client, interruption)
        try:
            for note in assembly.assemble(folder, plan):
                progress.note(note)
        except OSError as error:
            problem = problem or f"sweep.zarr cannot be written ({error.strerror})"
        except MemoryError:
            problem = problem or "one run's snapshots, at all the sweep's times and points, do not fit in memory"
        if len(plan.entries) > len(asked.entries):
            axes = " × ".join(f"{key} ({len(values)})" for key, values in plan.axes.items())
            progress.say(f"With the earlier runs, the array is {axes}, with {len(plan.entries)} cases")
        return Result(asked, survey(folder, asked.entries), interruption.is_set(), problem)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _check_room(folder: Folder, runs: dict[str, Case]) -> None:
    """Refuse a sweep whose smallest possible output does not fit: each run is stored once and assembled once."""
    needed = 0.0
    for run_id, case in runs.items():
        if not folder.run(run_id).exists():
            points = case.points or 64
            snapshots = case.t_end / case.save_every + 2 if case.save_every else 12
            needed += STORE_OVERHEAD + 2 * 8 * snapshots * points * (8 + case.stores_bulk * case.bulk_points)
    if needed > (free := folder.free_bytes()):
        raise InputError(f"output={folder.given} needs about {needed / 1e9:.3g} GB, and its disk has {free / 1e9:.3g} "
                         "GB free; raise save_every, set bulk=false, or give an output on another disk")  # fmt: skip


def _earlier_entries(folder: Folder, progress: Progress) -> list[Entry]:
    try:
        return read_entries(folder)
    except DamagedError as error:
        progress.note(f"{folder.plan.name} is damaged ({error}); it is rebuilt from the run stores")
        return entries_from_runs(folder)


def _still_valid(earlier: list[Entry], asked: list[Entry], progress: Progress) -> list[Entry]:
    """Leave out the runs of an outline file that has changed since: one label must not stand for two shapes."""
    current = {entry.source: entry.outline for entry in asked if entry.outline}
    stale = [entry for entry in earlier if current.get(entry.source, entry.outline) != entry.outline]
    for path in dict.fromkeys(entry.parameters["shape.path"] for entry in stale):
        progress.note(f"{path} has changed, so the runs of its old outline leave sweep.zarr; they stay in runs/")
    return [entry for entry in earlier if current.get(entry.source, entry.outline) == entry.outline]


def _idle_keys(cases: list[Case]) -> list[str]:
    """Return the keys that were set and have no effect on any of a sample of the cases."""
    sample = random.Random(0).sample(cases, min(len(cases), 30))
    defaults, idle = Case().to_dict(), [(case.to_dict(), case.idle_keys()) for case in sample]
    names = dict.fromkeys(name for _, found in idle for name in found)
    return [n for n in names if all(n in found or given.get(n) == defaults[n] for given, found in idle)]


def _execute(
    todo: list[Case],
    plan: Plan,
    folder: Folder,
    execution: Execution,
    progress: Progress,
    client: "Client | None",
    interruption: threading.Event,
) -> str:
    """Record the plan and run the cases. Returns why that stopped early, or ""."""
    with contextlib.ExitStack() as stack:
        threads = 1 if execution.threads == "auto" else execution.threads
        if todo:
            stack.enter_context(progress)
            if client is None and execution.is_tiny(todo):
                if max(map(likely_points, todo)) >= SHARED_FROM:
                    threads = execution.threads_for(cores())
            elif client is None:
                client, threads = _connect(stack, todo, folder, execution, threads)
        try:
            plan.write(folder)
        except OSError as error:
            raise InputError(f"output={folder.given} cannot be written: {error.strerror}") from None
        if not todo:
            return ""
        if client is None:
            from surfflow.sweeps.inline import run_inline  # numba is slow to import, and Dask too

            return run_inline(folder, execution, threads, progress, todo, interruption.is_set)
        from surfflow.sweeps.dispatch import Dispatcher

        dispatcher = Dispatcher(client, folder, execution, threads, progress, todo)
        dispatcher.run(interruption.is_set)
        return dispatcher.problem


def _connect(
    stack: contextlib.ExitStack, todo: list[Case], folder: Folder, execution: Execution, threads: int
) -> tuple["Client", int]:
    """Return a client, and the threads that each run gets."""
    from surfflow.sweeps import cluster

    settings = execution.cluster
    if settings.name == "scheduler":
        return stack.enter_context(cluster.scheduler_client(settings)), threads
    if settings.name == "slurm":
        options = cluster.slurm_options(settings, threads, str(folder.path / "slurm"))
        (folder.path / "slurm").mkdir(exist_ok=True)
        return stack.enter_context(cluster.slurm_client(settings, options)), threads
    allowed, workers = cores(), settings.workers
    blocks = sum(execution.chunks_for(case, allowed // len(todo)) for case in todo)
    if workers == "auto":
        workers = max(1, min(allowed // threads, blocks))
    return stack.enter_context(cluster.local_client(workers)), execution.threads_for(allowed // min(workers, blocks))


class _Interruption(threading.Event):
    """Set by the first Ctrl-C, SIGTERM or SIGHUP within a `with` block. A second Ctrl-C interrupts as usual."""

    def __enter__(self) -> "_Interruption":
        self._stack = contextlib.ExitStack()
        if threading.current_thread() is threading.main_thread():
            for number in _signals():
                self._stack.callback(signal.signal, number, signal.signal(number, self._handle))
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _handle(self, number: int, frame: Any) -> None:
        if self.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        self.set()


def _signals() -> Iterator[int]:
    yield from (signal.SIGINT, signal.SIGTERM)
    hangup = getattr(signal, "SIGHUP", None)
    if hangup and signal.getsignal(hangup) == signal.SIG_DFL:  # nohup ignores it on purpose
        yield hangup
