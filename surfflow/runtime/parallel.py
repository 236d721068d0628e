"""Sharing a kernel's work among threads, without Python and without waking anyone.

A job is a function and its arguments; its items are the calls `function(item, *arguments)`. It is posted on a *board*,
an array of integers that a `Team`'s helpers watch. Whoever is free takes the next item, the poster from the front and
the helpers from the back. So a late helper delays nobody, and each thread tends to meet the data that it has cached.
Items must not depend on each other, and then the result does not depend on who took which.

    share(board, function, count, arguments)    do a job, and return when it is done
    begin(board, function, count, arguments)    post one for the helpers' spare time; see `Team.begin`

Both are for kernels only. On an empty board they are plain loops.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from surfflow.arrays import Array
from surfflow.runtime.compiled import inner, kernel

# A board has a row for each kind of job, and one of settings. Words that change often are a cache line apart.
URGENT, SPARE, SETTINGS = 0, 1, 2
UNTAKEN, UNFINISHED, FAILED, FUNCTION, ARGUMENTS, WORDS = 0, 16, 17, 32, 33, 192
CLOSED, PAUSE = 0, 1
_FIRST = 1 << 32  # UNTAKEN holds a range of items as first·_FIRST + stop
_SPINS = 500  # looks at the board between offers of the core to other threads
_PATIENCE = 75_000 * _SPINS  # looks in vain before a helper sleeps: about 0.2 s, as an idle core is slow to return

_WORD = ir.IntType(64)
_ITEM = ir.FunctionType(_WORD, [_WORD, _WORD])  # (item, address of the arguments) → whether it failed


def new_board() -> Array:
    if sys.platform == "win32":
        pause = ctypes.windll.kernel32.SwitchToThread
    else:
        pause = ctypes.CDLL(None).sched_yield
    board = np.zeros((3, WORDS), np.int64)
    board[SETTINGS, PAUSE] = ctypes.cast(pause, ctypes.c_void_p).value or 0
    board[SETTINGS, CLOSED] = 1
    serve(board)  # returns at once, so that no helper has to compile it
    board[SETTINGS, CLOSED] = 0
    return board


def _instruction(emit: Callable[..., Any]) -> Any:
    """Turn `emit(builder, address, a, b)` into a function of three integers that kernels can call."""

    def typer(context: Any, address: Any, a: Any, b: Any) -> Any:
        return types.int64(*[types.int64] * 3), lambda context, builder, signature, args: emit(builder, *args)

    return intrinsic(typer)


def _word_at(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, _WORD.as_pointer())


@_instruction
def _read(builder: Any, address: Any, *unused: Any) -> Any:
    return builder.load_atomic(_word_at(builder, address), "acquire", 8)


@_instruction
def _add(builder: Any, address: Any, amount: Any, unused: Any) -> Any:
    return builder.atomic_rmw("add", _word_at(builder, address), amount, "acq_rel")


@_instruction
def _exchange(builder: Any, address: Any, expected: Any, new: Any) -> Any:
    """Store `new` if the word is `expected`, and return what it was."""
    return builder.extract_value(builder.cmpxchg(_word_at(builder, address), expected, new, "acq_rel", "acquire"), 0)


@_instruction
def _call(builder: Any, function: Any, item: Any, arguments: Any) -> Any:
    return builder.call(builder.inttoptr(function, _ITEM.as_pointer()), [item, arguments])


@_instruction
def _pause(builder: Any, function: Any, *unused: Any) -> Any:
    builder.call(builder.inttoptr(function, ir.FunctionType(ir.IntType(32), []).as_pointer()), [])
    return _WORD(0)


def _address_typer(context: Any, board: Any, row: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index = builder.add(builder.mul(args[1], _WORD(WORDS)), args[2])
        return builder.ptrtoint(builder.gep(context.make_array(board)(context, builder, args[0]).data, [index]), _WORD)

    return types.int64(board, types.int64, types.int64), generate


_address: Any = intrinsic(_address_typer)


@inner
def _take(board: Array, row: int, front: bool) -> bool:
    """Do one item, if any is left. A job stays on the board while one of its items is being done."""
    untaken = _address(board, row, UNTAKEN)
    while True:
        span = _read(untaken, 0, 0)
        first, stop = span >> 32, span & (_FIRST - 1)
        if first == stop:
            return False
        if _exchange(untaken, span, span + _FIRST if front else span - 1) == span:
            break
    if _call(board[row, FUNCTION], first if front else stop - 1, _address(board, row, ARGUMENTS)):
        board[row, FAILED] = 1
    _add(_address(board, row, UNFINISHED), -1, 0)
    return True


@inner
def _complete(board: Array, row: int) -> bool:
    """Do what is left of a job, wait for the items that others are doing, and return whether one failed."""
    while _take(board, row, np.bool_(True)):
        pass
    looks = 0
    while _read(_address(board, row, UNFINISHED), 0, 0):
        looks += 1
        if looks > 200 * _SPINS:  # the helper may be waiting for this very core
            _pause(board[SETTINGS, PAUSE], 0, 0)
    return bool(board[row, FAILED])


@inner
def _post(board: Array, row: int, function: int, count: int, arguments: int, words: int) -> None:
    failed = False
    if len(board):
        for word in range(words):
            board[row, ARGUMENTS + word] = _read(arguments + 8 * word, 0, 0)
        board[row, FUNCTION], board[row, FAILED], board[row, UNFINISHED] = function, 0, count
        untaken = _address(board, row, UNTAKEN)
        _exchange(untaken, _read(untaken, 0, 0), count)
        failed = row == URGENT and _complete(board, row)
    else:
        for item in range(count):
            failed |= bool(_call(function, item, arguments))
    if failed:
        raise MemoryError("a kernel could not allocate its work space")


@kernel
def finish(board: Array) -> None:
    """Complete the job that `begin` posted."""
    if _complete(board, np.int64(SPARE)):
        board[SPARE, FAILED] = 0
        raise MemoryError("a kernel could not allocate its work space")


@kernel
def serve(board: Array) -> None:
    """Take items until the board is closed, or has been bare for a while."""
    looks = 0
    while looks < _PATIENCE and not _read(_address(board, SETTINGS, CLOSED), 0, 0):
        looks += 1
        if _take(board, np.int64(URGENT), np.bool_(False)) or _take(board, np.int64(SPARE), np.bool_(False)):
            looks = 0
        elif looks % _SPINS == 0:
            _pause(board[SETTINGS, PAUSE], 0, 0)


def _item_function(context: Any, module: Any, compiled: Any, arguments: Any) -> Any:
    """Return a plain function of type `_ITEM` that calls `compiled`."""
    name = "item." + compiled.fndesc.mangled_name
    if name not in module.globals:
        function = ir.Function(module, _ITEM, name)
        function.linkage = "internal"
        builder = ir.IRBuilder(function.append_basic_block())
        item, address = function.args
        packed = builder.load(builder.inttoptr(address, context.get_value_type(arguments).as_pointer()), align=8)
        values = [item, *cgutils.unpack_tuple(builder, packed)]
        status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, values)
        builder.ret(builder.zext(status.is_error, _WORD))
        context.add_linking_libs([compiled.library])
    return module.globals[name]


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Drop an array's link to its owner. Threads that slice it would otherwise fight over its reference count."""
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    array.meminfo, array.parent = cgutils.get_null_value(array.meminfo.type), cgutils.get_null_value(array.parent.type)
    return array._getvalue()


def _poster(row: int) -> Any:
    def typer(context: Any, board: Any, function: Any, count: Any, arguments: Any) -> Any:
        kinds = tuple(types.unliteral(kind) for kind in arguments)
        arguments = types.BaseTuple.from_types(kinds)
        compiled = function.dispatcher.get_compile_result(types.none(types.int64, *kinds))
        post = _post.get_compile_result(types.none(board, *[types.int64] * 5))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            given = zip(kinds, cgutils.unpack_tuple(builder, args[3]), strict=True)
            packed = context.make_tuple(builder, arguments, [_borrowed(context, builder, *pair) for pair in given])
            words = -(-context.get_abi_sizeof(packed.type) // 8)
            assert words <= WORDS - ARGUMENTS, "too many arguments for the board"
            item = builder.ptrtoint(_item_function(context, builder.module, compiled, arguments), _WORD)
            address = builder.ptrtoint(cgutils.alloca_once_value(builder, packed), _WORD)
            context.add_linking_libs([post.library])
            values = [args[0], _WORD(row), item, args[2], address, _WORD(words)]
            return context.call_internal(builder, post.fndesc, post.signature, values)

        return types.none(board, function, types.int64, arguments), generate

    return intrinsic(typer)


share: Any = _poster(URGENT)
begin: Any = _poster(SPARE)
