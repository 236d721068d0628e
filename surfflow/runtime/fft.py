"""FFTs for kernels. At a few thousand points they take half the time of NumPy's, which plans each one anew."""

import numpy as np
from rocket_fft import c2c

from surfflow.arrays import Array
from surfflow.runtime.compiled import inner

_AXES = np.zeros(1, np.int64)


@inner
def fft(values: Array, out: Array) -> None:
    """Write the unnormalised transform of a complex vector. `out` may be `values`."""
    c2c(values, out, _AXES, True, 1.0, 1)


@inner
def ifft(modes: Array, out: Array) -> None:
    c2c(modes, out, _AXES, False, 1 / len(modes), 1)
