"""Showing a sweep's progress: bars on a terminal, plain lines elsewhere."""

import contextlib
import sys
import time
from typing import Any, Self

from surfflow.storage.variables import SUCCESSES

Names = dict[str, tuple[str, float]]
"""For each run id, its name and its t_end."""


def clock(seconds: float | None) -> str:
    if seconds is None:
        return "?"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


class Progress:
    """Shows nothing but notes, which go to standard error."""

    def __init__(self) -> None:
        self.names: Names = {}
        self.done = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def say(self, text: str) -> None:
        """Report on the normal course of things."""

    def note(self, text: str) -> None:
        """Report something that the user should know even of a quiet sweep."""
        with contextlib.suppress(OSError):
            print(f"note: {text}", file=sys.stderr, flush=True)

    def update(self, live: dict[str, dict[str, Any]], has_workers: bool) -> None:
        """Show the running runs' progress records."""

    def finished(self, run_id: str, status: str) -> None:
        self.done += 1


class Lines(Progress):
    """A line for each run that ends, and one for each live run every `EVERY` seconds."""

    EVERY = 10.0

    def __enter__(self) -> Self:
        self._shown = time.monotonic() - 0.7 * self.EVERY
        return self

    def say(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a closed pipe or terminal must not end the night's work
            print(text, flush=True)

    def update(self, live: dict[str, dict[str, Any]], has_workers: bool) -> None:
        if time.monotonic() - self._shown < self.EVERY:
            return
        self._shown = time.monotonic()
        if not has_workers:
            self.say("waiting for workers")
        for run_id, news in live.items():
            name, end = self.names[run_id]
            self.say(f"  {name}: t={news['time']:.4g} of {end:g}, ETA {clock(news['eta'])}")

    def finished(self, run_id: str, status: str) -> None:
        super().finished(run_id, status)
        self.say(f"[{self.done}/{len(self.names)}] {status}: {self.names[run_id][0]}")


class Bars(Lines):
    """A bar for the sweep, and one for each of the first live runs."""

    MOST = 16

    def __enter__(self) -> Self:
        from rich import progress

        text = progress.TextColumn("{task.description}", markup=False)
        news = progress.TextColumn("{task.fields[news]}", markup=False)
        self._display = progress.Progress(text, progress.BarColumn(20), news, transient=True, refresh_per_second=4)
        self._all = self._display.add_task("runs", total=len(self.names), news="starting")
        self._bars: dict[str, Any] = {}
        self._started = time.monotonic()
        self._display.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._display.stop()

    def update(self, live: dict[str, dict[str, Any]], has_workers: bool) -> None:
        elapsed = clock(time.monotonic() - self._started)
        summary = f"{self.done}/{len(self.names)} done, {elapsed}" + ("" if has_workers else ", waiting for workers")
        self._display.update(self._all, completed=self.done, news=summary)
        shown = dict(list(live.items())[: self.MOST])
        for run_id in self._bars.keys() - shown.keys():
            self._display.remove_task(self._bars.pop(run_id))
        for run_id, news in shown.items():
            name, end = self.names[run_id]
            if run_id not in self._bars:
                self._bars[run_id] = self._display.add_task(name, total=end, news="")
            text = f"t={news['time']:.3g}/{end:g} ETA {clock(news['eta'])}"
            self._display.update(self._bars[run_id], completed=news["time"], news=text)

    def finished(self, run_id: str, status: str) -> None:
        (Progress if status in SUCCESSES else Lines).finished(self, run_id, status)


def visible() -> Progress:
    return Bars() if sys.stdout.isatty() else Lines()
