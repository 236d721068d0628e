"""The few machine instructions that `jobs` needs and numba lacks. They exist in compiled code only.

All arguments and results are 64-bit integers, addresses included. The operations on memory are atomic, and ordered so
that a thread which reads a word also sees all that was written before it.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.callconv import RETCODE_USEREXC, excinfo_ptr_t
from numba.extending import intrinsic

WORD = ir.IntType(64)
ITEM = ir.FunctionType(WORD, [WORD, WORD])
"""The type of a job's function: from (item, address of the arguments) to the address of its exception, or 0."""


def _instruction(emit: Callable[..., Any]) -> Any:
    """Turn `emit(context, builder, *words)`, which writes LLVM code, into a function that kernels can call."""

    signature = types.int64(*[types.int64] * (emit.__code__.co_argcount - 2))
    typed = signature, lambda context, builder, signature, words: emit(context, builder, *words)
    typers = [lambda context, a: typed, lambda context, a, b: typed, lambda context, a, b, c: typed]
    return intrinsic(typers[len(signature.args) - 1])


@_instruction
def load(context: Any, builder: Any, address: Any) -> Any:
    return builder.load_atomic(builder.inttoptr(address, WORD.as_pointer()), "acquire", 8)


@_instruction
def store(context: Any, builder: Any, address: Any, value: Any) -> Any:
    builder.store_atomic(value, builder.inttoptr(address, WORD.as_pointer()), "release", 8)
    return value


@_instruction
def add(context: Any, builder: Any, address: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", builder.inttoptr(address, WORD.as_pointer()), amount, "acq_rel")


@_instruction
def compare_and_swap(context: Any, builder: Any, address: Any, expected: Any, new: Any) -> Any:
    """Store `new` if the word is `expected`, and return what the word was."""
    swap = builder.cmpxchg(builder.inttoptr(address, WORD.as_pointer()), expected, new, "acq_rel", "acquire")
    return builder.extract_value(swap, 0)


@_instruction
def call_item(context: Any, builder: Any, function: Any, item: Any, arguments: Any) -> Any:
    """Call the function of type `ITEM` at the address `function`."""
    return builder.call(builder.inttoptr(function, ITEM.as_pointer()), [item, arguments])


@_instruction
def raise_again(context: Any, builder: Any, exception: Any) -> Any:
    """Raise the exception that an item returned, as if the calling kernel had called that item itself."""
    status = SimpleNamespace(code=RETCODE_USEREXC, excinfoptr=builder.inttoptr(exception, excinfo_ptr_t))
    context.call_conv.return_status_propagate(builder, status)
    return exception
