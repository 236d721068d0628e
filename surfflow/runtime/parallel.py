"""`parallel_for`, the one way in which a kernel uses threads.

The rest of this file tells numba how to compile a call of it: as `jobs.post`, into the slot that `pool.ThreadPool` has
noted in the calling thread's local storage. Python's own C API provides that storage, and needs no GIL to read it.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from surfflow.runtime import jobs
from surfflow.runtime.instructions import ITEM, WORD


def parallel_for(function: Callable[..., None], count: int, arguments: tuple[Any, ...]) -> None:
    """Call the kernel `function(item, *arguments)` for each item in `range(count)`.

    In a kernel, and while a `ThreadPool` is active, the items are shared among its threads. They must not depend on
    each other, and then the result does not depend on the threads. An exception in an item is raised here.
    """
    for item in range(count):
        function(item, *arguments)


_SLOT_KEY = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_tss_alloc", ctypes.pythonapi))()
ctypes.pythonapi.PyThread_tss_create(ctypes.c_void_p(_SLOT_KEY))
llvmlite.binding.add_symbol("surfflow_slot_key", _SLOT_KEY)  # by name, since cached kernels outlive any address


def use_slot(address: int) -> None:
    """Have this thread's parallel loops posted at `address` from now on, or with 0 run as plain loops."""
    ctypes.pythonapi.PyThread_tss_set(ctypes.c_void_p(_SLOT_KEY), ctypes.c_void_p(address))


type_callable(parallel_for)(lambda context: lambda function, count, arguments: types.none)


@lower_builtin(parallel_for, types.Dispatcher, types.Integer, types.BaseTuple)
def _compile_parallel_for(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit `jobs.post(this thread's slot, the item's function, count, a copy of the arguments, their size)`."""
    function, count_type, arguments_type = signature.args
    compiled = function.dispatcher.get_compile_result(types.none(types.int64, *map(types.unliteral, arguments_type)))
    arguments = _without_owners(context, builder, arguments_type, args[2])
    size = context.get_abi_sizeof(arguments.type)
    assert jobs.ARGUMENTS + size <= jobs.SLOT_BYTES, "too many arguments for a slot"
    key = cgutils.get_or_insert_function(builder.module, ir.FunctionType(WORD, []), "surfflow_slot_key")
    lookup = cgutils.get_or_insert_function(builder.module, ir.FunctionType(WORD, [key.type]), "PyThread_tss_get")
    words = [
        builder.call(lookup, [key]),
        builder.ptrtoint(_item_function(context, builder.module, compiled, arguments.type), WORD),
        context.cast(builder, args[1], count_type, types.int64),
        builder.ptrtoint(cgutils.alloca_once_value(builder, arguments), WORD),
        WORD(size),
    ]
    return context.compile_internal(builder, jobs.post, types.none(*[types.int64] * len(words)), words)


def _item_function(context: Any, module: Any, compiled: Any, arguments_type: Any) -> Any:
    """Return a plain function of type `ITEM` that unpacks the arguments and calls the `compiled` kernel."""
    function = ir.Function(module, ITEM, module.get_unique_name("item"))
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    item, address = function.args
    arguments = builder.load(builder.inttoptr(address, arguments_type.as_pointer()), align=8)
    values = [item, *cgutils.unpack_tuple(builder, arguments)]
    status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, values)
    builder.ret(builder.select(status.is_error, builder.ptrtoint(status.excinfoptr, WORD), WORD(0)))
    context.add_linking_libs([compiled.library])
    return function


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Cut the links from arrays to their owners. Threads would otherwise fight over the reference counts."""
    if hasattr(kind, "types"):  # a tuple
        members = zip(kind.types, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, kind, [_without_owners(context, builder, *member) for member in members])
    if not isinstance(kind, types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    array.meminfo, array.parent = cgutils.get_null_value(array.meminfo.type), cgutils.get_null_value(array.parent.type)
    return array._getvalue()
