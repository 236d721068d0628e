"""`surfflow verify`."""

import contextlib
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from surfflow.analysis.export import write_csv
from surfflow.analysis.verification import (
    Verdict,
    Verification,
    error_columns,
    estimated_errors,
    hardest_first,
    tighter_case,
)
from surfflow.case import Case, InputError
from surfflow.case.methods import METHODS
from surfflow.case.values import refuse, unknown_key
from surfflow.cli.arguments import quoted, unquoted
from surfflow.cli.status import ROWS, open_plan, print_columns, print_warnings
from surfflow.statuses import UNFINISHED, Status
from surfflow.storage import assumptions, variables
from surfflow.storage.folder import Folder
from surfflow.storage.measures import stored_ratios
from surfflow.storage.plan import Entry, Plan, entries_at_hand
from surfflow.storage.survey import RunStatus, survey
from surfflow.storage.zarr2 import DamagedError, GroupReader
from surfflow.sweeps.execution import CLUSTERS, Execution
from surfflow.sweeps.progress import Progress, for_stdout
from surfflow.sweeps.remembered import remembered
from surfflow.sweeps.running import check_room, runner_for
from surfflow.units import with_seconds

ON_STEADY_RUNS = (
    "For a steady run, these are the errors at the time when it stopped. Its drop may still be up to 2% from its "
    "final deformation; to see how far, run it again with a smaller steady_tolerance."
)


def verify(output: str, sample: int | None, threshold: float, overrides: list[str]) -> int:
    """Rerun an output's runs more accurately, print and store their errors, and return the exit code.

    It reads only the plan and the run stores, and writes only into OUTPUT/verification.
    """
    if sample is not None and sample < 1:
        raise refuse("--sample", sample, "it must be at least 1")
    if not 0 < threshold < float("inf"):
        raise refuse("--threshold", threshold, "it must be a finite number > 0")
    folder, plan = open_plan(output)
    if not plan.entries:
        raise InputError(f"{folder.given} has no runs")
    inner, progress = Folder(Path(folder.given, folder.verification.name)), for_stdout()
    execution = _execution(folder, overrides, progress)
    rows = survey(folder, list({entry.run_id: entry for entry in plan.entries}.values()))
    verdicts, reruns = _choose(folder, rows, sample)
    stopped = _rerun(reruns, plan, inner, execution, progress) if reruns else ""
    verdicts |= {run_id: _compare(folder, run_id, inner, case) for run_id, case in reruns.items()}
    verification, ratios = Verification(threshold, verdicts), stored_ratios(folder, plan.entries)
    table = _table(plan, verification, list(map(assumptions.names, ratios)))
    with inner.owned(progress.note):
        verification.write(folder)
        with inner.replacing(inner.path / "errors.csv") as path:
            write_csv(table.drop(columns="run"), path)
    _print(table, verification, plan)
    if any(row.status == Status.STEADY for row in rows):
        print(ON_STEADY_RUNS)
    print_warnings(ratios)
    print(f"Stored in {inner.given}/errors.csv. It shows in the report: surfflow plot {shlex.quote(folder.given)}")
    if stopped:
        progress.note(f"the reruns stopped because {stopped}. Finished ones are kept, and the same command carries on")
    return 0 if all(verification.outcome(run_id) == "ok" for run_id in verdicts) else 1


def _rerun(reruns: dict[str, Case], plan: Plan, inner: Folder, execution: Execution, progress: Progress) -> str:
    """Run the reruns of the `plan`'s runs, and return why that stopped early, or "". Their own plan serves `status`."""
    names = {reruns[e.run_id].run_id: plan.describe(e) for e in reversed(plan.entries) if e.run_id in reruns}
    check_room(inner, cases := list(reruns.values()))
    with runner_for(inner, execution, progress) as runner:
        earlier = entries_at_hand(inner, progress.note)
        Plan(Entry.of(case)._replace(case=number) for number, case in enumerate(cases)).write(inner)
        return runner.run(cases, names.__getitem__, earlier).why


def _execution(folder: Folder, overrides: list[str], progress: Progress) -> Execution:
    """Return how the output's own sweep ran, with the `overrides` on top."""
    known = [*(key for key in Execution.defaults() if key != "output"), *CLUSTERS.keys_of_all()]
    try:
        given = OverridesParser.create().parse_overrides([quoted(override) for override in overrides])
    except HydraException:
        raise InputError(f"cannot read {shlex.join(overrides)}; write key=value, such as cluster.workers=4") from None
    keys: dict[str, Any] = remembered(folder) or {"cluster": {}}
    if not keys["cluster"] and not any(override.key_or_group == "cluster" for override in given):
        progress.note("the output has no record of a cluster, or was moved, so the reruns use this machine")
    for override in given:
        key, value = override.key_or_group, unquoted(override.value())
        if key not in known or override.is_sweep_override():
            raise InputError("verify takes only the keys that say how runs execute, such as cluster.workers, with one "
                             "value each: "
                             f"{unknown_key(key, known) if key not in known else override.input_line}")  # fmt: skip
        group, _, member = key.partition(".")
        keys[group] = keys[group] | {member or "name": value} if group == "cluster" else value
    return Execution(**keys)


def _choose(folder: Folder, rows: list[RunStatus], sample: int | None) -> tuple[dict[str, Verdict], dict[str, Case]]:
    """Return by run id the verdicts of the runs that cannot be verified, and the reruns of those that are to be.

    A run that was in an earlier sample stays, so that a smaller one hides no bad verdict.
    """
    entries = {row.entry.run_id: row.entry for row in rows}
    verdicts, runs = {}, {}
    for row in rows:
        if row.succeeded or (row.status == "contact" and row.time > 0):
            runs[row.entry.run_id] = GroupReader(folder.run(row.entry.run_id))
        else:
            verdicts[row.entry.run_id] = Verdict(None, f"the run itself is {row.status}: {row.message}")
    try:
        earlier = Verification.read(folder)
        order = hardest_first(runs) if sample else list(runs)
    except DamagedError as error:
        raise InputError(f"a store in {folder.given} is damaged ({error}); run the sweep again to mend it") from None
    reruns = {}
    for run_id in {*order[:sample], *(runs.keys() & earlier.verdicts.keys() if earlier else ())}:
        try:
            reruns[run_id] = tighter_case(entries[run_id], runs[run_id])
        except InputError as error:
            verdicts[run_id] = Verdict(None, f"its case cannot be made again from this folder: {error}")
    return verdicts, {run_id: reruns[run_id] for run_id in entries if run_id in reruns}


def _compare(folder: Folder, run_id: str, inner: Folder, rerun: Case) -> Verdict:
    [row] = survey(inner, [Entry.of(rerun)])
    if row.status in UNFINISHED:
        return Verdict(None, f"its rerun has not ended: {row.message}")
    with contextlib.suppress(DamagedError):
        stores = GroupReader(folder.run(run_id)), GroupReader(inner.run(rerun.run_id))
        in_contact = stores[0]["status"] == "contact"
        if in_contact and row.status == "completed":
            return Verdict(None, f"its more accurate rerun went on to t={row.time:.6g} without a contact, so this "
                           "run's contact may be a numerical error")  # fmt: skip
        if row.status != ("contact" if in_contact else "completed"):
            return Verdict(None, f"its rerun ended as {row.status}: {row.message}")
        return Verdict(estimated_errors(*stores, rerun.tolerance))
    return Verdict(None, "its store is damaged; run the sweep again to mend it")


def _table(plan: Plan, verification: Verification, warnings: list[str]) -> pd.DataFrame:
    """Return a row for each case whose run has a verdict. `warnings` are those of all the plan's entries."""
    chosen = [place for place, entry in enumerate(plan.entries) if entry.run_id in verification.verdicts]
    entries = [plan.entries[place] for place in chosen]
    held = any(entry.parameters["forcing"] == "hold" for entry in entries)
    ids, gaps, rows = [entry.run_id for entry in entries], any(entry.drops > 1 for entry in entries), []
    has_names = any(entry.name for entry in entries)
    for entry, errors in zip(entries, error_columns(verification, ids, held, gaps), strict=True):
        errors["reason"] = with_seconds(errors["reason"], entry.time_unit)
        keys = {variables.coordinate_name(key): variables.label(entry.parameters.get(key)) for key in plan.varying}
        number: dict[str, Any] = {} if entry.case is None else {variables.CASE: entry.case}
        number |= {variables.CASE_NAME: entry.name} if has_names else {}
        rows.append({"run": plan.describe(entry)} | number | keys | errors | {"run_id": entry.run_id})
    return pd.DataFrame(rows).assign(warnings=[warnings[place] for place in chosen])


def _print(table: pd.DataFrame, verification: Verification, plan: Plan) -> None:
    """List the runs, the worst last; of many, only the worst. Then sum up."""
    names = [name for name in table if name.endswith("_error")]
    order = table["run_id"].map(lambda run_id: verification.verdicts[run_id].worst()).argsort(kind="stable")
    lines = [("case", *(name.removesuffix("_error") for name in names), "", "warnings", "")]
    for row in table.iloc[order.to_numpy()[-ROWS:]].to_dict("records"):
        errors = ("" if pd.isna(row[name]) else f"{row[name]:.1e}" for name in names)
        lines.append((row["run"], *errors, row["verdict"], row["warnings"], row["reason"]))
    print(f"Estimated errors{f' of the {ROWS} worst cases' * (len(table) > ROWS)}, with the largest last:")
    print_columns(lines)
    counts = Counter(map(verification.outcome, verification.verdicts))
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
    runs = len({entry.run_id for entry in plan.entries})
    chosen = f"{counts.total()} chosen from {runs}" if counts.total() < runs else runs
    print(f"Simulations ({chosen}) against the threshold {verification.threshold:g}: {outcomes}")
    if counts["too large"]:
        print(f"To lower an error, {' or '.join(_remedies(plan, verification))}, and keep regrid=auto.")


def _remedies(plan: Plan, verification: Verification) -> list[str]:
    """Return what would make the runs more accurate whose errors are too large, for each of their methods."""
    verified = (entry for entry in plan.entries if entry.run_id in verification.verdicts)
    methods = {entry.parameters["method"] for entry in verified if verification.outcome(entry.run_id) == "too large"}
    return sorted({METHODS[method].remedies.conservation for method in methods})
