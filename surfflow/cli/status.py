"""`surfflow status`, and the table of outcomes."""

import math

from surfflow.case import InputError
from surfflow.storage.doubts import doubts
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Plan, read_entries
from surfflow.storage.survey import Standing, survey, tally
from surfflow.storage.zarr2 import DamagedError

ROWS = 40


def status(output: str, everything: bool) -> int:
    folder = Folder(output)
    folder.require()
    try:
        plan = Plan(read_entries(folder))
    except DamagedError as error:
        raise InputError(f"{folder.plan} is damaged ({error}); run the sweep again to rebuild it") from None
    live = folder.in_use()
    standings = survey(folder, plan.entries, live)
    print_table(plan, standings, everything)
    ended = sum(standing.status not in ("running", "waiting", "missing") for standing in standings)
    state = "a sweep is running" if live else "no sweep is running"
    print(f"{folder.given}: {ended} of {len(standings)} ended ({tally(standings) or 'nothing planned'}); {state}")
    for doubt in doubts(folder, plan.entries):
        print(f"note: {doubt}")
    return 0


def print_table(plan: Plan, standings: list[Standing], everything: bool = False) -> None:
    """List the runs; of many, only those that have not succeeded, and of those only the first that never started."""
    shown = standings
    if len(standings) > ROWS and not everything:
        idle = [s for s in standings if s.status == "waiting" or s.message == "not started"]
        skipped = {id(standing) for standing in idle[ROWS // 4 :]}
        shown = [standing for standing in standings if not standing.succeeded and id(standing) not in skipped]
    rows = [("case", "status", "time", "seconds", "")]
    for standing in shown:
        reached = "" if math.isnan(standing.time) else f"{standing.time:.4g}/{standing.entry.parameters['t_end']:g}"
        seconds = f"{standing.seconds:.1f}" if standing.seconds else ""
        rows.append((plan.describe(standing.entry), standing.status, reached, seconds, standing.message))
    widths = [max(len(row[column]) for row in rows) for column in range(4)] + [0]
    for row in rows if shown else ():
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if len(shown) < len(standings):
        print(f"({len(standings) - len(shown)} more have succeeded or not begun; `surfflow status --all` lists them)")
