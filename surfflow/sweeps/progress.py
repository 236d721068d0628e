"""Showing a sweep's progress: bars on a terminal, plain lines elsewhere."""

import contextlib
import sys
import time
from datetime import timedelta
from typing import Any, Self

from surfflow.evolution.stopping.endings import COMPILING, RUNNING_AWAY
from surfflow.statuses import SUCCESSES
from surfflow.units import progress_text

Names = dict[str, tuple[str, float, float | None]]
"""For each run id, its name, its t_end, and with laboratory units the model's unit of time in seconds."""


def _duration_text(seconds: float | None) -> str:
    """Return a duration as h:mm:ss, or a question mark if it is not known."""
    return "?" if seconds is None else str(timedelta(seconds=round(seconds)))


def _outlook(record: dict[str, Any]) -> str:
    """Return a run's ETA, or why it has none: it is compiling, or each unit of time costs more than the last."""
    if record.get("compiling"):
        return COMPILING
    return RUNNING_AWAY if record.get("running_away") else f"ETA {_duration_text(record['eta'])}"


class Progress(contextlib.AbstractContextManager):
    """The display of a quiet sweep, and the base of the others. It shows only notes, which go to standard error.

    The sweep enters it as a context while it does its runs.
    """

    def __init__(self) -> None:
        self.names: Names = {}
        self.done = 0

    def following(self, names: Names) -> Self:
        """Take note of the runs that are to be done."""
        self.names, self.done = names, 0
        return self

    def __exit__(self, *error: object) -> None:
        """Take down the display, if there is one."""

    def say(self, text: str) -> None:
        """Report on the normal course of things."""

    def note(self, text: str) -> None:
        """Report something that the user should know even of a quiet sweep."""
        with contextlib.suppress(OSError):
            print(f"note: {text}", file=sys.stderr, flush=True)

    def update(self, live: dict[str, dict[str, Any]], has_workers: bool) -> None:
        """Show the live runs. `live` has each one's progress record by run id, with its `time` and its `eta`."""

    def finished(self, run_id: str, status: str) -> None:
        """Count a run that has ended."""
        self.done += 1


class Lines(Progress):
    """A line for each run that ends, and one for each live run every `EVERY` seconds."""

    EVERY = 10.0

    def __enter__(self) -> Self:
        self._shown = time.monotonic() - 0.7 * self.EVERY  # the first lines come after 0.3 of the interval
        return self

    def say(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a closed pipe or terminal must not end the sweep
            print(text, flush=True)

    def update(self, live: dict[str, dict[str, Any]], has_workers: bool) -> None:
        if time.monotonic() - self._shown < self.EVERY:
            return
        self._shown = time.monotonic()
        if not has_workers:
            self.say("waiting for workers")
        for run_id, record in live.items():
            name, end, unit = self.names[run_id]
            self.say(f"  {name}: t={progress_text(record['time'], end, unit, ' of ')}, {_outlook(record)}")

    def finished(self, run_id: str, status: str) -> None:
        super().finished(run_id, status)
        self.say(f"[{self.done}/{len(self.names)}] {status}: {self.names[run_id][0]}")


class Bars(Lines):
    """A bar for the sweep, and one for each of the first live runs."""

    MOST_BARS = 16

    def __enter__(self) -> Self:
        from rich import progress, table

        # In a narrow terminal a long name takes two lines, so that the time and the outlook are not cut off.
        text = progress.TextColumn("{task.description}", markup=False, table_column=table.Column(overflow="fold"))
        detail = progress.TextColumn("{task.fields[detail]}", markup=False)
        self._display = progress.Progress(text, progress.BarColumn(20), detail, transient=True, refresh_per_second=4)
        self._sweep_bar = self._display.add_task("runs", total=len(self.names), detail="starting")
        self._bars: dict[str, Any] = {}
        self._started = time.monotonic()
        self._display.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._display.stop()

    def update(self, live: dict[str, dict[str, Any]], has_workers: bool) -> None:
        elapsed = _duration_text(time.monotonic() - self._started)
        summary = f"{self.done}/{len(self.names)} done, {elapsed}" + ("" if has_workers else ", waiting for workers")
        self._display.update(self._sweep_bar, completed=self.done, detail=summary)
        shown = dict(list(live.items())[: self.MOST_BARS])
        for run_id in self._bars.keys() - shown.keys():
            self._display.remove_task(self._bars.pop(run_id))
        for run_id, record in shown.items():
            name, end, unit = self.names[run_id]
            if run_id not in self._bars:
                self._bars[run_id] = self._display.add_task(name, total=end, detail="")
            text = f"t={progress_text(record['time'], end, unit)} {_outlook(record)}"
            self._display.update(self._bars[run_id], completed=record["time"], detail=text)

    def finished(self, run_id: str, status: str) -> None:
        """Count a run that has ended, and give it a line only if it did not succeed."""
        if status in SUCCESSES:
            self.done += 1
        else:
            super().finished(run_id, status)


def for_stdout() -> Progress:
    """Return the display that suits standard output: bars on a terminal, and lines in a pipe or a file."""
    return Bars() if sys.stdout.isatty() else Lines()
