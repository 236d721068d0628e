"""The threads of one run.

A step has several parallel loops of 10 to 500 µs, and waking a thread through Python takes 100 µs. So helpers wait in
compiled code (see `jobs`), and sleep only when they have been idle for a while. numba's own pool cannot work on while
Python does, and without OpenMP it aborts when two runs use it at once.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numba.extending import is_jitted

from surfflow.runtime import jobs
from surfflow.runtime.parallel import use_slot

_active: ContextVar["ThreadPool | None"] = ContextVar("pool", default=None)


class ThreadPool:
    """The calling thread and `size − 1` helpers, which start when they are first needed and end with `close`.

    A Ctrl-C can strike between any two lines here. So helpers sleep on plain locks, whose calls cannot be cut in two,
    and `close` repeats what `active` does at its end.
    """

    def __init__(self, size: int) -> None:
        self._memory = np.zeros(jobs.CLOSED // 8 + 1, np.int64)
        self._memory[(jobs.BACKGROUND + jobs.IN_BACKGROUND) // 8] = 1
        self._address, self._size = self._memory.ctypes.data, size if is_jitted(jobs.serve) else 1
        self._wake_ups: list[threading.Lock] = []
        self._in_use: tuple[Any, ...] | None = None  # the background job's arguments, which its slot does not own

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Share this thread's parallel loops with the helpers, for the length of a `with` block."""
        while len(self._wake_ups) < self._size - 1:
            self._wake_ups.append(wake_up := threading.Lock())
            threading.Thread(target=self._help, args=(wake_up,), name="surfflow helper", daemon=True).start()
        self._wake_helpers()
        try:
            if self._wake_ups:
                _active.set(self)
                use_slot(self._address + jobs.FOREGROUND)
            yield
        finally:
            self._leave()

    def begin(self, kernel: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        """See `in_background`."""
        self.wait()
        self._in_use = arguments
        try:
            use_slot(self._address + jobs.BACKGROUND)
            kernel(*arguments)
        finally:
            use_slot(self._address + jobs.FOREGROUND)

    def wait(self) -> None:
        """Complete the background job, if there is one."""
        if self._in_use is not None:
            jobs.complete_background(self._memory)
            self._in_use = None

    def close(self) -> None:
        self._memory[jobs.CLOSED // 8] = 1
        self._wake_helpers()
        self._leave()

    def _leave(self) -> None:
        if _active.get() is self:
            use_slot(0)
            _active.set(None)
        self.wait()

    def _wake_helpers(self) -> None:
        for wake_up in filter(lambda lock: lock.locked(), self._wake_ups):
            wake_up.release()

    def _help(self, wake_up: Any) -> None:
        while not self._memory[jobs.CLOSED // 8]:
            wake_up.acquire()
            jobs.serve(self._memory)


def in_background(kernel: Callable[..., None], *arguments: Any) -> None:
    """Call a kernel whose whole body is one `parallel_for` over its own arguments, and do not wait for the items.

    The helpers run them in their spare time, as when this thread is in Python. Leave the arguments alone until
    `wait_for_background`. Without an active pool this is a plain call.
    """
    if pool := _active.get():
        pool.begin(kernel, arguments)
    else:
        kernel(*arguments)


def wait_for_background() -> None:
    if pool := _active.get():
        pool.wait()
