"""FFTs for kernels. At a few thousand points they take half the time of NumPy's, which plans each one anew."""

from typing import Any

import numpy as np
from numba.extending import overload
from rocket_fft import c2c

from surfflow.arrays import Array

_AXES = np.zeros(1, np.int64)


def fft(values: Array, out: Array, inverse: bool = False) -> None:
    """Write `numpy.fft.fft` along the first axis, or `ifft` if `inverse`, into `out`, which may be `values` itself."""
    out[:] = np.fft.ifft(values, axis=0) if inverse else np.fft.fft(values, axis=0)


@overload(fft, strict=False)
def _fft_in_kernels(values: Any, out: Any, inverse: Any = False) -> Any:
    def compiled(values: Any, out: Any, inverse: Any = False) -> None:
        c2c(values, out, _AXES, not inverse, 1 / len(values) if inverse else 1.0, 1)

    return compiled
