"""One command's work on an output folder: plan, run what is left, assemble."""

from functools import partial
from typing import Any, NamedTuple

from surfflow.case import Case, InputError
from surfflow.storage import assembly
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.doubts import doubts
from surfflow.storage.numbering import joined
from surfflow.storage.plan import Entry, Plan, check_units, entries_at_hand
from surfflow.storage.survey import RunStatus, survey
from surfflow.storage.zarr2 import layout_of
from surfflow.sweeps import choosing, guard, notes
from surfflow.sweeps.execution import Execution
from surfflow.sweeps.progress import Progress
from surfflow.sweeps.remembered import record_cluster
from surfflow.sweeps.running import Runner, Stop, check_room, runner_for
from surfflow.sweeps.study import Study


class Summary(NamedTuple):
    """The plan of the cases that were asked for, where each stands, and why the sweep stopped early if it did."""

    plan: Plan
    statuses: list[RunStatus]
    stop: Stop


def run_sweep(study: Study, folder: Folder, execution: Execution, progress: Progress, client: Any) -> Summary:
    """Run those of the study's cases that the folder does not hold yet, and assemble all its runs into sweep.zarr.

    `client` is a Dask client to use, or None for the cluster that `execution` names. If `fmm` was only chosen for the
    user and gives up, the study is run again by `adaptive`, and the array keeps no trace of the first try.
    """
    guard.leave_if_trial()
    if not study.cases:
        raise InputError("the sweep has no cases")
    folder.check_usable()
    if folder.fit_state.exists():
        raise InputError(f"output={folder.given} holds a fit; give another output for these runs")
    cases, choice = choosing.with_methods(study, folder)
    choice = choice or choosing.on_going_on_by_fmm(study.cases, cases, folder)
    check_units(entries := _entries(cases, study))
    check_room(folder, cases)
    for note in [*notes.before_running(cases, choice, study.given), *study.notes()]:
        progress.note(note)
    with runner_for(folder, execution, progress, client) as runner:
        old_layout = layout_of(folder.array)
        earlier = _still_valid(entries_at_hand(folder, progress.note), entries, progress)
        plan, asked, stop = _plan_and_run(runner, study, cases, entries, earlier)
        if not (stop.interrupted or stop.problem):
            second_try, choice = choosing.with_methods(study, folder)
            if [case.method for case in second_try] != [case.method for case in cases]:
                progress.note(choice)
                plan, asked, stop = _plan_and_run(runner, study, second_try, _entries(second_try, study), earlier)
        unassembled = _assemble(folder, plan, progress)
        if len(plan.entries) > len(asked.entries):
            axes = ", ".join(f"{len(values)} values of {key}" for key, values in plan.axes.items())
            progress.say(f"With the earlier runs, the dataset has {len(plan.entries)} cases, over {axes}")
        if old_layout not in ("", layout_of(folder.array)):
            progress.note(notes.REOPEN)
        statuses = survey(folder, asked.entries)  # only now, since assembling may have set a damaged run aside
        return Summary(asked, statuses, stop._replace(problem=stop.problem or unassembled))


def _plan_and_run(
    runner: Runner, study: Study, cases: list[Case], entries: list[Entry], earlier: list[Entry]
) -> tuple[Plan, Plan, Stop]:
    """Join the `entries` of the cases to the `earlier` ones, and run them. Returns the plans of all and of these."""
    plan, placed = joined(earlier, entries, study.rows[0].columns if study.rows else ())
    asked, found = Plan(placed), [*notes.on_numbering(earlier, entries, placed), *doubts(runner.folder, plan.entries)]
    is_named = all(case.method_named for case in study.cases)
    if not is_named and "method" in plan.axes and "method" not in asked.axes:
        known = {entry.parameters["method"] for entry in earlier}
        newest = min(cases, key=lambda case: case.method in known).method
        found.append(notes.on_other_methods(plan.axes["method"], newest))
    for note in found:
        runner.progress.note(note)
    case_of, entry_of = {case.run_id: case for case in reversed(cases)}, {own.run_id: own for own in asked.entries}
    listed = [case_of[entry.run_id] for entry in asked.entries]  # a case that was given twice is listed once
    # The plan is written last, so that a cluster which cannot be had leaves none behind.
    stop = runner.run(listed, lambda own: asked.describe(entry_of[own]), earlier, partial(_write_plan, runner, plan))
    return plan, asked, stop


def _entries(cases: list[Case], study: Study) -> list[Entry]:
    """Return the entries of the study's cases, each with the number and the name of its row if it has one."""
    entries = [Entry.of(case) for case in cases]
    for place, row in enumerate(study.rows):
        entries[place] = entries[place]._replace(case=row.number, name=row.name)
    return entries


def _write_plan(runner: Runner, plan: Plan, has_work: bool) -> None:
    """Store the plan, and for `verify` how a command executes that has runs to compute."""
    try:
        plan.write(runner.folder)
        if has_work:
            record_cluster(runner.folder, runner.execution)
    except OSError as error:
        raise InputError(f"output={runner.folder.given} cannot be written: {error.strerror}") from None


def _assemble(folder: Folder, plan: Plan, progress: Progress) -> str:
    """Write sweep.zarr. Returns why that failed, or ""."""
    try:
        for note in assembly.assemble(folder, plan):
            progress.note(note)
    except OSError as error:
        return f"sweep.zarr cannot be written ({error.strerror})"
    except MemoryError:
        return "one run's snapshots do not fit in memory once they are padded to all the times and points of the sweep"
    return ""


def _still_valid(earlier: list[Entry], asked: list[Entry], progress: Progress) -> list[Entry]:
    """Leave out the runs for which a file that they read has changed since: one label must not stand for two drops."""
    current = {source: digest for entry in asked for source, digest in entry.digests.items()}
    changed = [[own for own in e.sources if own in current and current[own] != e.digests.get(own)] for e in earlier]
    for path, what in {source.path: source.what for sources in changed for source in sources}.items():
        progress.note(f"{path} has changed, so the runs that began from its old {what} are left out of sweep.zarr; "
                      "they stay in runs/")  # fmt: skip
    return [entry for entry, sources in zip(earlier, changed, strict=True) if not sources]
