"""Functions on the section of a surface of revolution, a closed curve that the x axis mirrors.

A real function is even in α. A complex one is a vector in the section, whose x is even and whose y is odd.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier
from surfflow.runtime.compiled import kernel


class Measures(NamedTuple):
    """The sizes of the surface that a section sweeps out."""

    element: Array
    """|z_α| y/(−sin α), which is smooth and positive: dS = 2π × element × sin α dα from pole to pole."""
    areas: Array
    """The weight of each point in an integral over the surface."""
    volume: float
    centroid: float
    """The x of the volume's centroid."""

    @property
    def radius(self) -> float:
        """That of a sphere with this volume."""
        return math.cbrt(3 * abs(self.volume) / (4 * math.pi))


def measure(curve: Curve) -> Measures:
    return Measures(*_measure(curve.z, curve.dz, curve.speed, *_unit_sphere(curve.size)))


@kernel
def _measure(z: Array, dz: Array, speed: Array, sines: Array, weights: Array) -> tuple[Array, Array, float, float]:
    """The volume is π∫y² dx, summed in slices."""
    widths = 1 / over_y(-sines, -1.0, 1.0, z, dz)
    element, volume, moment = symmetric(speed * widths), 0.0, 0.0
    for j in range(len(z)):
        part = math.pi * weights[j] * widths[j] * z[j].imag * dz[j].real
        volume, moment = volume + part, moment + part * z[j].real
    return element, 2 * math.pi * weights * element, volume, moment / volume


@lru_cache(maxsize=64)
def _unit_sphere(size: int) -> tuple[Array, Array]:
    """Return sin α, to full relative accuracy near both poles, and Clenshaw and Curtis's weights.

    Their product with an even f is ∫f sin α dα from 0 to π. They are the Fourier series of |sin α|, cut off.
    """
    k, steps = fourier.wavenumbers(size), np.arange(size // 2)
    sines = np.sin(2 * np.pi * np.minimum(steps, size // 2 - steps) / size)
    weights = np.fft.ifft(np.divide(2, 1 - k**2, out=np.zeros(size), where=k % 2 == 0)).real.copy()
    return np.concatenate([sines, -sines]), symmetric(weights)


@kernel
def over_y(odd: Array, first_slope: float, second_slope: float, z: Array, dz: Array) -> Array:
    """Return an odd function over y. At the poles that is a ratio of derivatives in α; give its own at 0 and at π."""
    ratio, half = np.empty(len(z)), len(z) // 2
    for j in range(1, half):
        ratio[j] = ratio[-j] = odd[j] / z[j].imag
    ratio[0], ratio[half] = first_slope / dz[0].imag, second_slope / dz[half].imag
    return ratio


@kernel
def symmetric(values: Array) -> Array:
    """Return the mean of a function and its mirror image, which is symmetric to the last bit."""
    out = np.empty(len(values), values.dtype)
    for j in range(len(values)):
        out[j] = 0.5 * (values[j] + values[-j].conjugate())
    return out


@kernel
def upper_half(values: Array) -> Array:
    """Return the values where y ≥ 0, from the pole at α = π to that at 2π, both included."""
    half = len(values) // 2
    out = np.empty(half + 1, values.dtype)
    for j in range(half + 1):
        out[j] = values[j - half]
    return out


@kernel
def whole(upper: Array) -> Array:
    """Undo `upper_half`. At the poles a vector lies along the axis."""
    half = len(upper) - 1
    out = np.empty(2 * half, upper.dtype)
    for j in range(1, half):
        out[half + j], out[half - j] = upper[j], upper[j].conjugate()
    out[half], out[0] = upper[0].real, upper[half].real
    return out
