"""Functions on the section of a surface of revolution, a closed curve that the x axis mirrors.

A real function is even in α. A complex one is a vector in the section, whose x is even and whose y is odd.
"""

from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier


def mirrored(values: Array) -> Array:
    """Return the mirror image of a function, along the last axis."""
    return np.concatenate([values[..., :1], values[..., :0:-1]], axis=-1).conj()


def symmetric(values: Array) -> Array:
    """Return the mean of a function and its mirror image, which is symmetric to the last bit."""
    return 0.5 * (values + mirrored(values))


def upper_half(values: Array) -> Array:
    """Return the values where y ≥ 0, from the pole at α = π to that at 2π, both included."""
    return np.concatenate([values[len(values) // 2 :], values[:1]])


def whole(upper: Array) -> Array:
    """Undo `upper_half`. At the poles a vector lies along the axis."""
    return np.concatenate([upper[-1:].real, upper[-2:0:-1].conj(), upper[:1].real, upper[1:-1]])


@lru_cache(maxsize=64)
def polar_weights(size: int) -> Array:
    """Return w such that w·f = ∫f sin α dα from 0 to π, for an even f. It is the Clenshaw–Curtis rule in cos α."""
    k = fourier.wavenumbers(size)
    modes = np.divide(2, 1 - k**2, out=np.zeros(size), where=k % 2 == 0)
    return symmetric(np.fft.ifft(modes).real)
