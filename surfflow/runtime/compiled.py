"""How kernels are compiled: cached on disk, free of the GIL, and with the widest vectors that the processor has.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through every kernel. Use few points and steps.
"""

import contextlib
import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import rocket_fft
from numba.core import event
from numba.extending import is_jitted, lower_builtin, type_callable

from surfflow.runtime.cache import cache_for, compilation_target

FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
"""All of LLVM's fast arithmetic but its promise of no NaN or infinity: a run that blows up must be seen to."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function, which both Python and other kernels can then call.

    Kernels check no bounds. They use explicit loops, which compile faster and run faster than most array expressions,
    and no `:=`, which numba cannot type. One that Python calls may take named tuples, but must not return one: a Ctrl-C
    while numba rebuilds it crashes the interpreter.

    numba notices changes to a cached kernel's own file only. So the cache is named after all that may be built into
    the kernel, and after the processor.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": FASTMATH, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(function, **options)
    if compiled is not function:  # numba returns the function itself if it is switched off
        function.__qualname__ += "_" + _fingerprint(function.__module__)
        compiled._cache = cache_for(function)  # what cache=True does, which takes no cache of one's own
    return compiled


@cache
def _fingerprint(name: str) -> str:
    """Digest the source of a module, of the modules whose kernels it has imported, and of this folder."""
    module = sys.modules[name]
    homes = {value.__module__ for value in list(vars(module).values()) if is_jitted(value)}
    words = [rocket_fft.__version__, compilation_target(), *map(_fingerprint, sorted(homes - {name}))]
    files = [Path(str(module.__file__)), *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(" ".join(words).encode() + b"".join(map(Path.read_bytes, files))).hexdigest()[:10]


class _Listener(event.Listener):
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell = tell

    def on_start(self, event: Any) -> None:
        self._tell()

    def on_end(self, event: Any) -> None:
        """A compilation's end says little, since the next kernel's mostly follows at once."""


@contextlib.contextmanager
def told_of_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` whenever this process begins to compile a kernel. Loading one from the cache does not count."""
    with event.install_listener("numba:compile", _Listener(tell)):
        yield


def wide_vectors() -> None:
    """Call this first in a kernel to let it use AVX-512, which LLVM otherwise leaves idle. Harmless elsewhere."""


type_callable(wide_vectors)(lambda context: lambda: numba.types.none)


@lower_builtin(wide_vectors)
def _mark_as_wide(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` refuses this attribute
    return context.get_dummy_value()
