"""One command's work on an output folder: plan, run what is left, assemble."""

import contextlib
import signal
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from surfflow.case import Case, InputError
from surfflow.runtime.cores import cores
from surfflow.storage import assembly
from surfflow.storage.doubts import doubts
from surfflow.storage.folder import Folder
from surfflow.storage.numbering import joined
from surfflow.storage.plan import Entry, Plan, check_units, entries_at_hand
from surfflow.storage.shorter import extends_fixed_steps, shorter_runs
from surfflow.storage.survey import RunStatus, survey
from surfflow.storage.variables import UNFINISHED
from surfflow.storage.zarr2 import layout_of
from surfflow.sweeps import choosing, guard, notes
from surfflow.sweeps.dispatch import Dispatcher
from surfflow.sweeps.execution import Execution, Local, Scheduler, Slurm, likely_seconds
from surfflow.sweeps.executors import Executor, Sweep
from surfflow.sweeps.progress import Progress
from surfflow.sweeps.remembered import record_cluster
from surfflow.sweeps.study import Study

STORE_OVERHEAD = 800_000  # bytes that a run store's small files take in 4 kB disk blocks
_HANGUP = getattr(signal, "SIGHUP", None)  # Windows has none


class Result(NamedTuple):
    """The statuses of the cases asked for. `problem` says why the sweep stopped early, if it did.

    `failure` is the id of the run at which `fail_fast` stopped it, if one did.
    """

    plan: Plan
    statuses: list[RunStatus]
    interrupted: bool
    problem: str
    failure: str

    def why_stopped(self) -> str:
        """Return the end of the sentence "the sweep stopped because …", or "" if it ran to its end."""
        if self.problem or self.interrupted or not self.failure:
            return self.problem or ("it was interrupted" if self.interrupted else "")
        row = next(row for row in self.statuses if row.entry.run_id == self.failure)
        return f"fail_fast is set, and {self.plan.describe(row.entry)} ended as {row.status}"


def run_sweep(study: Study, folder: Folder, execution: Execution, progress: Progress, client: Any) -> Result:
    """Run those of the study's cases that the folder does not hold yet, and assemble all its runs into sweep.zarr.

    `client` is a Dask client to use, or None for the cluster that `execution` names. If `fmm` was only chosen for the
    user and gives up, the study is run again by `adaptive`, and the array keeps no trace of the first try.
    """
    guard.leave_if_trial()
    if not study.cases:
        raise InputError("the sweep has no cases")
    folder.check_usable()
    cases, choice = choosing.with_methods(study, folder)
    choice = choice or choosing.on_going_on_by_fmm(study.cases, cases, folder)
    check_units(entries := _entries(cases, study))
    _check_room(folder, {case.run_id: case for case in cases})
    for note in () if study.repeats else [*notes.before_running(cases, choice, study.given), *study.notes()]:
        progress.note(note)
    with folder.owned(progress.note), _Interruption() as interruption:
        old_layout = layout_of(folder.array)
        earlier = _still_valid(entries_at_hand(folder, progress.note), entries, progress)
        command = _Command(study, folder, execution, progress, client, earlier, interruption.is_set)
        plan, result = command.run(cases, entries)
        if not (result.interrupted or result.problem):
            second_try, choice = choosing.with_methods(study, folder)
            if [case.method for case in second_try] != [case.method for case in cases]:
                progress.note(choice)
                plan, result = command.run(second_try, _entries(second_try, study))
        unassembled = _assemble(folder, plan, progress)
        if len(plan.entries) > len(result.plan.entries) and not study.repeats:
            axes = " × ".join(f"{key} ({len(values)})" for key, values in plan.axes.items())
            progress.say(f"With the earlier runs, the array is {axes}, with {len(plan.entries)} cases")
        if old_layout not in ("", layout_of(folder.array)) and not study.repeats:
            progress.note(notes.REOPEN)
        statuses = survey(folder, result.plan.entries)  # assembling may have set a damaged run aside
        return result._replace(statuses=statuses, problem=result.problem or unassembled)


class _Command(NamedTuple):
    """What a command has to work with once it owns the folder. `earlier` are the entries that it found there."""

    study: Study
    folder: Folder
    execution: Execution
    progress: Progress
    client: Any
    earlier: list[Entry]
    is_interrupted: Callable[[], bool]

    def run(self, cases: list[Case], entries: list[Entry]) -> tuple[Plan, Result]:
        """Compute what is left of the `cases`. Returns the whole output's plan, and a result without statuses."""
        folder, progress, runs = self.folder, self.progress, {case.run_id: case for case in reversed(cases)}
        plan, asked = self._plans(cases, entries)
        left = {s.entry.run_id: s.entry for s in survey(folder, asked.entries) if s.status in (*UNFINISHED, "failed")}
        labels = self.study.repeats or {run_id: asked.describe(entry) for run_id, entry in left.items()}
        names = {run_id: (labels[run_id], runs[run_id].final_time) for run_id in left}
        progress.say(f"{folder.given}: {_count(len(asked.entries), 'case')}, {_count(len(runs), 'simulation')}, "
                     f"{len(runs) - len(left)} already stored")  # fmt: skip
        todo = sorted((runs[run_id] for run_id in left), key=likely_seconds, reverse=True)
        with contextlib.ExitStack() as stack:
            dispatcher = None
            if todo:
                shorter = _to_continue(folder, todo, self.earlier, progress)
                sweep = Sweep(todo, folder, self.execution, stack.enter_context(progress.following(names)), shorter)
                dispatcher = _dispatcher(stack, sweep, self.client)
            # Only now, so that a cluster which cannot be had leaves no plan behind.
            _write_plan(folder, plan, self.execution if todo else None)
            problem = dispatcher.run(self.is_interrupted) if dispatcher else ""
        return plan, Result(asked, [], self.is_interrupted(), problem, dispatcher.failure if dispatcher else "")

    def _plans(self, cases: list[Case], entries: list[Entry]) -> tuple[Plan, Plan]:
        """Return the plans of the whole output and of these cases, and say what joining them has brought about."""
        study = self.study
        plan, placed = joined(self.earlier, entries, study.rows[0].columns if study.rows else ())
        asked = Plan(placed)
        found = [] if study.repeats else list(notes.on_numbering(self.earlier, entries, placed))
        found += assembly.set_aside_damaged(self.folder, {case.run_id for case in cases})
        found += doubts(self.folder, plan.entries)
        is_named = all(case.method_named for case in study.cases)
        if not is_named and "method" in plan.axes and "method" not in asked.axes:
            known = {entry.parameters["method"] for entry in self.earlier}
            newest = min(cases, key=lambda case: case.method in known).method
            found.append(notes.on_other_methods(plan.axes["method"], newest))
        for note in found:
            self.progress.note(note)
        return plan, asked


def _entries(cases: list[Case], study: Study) -> list[Entry]:
    """Return the entries of the study's cases, each with the number and the name of its row if it has one."""
    entries = [Entry.of(case) for case in cases]
    for place, row in enumerate(study.rows):
        entries[place] = entries[place]._replace(case=row.number, name=row.name)
    return entries


def _write_plan(folder: Folder, plan: Plan, execution: Execution | None) -> None:
    """Store the plan, and for `verify` the `execution` of a command that has runs to compute."""
    try:
        plan.write(folder)
        if execution:
            record_cluster(folder, execution)
    except OSError as error:
        raise InputError(f"output={folder.given} cannot be written: {error.strerror}") from None


def _assemble(folder: Folder, plan: Plan, progress: Progress) -> str:
    """Write sweep.zarr. Returns why that failed, or ""."""
    try:
        for note in assembly.assemble(folder, plan):
            progress.note(note)
    except OSError as error:
        return f"sweep.zarr cannot be written ({error.strerror})"
    except MemoryError:
        return "one run's snapshots, at all the sweep's times and points, do not fit in memory"
    return ""


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _check_room(folder: Folder, runs: dict[str, Case]) -> None:
    """Refuse a sweep whose smallest possible output does not fit: each run is stored once and assembled once."""
    needed = 0.0
    for run_id, case in runs.items():
        if not folder.run(run_id).exists():
            points = len(case.physics.drops) * (case.points or 64)
            snapshots = case.final_time / case.interval + 2
            needed += STORE_OVERHEAD + 2 * 8 * snapshots * points * (8 + case.stores_bulk * case.bulk_points)
    if needed > (free := folder.free_bytes()):
        raise InputError(f"output={folder.given} needs about {needed / 1e9:.3g} GB, and its disk has {free / 1e9:.3g} "
                         "GB free; raise save_every, set bulk=false, or give an output on another disk")  # fmt: skip


def _still_valid(earlier: list[Entry], asked: list[Entry], progress: Progress) -> list[Entry]:
    """Leave out the runs whose outline file or `start` has changed since: one label must not stand for two drops."""
    current = {entry.source: entry.content for entry in asked if entry.content}
    stale = [entry for entry in earlier if current.get(entry.source, entry.content) != entry.content]
    for path, what in {entry.source[0]: "state" if entry.parameters["start"] else "outline" for entry in stale}.items():
        progress.note(f"{path} has changed, so the runs of its old {what} leave sweep.zarr; they stay in runs/")
    return [entry for entry in earlier if current.get(entry.source, entry.content) == entry.content]


def _to_continue(folder: Folder, todo: list[Case], earlier: list[Entry], progress: Progress) -> dict[str, str]:
    """Return `Sweep.shorter`, and say which runs go on from a shorter one, and why others cannot."""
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


def _dispatcher(stack: contextlib.ExitStack, sweep: Sweep, client: Any) -> Dispatcher:
    """Start or join what the runs will run on, until `stack` closes, and decide the threads that each run gets."""
    todo, folder, execution, progress, _ = sweep
    if client is None and execution.is_tiny(todo):
        return Dispatcher(sweep, Executor(), execution.threads_for(cores()))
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
        threads = execution.threads_for(allowed // min(count, blocks))
    return Dispatcher(sweep, workers.DaskExecutor(sweep, client, upkeep), threads)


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
