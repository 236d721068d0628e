"""How threads share the items of a parallel loop, without Python and without waking each other.

A job is one `parallel_for`. It is posted in a *slot*: a stretch of memory, laid out as below, that the pool's helper
threads watch. Whoever is free takes the next item, the poster from the front and the helpers from the back. So a late
helper delays nobody, and each thread tends to meet the data that it has cached.

A pool has two slots. The poster of a foreground job works on it and waits for it. A background job is left to the
helpers' spare time, and completed later.
"""

import ctypes
import sys

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import register_jitable

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel
from surfflow.runtime.instructions import add, call_item, compare_and_swap, load, raise_again, store

Address = int | np.int64

# A slot's words, as offsets in bytes. Those that change often are two cache lines apart.
UNTAKEN = 0  # the range of items that nobody has taken, as first·2³² + stop
UNFINISHED, EXCEPTION = 128, 136  # the number of items that are not done, and what one of them raised
FUNCTION, IN_BACKGROUND, ARGUMENTS, SLOT_BYTES = 256, 264, 272, 1536
FOREGROUND, BACKGROUND, CLOSED = 0, SLOT_BYTES, 2 * SLOT_BYTES  # a pool's memory: its slots, and whether it has closed

POLLS_PER_YIELD = 500  # an idle helper offers its core to other threads this often
POLLS_BEFORE_SLEEP = 75_000 * POLLS_PER_YIELD  # about 0.2 s, since a core that has gone idle is slow to return
POLLS_BEFORE_YIELDING = 200 * POLLS_PER_YIELD  # a poster that has waited so long may be keeping a helper off its core

if sys.platform == "win32":
    _native_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _native_yield = ctypes.CDLL(None).sched_yield
llvmlite.binding.add_symbol("surfflow_yield_core", ctypes.cast(_native_yield, ctypes.c_void_p).value)
_yield_core = types.ExternalFunction("surfflow_yield_core", types.int32())


def post(slot: Address, function: Address, count: int, arguments: Address, size: int) -> None:
    """Run a job whose arguments take `size` bytes. Without a free slot, its items run one by one in this thread."""
    if not slot or load(slot + UNFINISHED):
        for item in range(count):
            exception = call_item(function, item, arguments)
            if exception:
                raise_again(exception)
        return
    for offset in range(0, size, 8):
        store(slot + ARGUMENTS + offset, load(arguments + offset))
    store(slot + FUNCTION, function)
    store(slot + UNFINISHED, count)
    store(slot + UNTAKEN, count)  # from here on the helpers take items
    if not load(slot + IN_BACKGROUND):
        _complete(slot)


@register_jitable
def _run_an_item(slot: Address, from_front: bool) -> bool:
    """Take and run one item, and return whether there was one."""
    while True:
        untaken = load(slot + UNTAKEN)
        first, stop = untaken >> 32, untaken & (2**32 - 1)
        if first == stop:
            return False
        item, rest = (first, untaken + 2**32) if from_front else (stop - 1, untaken - 1)
        if compare_and_swap(slot + UNTAKEN, untaken, rest) == untaken:
            break
    exception = call_item(load(slot + FUNCTION), item, slot + ARGUMENTS)
    if exception:
        store(slot + EXCEPTION, exception)
    add(slot + UNFINISHED, -1)
    return True


@register_jitable
def _complete(slot: Address) -> None:
    """Run what is left of a job, wait for the items that others are running, and raise if any item did."""
    while _run_an_item(slot, True):
        pass
    polls = 0
    while load(slot + UNFINISHED):
        polls += 1
        if polls > POLLS_BEFORE_YIELDING:
            _yield_core()
    exception = load(slot + EXCEPTION)
    if exception:
        store(slot + EXCEPTION, 0)
        raise_again(exception)


@kernel
def complete_background(memory: Array) -> None:
    _complete(np.int64(memory.ctypes.data) + BACKGROUND)


@kernel
def serve(memory: Array) -> None:
    """A helper's loop: run items, the foreground's first, until the pool closes or has been idle for a while."""
    pool, polls = np.int64(memory.ctypes.data), 0
    while polls < POLLS_BEFORE_SLEEP and not load(pool + CLOSED):
        polls += 1
        if _run_an_item(pool + FOREGROUND, False) or _run_an_item(pool + BACKGROUND, False):
            polls = 0
        elif polls % POLLS_PER_YIELD == 0:
            _yield_core()
