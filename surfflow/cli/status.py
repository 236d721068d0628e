"""`surfflow status`, and the table of outcomes."""

import contextlib
import math
from collections.abc import Iterable, Sequence

from surfflow.statuses import UNFINISHED
from surfflow.storage import assumptions
from surfflow.storage.folder import Folder, existing_output, read_json
from surfflow.storage.legacy.doubts import doubts
from surfflow.storage.measures import stored_ratios
from surfflow.storage.numbering import whole_plan
from surfflow.storage.plan import Entry, Plan
from surfflow.storage.runs import open_run
from surfflow.storage.survey import RunStatus, survey, tally
from surfflow.storage.zarr2 import DamagedError
from surfflow.sweeps.progress import Progress
from surfflow.units import as_text, progress_text, with_seconds

ROWS = 40


def open_plan(output: str) -> tuple[Folder, Plan]:
    """Return an output and its plan. `output` may also name the array."""
    folder = existing_output(output)
    return folder, whole_plan(folder, Progress().note)


def status(output: str, everything: bool) -> int:
    """Print where each run of an output stands. It takes no lock, so it works during a sweep."""
    folder, plan = open_plan(output)
    live = folder.in_use()
    statuses = survey(folder, plan.entries, live)
    ended = sum(row.status not in ("running", "waiting", *UNFINISHED) for row in statuses)
    state = "a sweep is running" if live else "no sweep is running"
    summary = f"{folder.given}: {ended} of {len(statuses)} ended ({tally(statuses) or 'nothing planned'}); {state}"
    if fit := read_json(folder.fit_state):
        print(f"{folder.given} is the output of a fit: {fit.get('state')}")
        if not folder.fit.exists():
            return 0
        summary = "These are the runs of the last fit that has ended there."
    print_table(folder, plan, statuses, summary, everything)
    for doubt in doubts(folder, plan.entries):
        print(f"note: {doubt}")
    return 0


def print_table(folder: Folder, plan: Plan, statuses: list[RunStatus], summary: str, everything: bool = False) -> None:
    """List the runs, and under them the `summary` and the model's assumptions that any of them break.

    Of many runs it lists only those that have not succeeded, and of those only the first that never started.
    """
    ratios, shown = stored_ratios(folder, (row.entry for row in statuses)), list(range(len(statuses)))
    if len(statuses) > ROWS and not everything:
        idle = [k for k, row in enumerate(statuses) if row.status == "waiting" or row.message == "not started"]
        skipped = set(idle[ROWS // 4 :])
        shown = [k for k, row in enumerate(statuses) if not row.succeeded and k not in skipped]
    rows = [("case", "status", "time", "length", "mean tension", "wall seconds", "warnings", "")]
    for row, warnings in ((statuses[k], assumptions.names(ratios[k])) for k in shown):
        end, unit = row.entry.derived["model_t_end"], row.entry.time_unit
        reached = "" if math.isnan(row.time) else progress_text(row.time, end, unit)
        seconds = f"{row.seconds:.1f}" if row.seconds else ""
        measured, message = _as_measured(folder, row.entry), with_seconds(row.message, unit)
        rows.append((plan.describe(row.entry), row.status, reached, *measured, seconds, warnings, message))
    if shown:
        print_columns(rows)
    if len(shown) < len(statuses):
        print(f"({len(statuses) - len(shown)} more have succeeded or not begun; `surfflow status --all` lists them)")
    print(summary)
    print_warnings(ratios)


def _as_measured(folder: Folder, entry: Entry) -> tuple[str, str]:
    """Return the final length and tension of a run with laboratory units. Of several drops, they are the first's."""
    with contextlib.suppress(DamagedError):  # the run's status says so
        run = open_run(folder, entry.run_id) if entry.time_unit else None
        if run and "final_mean_tension" in run.names and not math.isnan(tension := run["final_mean_tension"].flat[0]):
            length = as_text(run["final_length"].flat[0] * entry.derived["scale_length"], "m")
            is_fixed = entry.parameters["geometry"] == "sphere"
            return "" if is_fixed else length, f"{1e3 * tension * entry.derived['scale_tension']:.2f} mN/m"
    return "", ""


def print_warnings(ratios: Iterable[assumptions.Ratios | None]) -> None:
    """Explain each of the warnings once, however many runs have it."""
    if sentences := assumptions.grouped(ratios):
        print("warning: the model does not hold everywhere:", *sentences, sep="\n  ")


def print_columns(rows: Sequence[Sequence[str]]) -> None:
    """Print rows of cells in aligned columns. The first has the headings, and empty columns are left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    for cells in zip(*columns, strict=True):
        print("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
