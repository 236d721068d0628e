"""How kernels are compiled: cached on disk, free of the GIL, and with the widest vectors that the processor has."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import rocket_fft
from numba.extending import intrinsic

from surfflow.runtime import cache as kernel_cache

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # All of fastmath but its promise of no NaN or infinity: a run that blows up must be seen to.
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls.

    numba notices changes to a cached kernel's own file only. So the cache is named after all that may be built into it,
    and after the processor.
    """
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    compiled: Any = numba.njit(function, **_OPTIONS)
    compiled._cache = kernel_cache.cache_for(function)  # what cache=True does, which takes no cache of one's own
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, which is quicker to compile. Python must not call it."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return numba.njit(function, **options)


@cache
def _fingerprint(name: str) -> str:
    """Digest a module's source, and that of the modules whose compiled functions it has imported."""
    module = sys.modules[name]
    compiled = (value for value in list(vars(module).values()) if type(value).__module__.startswith("numba."))
    homes = {getattr(value, "__module__", "") for value in compiled} | {__name__}
    others = sorted(home for home in homes - {name} if not home.startswith(("numba.", "rocket_fft.")))
    text = " ".join([rocket_fft.__version__, kernel_cache.target(), *map(_fingerprint, others)]).encode()
    return hashlib.sha256(text + Path(str(module.__file__)).read_bytes()).hexdigest()[:10]


def _wide_vectors(context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # llvmlite's own `add` takes only the attributes on its list.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.types.none(), generate


wide_vectors: Any = intrinsic(_wide_vectors)
"""Call this first in a kernel to let it use AVX-512, which LLVM otherwise leaves idle. Harmless elsewhere."""
