"""Functions on the section of a surface of revolution, a closed curve that the x axis mirrors.

A real function is even in α. A complex one is a vector in the section, whose x is even and whose y is odd.
"""

import math
from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.runtime.compiled import kernel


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


def volume_and_centroid(curve: Curve) -> tuple[float, float]:
    """Return the volume π∫y² dx that a section encloses as it revolves, and the x of its centroid."""
    slices = math.pi * polar_weights(curve.size) * curve.z.imag * curve.dz.real * radius_ratio(curve)
    volume = float(slices.sum())
    return volume, float(slices @ curve.z.real / np.float64(volume))


def equivalent_radius(volume: float) -> float:
    """Return the radius of a sphere with this volume."""
    return math.cbrt(3 * abs(volume) / (4 * math.pi))


def radius_ratio(curve: Curve) -> Array:
    """Return y over the unit sphere's y at the same α, which is even, smooth and positive."""
    return 1 / over_y(_sphere_y(curve.size), (-1.0, 1.0), curve.z, curve.dz)


@lru_cache(maxsize=64)
def _sphere_y(size: int) -> Array:
    """Return −sin α, to full relative accuracy near both poles."""
    from_pole = np.minimum(np.arange(size // 2), size // 2 - np.arange(size // 2))
    half = np.sin(2 * np.pi * from_pole / size)
    return np.concatenate([-half, half])


@kernel
def over_y(odd: Array, slopes: tuple[float, float], z: Array, dz: Array) -> Array:
    """Return an odd function over y. At the poles that is a ratio of derivatives in α, and `slopes` are its own."""
    ratio, half = odd / z.imag, len(z) // 2
    ratio[0], ratio[half] = slopes[0] / dz[0].imag, slopes[1] / dz[half].imag
    return ratio
