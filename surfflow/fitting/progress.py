"""What a fit shows while it runs."""

from typing import Any, Self

from surfflow.sweeps.progress import Lines, Names, Progress


class RunsOfFit(Progress):
    """Passes on the notes of a fit's runs, and the progress of those that take long. The rest would bury the misfit."""

    def __init__(self, shown: Progress) -> None:
        super().__init__()
        self._shown, self._lines = shown, Lines() if isinstance(shown, Lines) else Progress()

    def following(self, names: Names) -> Self:
        self._lines.following(names).__enter__()
        return self

    def note(self, text: str) -> None:
        self._shown.note(text)

    def update(self, live: dict[str, dict[str, Any]], has_workers: bool) -> None:
        self._lines.update(live, has_workers)
