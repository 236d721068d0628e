"""The threads of one run.

A step has several jobs of 10 to 500 µs, and waking a thread through Python takes 100 µs. So helpers wait in compiled
code, at a board on which kernels post their jobs (see `sharing`), and sleep only when it has been bare for a while.
numba's own pool cannot work on while Python does, and without OpenMP it aborts when two runs use it at once.
"""

import itertools
import threading
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from surfflow.arrays import Array

SHARED_FROM = 256  # points; with fewer, a step is mostly Python
ALONE = np.zeros((0, 0), np.int64)
"""The board that nobody watches."""


def split(count: int, parts: int, multiple: int = 1) -> list[tuple[int, int]]:
    """Cut `range(count)` into at most `parts` ranges of similar length that start at multiples of `multiple`."""
    cuts = sorted({count * part // parts // multiple * multiple for part in range(parts)} | {count})
    return list(itertools.pairwise(cuts))


class Team:
    """The calling thread and, inside a `with` block, `size − 1` helpers. They start when they are first needed."""

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._open, self._board = False, ALONE
        self._alarms: list[threading.Event] = []
        self._lent: tuple[Any, ...] | None = None

    def __enter__(self) -> Self:
        self._open = self.size > 1
        return self

    def __exit__(self, *error: object) -> None:
        self._open = False
        if not self._alarms:
            return
        try:
            self.wait()
        finally:
            self._board[self._closed] = 1
            for alarm in self._alarms:
                alarm.set()
            self._board, self._alarms = ALONE, []

    def board(self, points: int) -> Array:
        """Return the board for jobs on so many points, with the helpers on their way to it."""
        if not self._open or points < SHARED_FROM:
            return ALONE
        if not self._alarms:
            self._start()
        for alarm in self._alarms:
            if not alarm.is_set():
                alarm.set()
        return self._board

    def begin(self, points: int, kernel: Callable[..., None], *args: Any) -> None:
        """Call `kernel(board, *args)`, which hands `args` to `sharing.begin`. Leave them alone until `wait`."""
        self.wait()
        board = self.board(points)
        if len(board):
            self._lent = args  # the board does not keep them alive
        kernel(board, *args)

    def wait(self) -> None:
        """Complete the job that was begun, if there is one."""
        if self._lent is not None:
            self._finish(self._board)
            self._lent = None

    def _start(self) -> None:
        from surfflow.runtime import parallel as sharing  # numba is slow to import, and the command itself needs none

        board = self._board = sharing.new_board()
        self._finish, self._closed = sharing.finish, (sharing.SETTINGS, sharing.CLOSED)

        def help_out(alarm: threading.Event) -> None:
            while not board[self._closed]:
                alarm.wait()
                sharing.serve(board)
                alarm.clear()

        self._alarms = [threading.Event() for _ in range(self.size - 1)]
        for alarm in self._alarms:
            threading.Thread(target=help_out, args=(alarm,), name="surfflow helper", daemon=True).start()


SOLO = Team()
