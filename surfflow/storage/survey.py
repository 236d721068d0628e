"""Where each run of a folder stands, during a sweep or after it. Nothing here writes."""

import time
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from surfflow.evolution.stopping.endings import COMPILING, RUNNING_AWAY
from surfflow.statuses import SUCCESSES
from surfflow.storage.folder import Folder, read_json
from surfflow.storage.plan import Entry
from surfflow.storage.runs import open_run
from surfflow.storage.zarr2 import DamagedError

_SILENT = 120.0  # seconds without a progress report after which a run no longer counts as running


class RunStatus(NamedTuple):
    """Where a run stands, and the simulated `time` and wall `seconds` that it has taken.

    `status` is a dataset's, or `running` or `waiting` while a sweep is live.
    """

    entry: Entry
    status: str
    message: str = ""
    time: float = 0.0
    seconds: float = 0.0

    @property
    def succeeded(self) -> bool:
        return self.status in SUCCESSES


def survey(folder: Folder, entries: list[Entry], live: bool = False) -> list[RunStatus]:
    """Return the status of each entry's run. `live` says that a sweep is at work in the folder."""
    session = read_json(folder.session).get("token") if live else None
    return [_status_of(folder, entry, session) for entry in entries]


def _status_of(folder: Folder, entry: Entry, session: str | None) -> RunStatus:
    """Judge by the progress file of the live `session`, then by the run's store, and then by its checkpoint."""
    progress = read_json(folder.progress(entry.run_id))
    reached = progress.get("time", 0.0)
    if session and progress.get("token") == session and progress["running"] and time.time() - progress["at"] < _SILENT:
        outlook = f"about {progress['eta']:.0f} s to go" if progress["eta"] else ""
        outlook = COMPILING if progress.get("compiling") else outlook
        return RunStatus(entry, "running", RUNNING_AWAY if progress.get("running_away") else outlook, reached)
    try:
        if run := open_run(folder, entry.run_id):
            status, message, *cost = (run[name].item() for name in ("status", "message", "t_reached", "wall_seconds"))
            if status == "failed" and (traceback := folder.traceback(entry.run_id)).exists():
                message += f"; the traceback is in {Path(folder.given, traceback.relative_to(folder.path))}"
            return RunStatus(entry, status, message, *cost)
    except DamagedError as error:
        return RunStatus(entry, "missing", f"its store is damaged ({error}); run the sweep again")
    if session and not (progress.get("token") == session and progress.get("timeout")):
        return RunStatus(entry, "waiting", "", reached)
    if progress.get("timeout"):
        return RunStatus(entry, "timeout", _about_timeout(progress, folder.checkpoint(entry.run_id).exists()), reached)
    if folder.checkpoint(entry.run_id).exists():
        reason = "interrupted; the same command resumes it from its checkpoint"
    else:
        reason = "interrupted before its first checkpoint" if progress else "not started"
    return RunStatus(entry, "missing", progress.get("problem") or reason, reached)


def _about_timeout(progress: dict[str, Any], has_checkpoint: bool) -> str:
    sequel = "the same command goes on from there" if has_checkpoint else "it has no checkpoint to go on from"
    film = f", with a gap of {progress['gap']:.3g} between two drops" if progress.get("gap") else ""
    text = f"max_seconds={progress['timeout']:g} ran out at t={progress['time']:.6g}{film}; {sequel}"
    return f"{text}, but {RUNNING_AWAY}" if progress.get("running_away") else text


def tally(statuses: list[RunStatus]) -> str:
    counts = Counter(row.status for row in statuses)
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())
