"""`surfflow status`, and the table of outcomes."""

import math
from collections.abc import Sequence

from surfflow.case import InputError
from surfflow.storage.doubts import doubts
from surfflow.storage.folder import Folder, existing_output
from surfflow.storage.plan import Plan, read_entries
from surfflow.storage.survey import RunStatus, survey, tally
from surfflow.storage.variables import UNFINISHED
from surfflow.storage.zarr2 import DamagedError

ROWS = 40


def open_plan(output: str) -> tuple[Folder, Plan]:
    """Return an output and its plan. `output` may also name the array."""
    folder = existing_output(output)
    try:
        return folder, Plan(read_entries(folder))
    except DamagedError as error:
        raise InputError(f"{folder.plan} is damaged ({error}); run the sweep again to rebuild it") from None


def status(output: str, everything: bool) -> int:
    """Print where each run of an output stands. It takes no lock, so it works during a sweep."""
    folder, plan = open_plan(output)
    live = folder.in_use()
    statuses = survey(folder, plan.entries, live)
    print_table(plan, statuses, everything)
    ended = sum(row.status not in ("running", "waiting", *UNFINISHED) for row in statuses)
    state = "a sweep is running" if live else "no sweep is running"
    print(f"{folder.given}: {ended} of {len(statuses)} ended ({tally(statuses) or 'nothing planned'}); {state}")
    for doubt in doubts(folder, plan.entries):
        print(f"note: {doubt}")
    return 0


def print_table(plan: Plan, statuses: list[RunStatus], everything: bool = False) -> None:
    """List the runs; of many, only those that have not succeeded, and of those only the first that never started."""
    shown = statuses
    if len(statuses) > ROWS and not everything:
        idle = [s for s in statuses if s.status == "waiting" or s.message == "not started"]
        skipped = {id(row) for row in idle[ROWS // 4 :]}
        shown = [row for row in statuses if not row.succeeded and id(row) not in skipped]
    rows = [("case", "status", "time", "seconds", "")]
    for row in shown:
        reached = "" if math.isnan(row.time) else f"{row.time:.4g}/{row.entry.derived['model_t_end']:g}"
        seconds = f"{row.seconds:.1f}" if row.seconds else ""
        rows.append((plan.describe(row.entry), row.status, reached, seconds, row.message))
    if shown:
        print_columns(rows)
    if len(shown) < len(statuses):
        print(f"({len(statuses) - len(shown)} more have succeeded or not begun; `surfflow status --all` lists them)")


def print_columns(rows: Sequence[Sequence[str]]) -> None:
    """Print rows of cells in aligned columns. The last may be as long as it likes."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for cells in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip())
