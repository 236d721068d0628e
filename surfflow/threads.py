"""The threads of one run.

Kernels release the GIL and take a range to work on. That keeps each run's threads its own, which numba's
process-wide pool cannot do, and makes results independent of the thread count.
"""

import itertools
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Self


def split(count: int, parts: int, multiple: int = 1) -> list[tuple[int, int]]:
    """Cut `range(count)` into at most `parts` ranges of similar length that start at multiples of `multiple`."""
    cuts = sorted({count * part // parts // multiple * multiple for part in range(parts)} | {count})
    return list(itertools.pairwise(cuts))


class Team:
    """The calling thread and, inside a `with` block, `size − 1` helpers."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._jobs: SimpleQueue[Any] = SimpleQueue()
        self._done: SimpleQueue[BaseException | None] = SimpleQueue()
        self._helpers = 0

    def __enter__(self) -> Self:
        self._jobs, self._done, self._helpers = SimpleQueue(), SimpleQueue(), self.size - 1
        for _ in range(self._helpers):
            threading.Thread(target=_serve, args=(self._jobs, self._done), daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        for _ in range(self._helpers):
            self._jobs.put(None)
        self._helpers = 0

    def share(self, kernel: Callable[..., None], count: int, *args: Any, multiple: int = 1) -> None:
        """Call `kernel(start, stop, *args)` on ranges that cover `range(count)`, side by side."""
        if not self._helpers:
            kernel(0, count, *args)
            return
        own, *others = split(count, self._helpers + 1, multiple)
        for part in others:
            self._jobs.put((kernel, part + args))
        try:
            kernel(*own, *args)
        finally:
            errors = [self._done.get() for _ in others]
        for error in filter(None, errors):
            raise error


def _serve(jobs: SimpleQueue[Any], done: SimpleQueue[BaseException | None]) -> None:
    while job := jobs.get():
        try:
            job[0](*job[1])
            done.put(None)
        except BaseException as error:
            done.put(error)


SOLO = Team()
