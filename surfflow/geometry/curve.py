"""A smooth closed curve and its geometry."""

from functools import cached_property

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier


class Curve:
    """The points z = x + iy at α = 2πj/n.

    The curve runs **clockwise**, so the normal i·tangent points out of the drop. Curvature is positive where the drop
    is convex.
    """

    def __init__(self, z: Array) -> None:
        self.z = z
        self.size = len(z)
        self.step = 2 * np.pi / self.size
        self.dz, self.speed, self.tangent, self.bend = self._differentiate()

    def _differentiate(self) -> tuple[Array, Array, Array, Array]:
        """Return z_α, |z_α|, the tangent, and z_αα/z_α, whose imaginary part is θ_α."""
        dz, second = np.fft.ifft(fourier.two_derivatives(self.size) * np.fft.fft(self.z))
        speed = abs(dz)
        return dz, speed, dz / speed, second / dz

    @property
    def normal(self) -> Array:
        return 1j * self.tangent

    @property
    def spacing(self) -> Array:
        return self.speed * self.step

    @property
    def curvature(self) -> Array:
        return -self.bend.imag / self.speed

    @property
    def length(self) -> float:
        return float(self.speed.sum() * self.step)

    @cached_property
    def area(self) -> float:
        return float(np.vdot(self.dz, self.z).imag * self.step / 2)

    @cached_property
    def centroid(self) -> complex:
        middle = self.z.mean()
        return complex(middle + 1j * np.sum(abs(self.z - middle) ** 2 * self.dz) * self.step / (2 * self.area))

    def centroid_velocity(self, velocity: Array) -> complex:
        """Return how fast the centroid moves when the points move at `velocity`."""
        outflow = (velocity * self.dz.conj()).imag * self.step
        return complex((self.z - self.z.mean()) @ outflow / self.area)

    def integrate(self, values: Array) -> float:
        """Return ∮ values ds."""
        return float(values @ self.speed * self.step)

    def deformation(self) -> tuple[float, float]:
        """Return Taylor's (L − B)/(L + B), and the angle in (−π/2, π/2] of the long axis.

        L and B are the largest and smallest distances from the centroid to the curve. The axis is that of the area's
        second moments, and its angle is NaN where they have no long axis.
        """
        offset = self.z - self.centroid
        squared = abs(fourier.resample(offset, 2 * self.size)) ** 2
        longest, shortest = np.sqrt(_peak(squared)), np.sqrt(max(0.0, -_peak(-squared)))
        moment = 0.5j * np.sum(offset**2 * offset.conj() * self.dz) * self.step  # ∫ (z − centroid)² dA
        if abs(moment) < 1e-9 * self.area**2:
            angle = np.nan
        else:
            angle = np.angle(moment) / 2
            angle += np.pi * (angle < 1e-9 - np.pi / 2)
        return float((longest - shortest) / (longest + shortest)), float(angle)


def _peak(values: Array) -> float:
    """Return the maximum of the trigonometric interpolant, by Newton's method from the largest sample."""
    size = len(values)
    modes, ik = np.fft.fft(values, norm="forward"), fourier.derivative_symbol(size)
    alpha, best = 2 * np.pi * values.argmax() / size, values.max()
    for _ in range(4):
        terms = modes * np.exp(ik * alpha)
        best = max(best, terms.sum().real)
        slope, bend = (terms @ ik).real, (terms @ ik**2).real
        if abs(slope) >= -bend * 2 * np.pi / size:
            break
        alpha -= slope / bend
    return float(best)
