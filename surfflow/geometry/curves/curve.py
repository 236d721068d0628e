"""A smooth closed curve and its geometry."""

import math
from functools import cached_property

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.surface import long_axis
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_symbol, series_at
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft
from surfflow.runtime.parallel import parallel_for


class Curve:
    """The points z = x + iy at the labels α = 2πj/n, which are `d_alpha` apart.

    The curve runs **clockwise**, so the normal i·tangent points out of the drop. Curvature is positive where the drop
    is convex. `dz` is z_α, `speed` is |z_α|, and `dlog` is z_αα/z_α, the derivative of log z_α: its imaginary part is
    the rate θ_α at which the tangent turns. `area` is what the curve encloses.
    """

    def __init__(self, z: Array) -> None:
        self.z, self.size, self.d_alpha = np.ascontiguousarray(z, complex), len(z), 2 * np.pi / len(z)
        symbol = fourier.derivative_symbol(self.size)
        self.dz, self.speed, self.tangent, self.dlog, self.area = _differentiate(self.z, symbol)

    @property
    def normal(self) -> Array:
        return 1j * self.tangent

    @property
    def spacing(self) -> Array:
        return self.speed * self.d_alpha

    @property
    def curvature(self) -> Array:
        return -self.dlog.imag / self.speed

    @property
    def length(self) -> float:
        return float(self.speed.sum() * self.d_alpha)

    @cached_property
    def centroid(self) -> complex:
        return complex(_centroid(self.z, self.dz, self.area))

    def integrate(self, values: Array) -> float:
        """Return ∮ values ds."""
        return float(values @ self.speed * self.d_alpha)

    def extremes(self, centre: complex) -> tuple[float, float, float, float]:
        """Return the largest and the smallest distance from `centre` to the curve, and then their two labels."""
        return tuple(_extremes(self.z - centre, fourier.half_shift_symbol(self.size)))

    def extents(self, centre: complex) -> dict[str, float]:
        """Return the `length` 2L, the `breadth` 2B and Taylor's `deformation` (L − B)/(L + B), from the `extremes`."""
        longest, shortest, _, _ = self.extremes(centre)
        deformation = (longest - shortest) / (longest + shortest)
        return {"length": 2 * longest, "breadth": 2 * shortest, "deformation": deformation}

    def height(self) -> float:
        """Return the largest y on the curve."""
        return float(_peak(self.z.imag.copy())[0])

    def angle(self) -> float:
        """Return that of the `long_axis`, going by the area's second moments."""
        return long_axis(_second_moment(self.z - self.centroid, self.dz), self.area**2)


@kernel
def _centroid(z: Array, dz: Array, area: float) -> complex:
    offset = z - z.mean()
    return z.mean() + 1j * np.sum(offset * offset.conj() * dz) * math.pi / (len(z) * area)


@kernel
def _second_moment(offset: Array, dz: Array) -> complex:
    """Return ∫ offset² dA."""
    return 1j * np.sum(offset * offset * offset.conj() * dz) * math.pi / len(dz)


@kernel
def _extremes(offset: Array, half_shift: Array) -> tuple[float, float, float, float]:
    """The squared distance has twice the curve's wavenumbers, so it is taken midway between the points too."""
    midway, squared = apply_symbol(half_shift, offset), np.empty(2 * len(offset))
    squared[::2], squared[1::2] = (offset * offset.conj()).real, (midway * midway.conj()).real
    (largest, farthest), (negative, nearest) = _peak(squared), _peak(-squared)
    return math.sqrt(largest), math.sqrt(max(0.0, -negative)), farthest, nearest


@kernel
def _peak(values: Array) -> tuple[float, float]:
    """Return the maximum of the trigonometric interpolant, and its label.

    Newton's method starts from each sample that may lie next to it. Of two tips that are nearly alike, the lower one
    can have the larger sample.
    """
    size, modes, best = len(values), values.astype(np.complex128), values.max()
    place = float(2 * math.pi * values.argmax() / size)
    fft(modes, modes)
    for j in range(size):
        before, here, after = values[j - 1], values[j], values[j + 1 - size]
        if not (before <= here >= after and here + (2 * here - before - after) / 2 > best + 1e-13 * abs(best)):
            continue
        alpha = 2 * math.pi * j / size
        for _ in range(4):
            value, slope, second = series_at(modes, alpha)
            if value.real > best:
                best, place = value.real, alpha
            if not 1e-9 * -second.real < abs(slope.real) < -second.real * 2 * math.pi / size:
                break  # it has converged, or would leave the peak
            alpha -= slope.real / second.real
    return best, place


@kernel
def _differentiate(z: Array, symbol: Array) -> tuple[Array, Array, Array, Array, float]:
    """Return a curve's `dz`, `speed`, `tangent`, `dlog` and `area`. `symbol` is that of the first derivative."""
    modes, dz, dlog, tangent = np.empty_like(z), np.empty_like(z), np.empty_like(z), np.empty_like(z)
    fft(z, modes)
    parallel_for(_derivative, 2, (modes, symbol, (dz, dlog)))
    speed, area = np.empty(len(z)), 0.0
    for j in range(len(z)):
        speed[j] = math.sqrt(dz[j].real ** 2 + dz[j].imag ** 2)
        inverse = 1 / speed[j]
        tangent[j] = complex(dz[j].real * inverse, dz[j].imag * inverse)
        dlog[j] *= complex(tangent[j].real * inverse, -tangent[j].imag * inverse)
        area += z[j].imag * dz[j].real - z[j].real * dz[j].imag
    return dz, speed, tangent, dlog, area * math.pi / len(z)


@kernel
def _derivative(second: int, modes: Array, symbol: Array, derivatives: tuple[Array, Array]) -> None:
    out = derivatives[second]
    for k in range(len(out)):
        out[k] = (symbol[k] * symbol[k] if second else symbol[k]) * modes[k]
    fft(out, out, inverse=True)
