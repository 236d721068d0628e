"""How kernels are compiled: cached on disk, free of the GIL, and with the widest vectors that the processor has.

numba notices changes to a cached kernel's own file only, so a kernel calls no kernel of another file.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

# All of fastmath but its promise of no NaN or infinity: a run that blows up must be seen to.
_FAST = {"reassoc", "contract", "arcp", "nsz", "afn"}

kernel: Callable[..., Any] = numba.njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")


def _wide_vectors(context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # llvmlite's own `add` takes only the attributes on its list.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.types.none(), generate


wide_vectors: Any = intrinsic(_wide_vectors)
"""Call this first in a kernel to let it use AVX-512, which LLVM otherwise leaves idle. Harmless elsewhere."""
