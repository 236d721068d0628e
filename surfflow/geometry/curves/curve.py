"""A smooth closed curve and its geometry."""

import cmath
import math
from functools import cached_property

import numpy as np

from surfflow.arrays import Array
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

    def taylor_deformation(self, centre: complex) -> float:
        """Return (L − B)/(L + B), with L and B the largest and smallest distances from `centre` to the curve."""
        return float(_taylor_deformation(self.z - centre, fourier.half_shift_symbol(self.size)))

    def deformation(self) -> tuple[float, float]:
        """Return Taylor's deformation about the centroid, and the angle in (−π/2, π/2] of the long axis.

        The axis is that of the area's second moments, and its angle is NaN where they have no long axis.
        """
        moment = _second_moment(self.z - self.centroid, self.dz)
        angle = math.nan if abs(moment) < 1e-9 * self.area**2 else cmath.phase(moment) / 2
        return self.taylor_deformation(self.centroid), angle + math.pi * (angle < 1e-9 - math.pi / 2)


@kernel
def _centroid(z: Array, dz: Array, area: float) -> complex:
    offset = z - z.mean()
    return z.mean() + 1j * np.sum(offset * offset.conj() * dz) * math.pi / (len(z) * area)


@kernel
def _second_moment(offset: Array, dz: Array) -> complex:
    """Return ∫ offset² dA."""
    return 1j * np.sum(offset * offset * offset.conj() * dz) * math.pi / len(dz)


@kernel
def _taylor_deformation(offset: Array, half_shift: Array) -> float:
    """The squared distance has twice the curve's wavenumbers, so it is taken midway between the points too."""
    midway, squared = apply_symbol(half_shift, offset), np.empty(2 * len(offset))
    squared[::2], squared[1::2] = (offset * offset.conj()).real, (midway * midway.conj()).real
    longest, shortest = math.sqrt(_peak(squared)), math.sqrt(max(0.0, -_peak(-squared)))
    return (longest - shortest) / (longest + shortest)


@kernel
def _peak(values: Array) -> float:
    """Return the maximum of the trigonometric interpolant, by Newton's method from each sample that may lie next to it.

    Of two tips that are nearly alike, the lower one can have the larger sample.
    """
    size, modes, best = len(values), values.astype(np.complex128), values.max()
    fft(modes, modes)
    for j in range(size):
        before, here, after = values[j - 1], values[j], values[j + 1 - size]
        if not (before <= here >= after and here + (2 * here - before - after) / 2 > best + 1e-13 * abs(best)):
            continue
        alpha = 2 * math.pi * j / size
        for _ in range(4):
            value, slope, second = series_at(modes, alpha)
            best = max(best, value.real)
            if not 1e-9 * -second.real < abs(slope.real) < -second.real * 2 * math.pi / size:
                break  # it has converged, or would leave the peak
            alpha -= slope.real / second.real
    return best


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
