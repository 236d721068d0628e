"""A smooth closed curve and its geometry."""

import math
from functools import cached_property

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.numerics.spectra import series_at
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
        middle = self.z.mean()
        return complex(middle + 1j * np.sum(abs(self.z - middle) ** 2 * self.dz) * self.d_alpha / (2 * self.area))

    def integrate(self, values: Array) -> float:
        """Return ∮ values ds."""
        return float(values @ self.speed * self.d_alpha)

    def taylor_deformation(self, centre: complex) -> float:
        """Return (L − B)/(L + B), with L and B the largest and smallest distances from `centre` to the curve."""
        squared = abs(fourier.resample(self.z - centre, 2 * self.size)) ** 2
        longest, shortest = np.sqrt(_peak(squared)), np.sqrt(max(0.0, -_peak(-squared)))
        return float((longest - shortest) / (longest + shortest))

    def deformation(self) -> tuple[float, float]:
        """Return Taylor's deformation about the centroid, and the angle in (−π/2, π/2] of the long axis.

        The axis is that of the area's second moments, and its angle is NaN where they have no long axis.
        """
        offset = self.z - self.centroid
        moment = 0.5j * np.sum(offset**2 * offset.conj() * self.dz) * self.d_alpha  # ∫ (z − centroid)² dA
        if abs(moment) < 1e-9 * self.area**2:
            angle = np.nan
        else:
            angle = np.angle(moment) / 2
            angle += np.pi * (angle < 1e-9 - np.pi / 2)
        return self.taylor_deformation(self.centroid), float(angle)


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
