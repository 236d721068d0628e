"""A curve as the section of a surface of revolution about the x axis."""

import math
from functools import cached_property, lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry import section
from surfflow.geometry.surface import Neck, Surface
from surfflow.numerics import fourier
from surfflow.runtime.compiled import kernel
from surfflow.stokes.axisymmetric.diffusion import AxisymmetricDiffusion


class AxisymmetricSurface(Surface):
    """Its area element is |z_α| y/(−sin α), so that dS = 2π × element × sin α dα from pole to pole.

    The curve is made exactly symmetric. A ratio of two odd functions takes its limit at the poles from their
    derivatives.
    """

    def __init__(self, z: Array) -> None:
        super().__init__(section.symmetric(z))
        curve = self.curve
        self._element = section.symmetric(curve.speed / _over_y(_minus_sine(self.size), (-1.0, 1.0), curve.z, curve.dz))
        self._areas = 2 * math.pi * section.polar_weights(self.size) * self._element

    symmetric = staticmethod(section.symmetric)

    @property
    def area_element(self) -> Array:
        return self._element

    @cached_property
    def volume(self) -> float:
        """By the divergence theorem it is ∫y n_y dS/2, which does not depend on where the drop is along the axis."""
        return self.integrate(self.curve.z.imag * self.curve.tangent.real) / 2

    @property
    def radius(self) -> float:
        return math.cbrt(3 * abs(self.volume) / (4 * math.pi))

    @cached_property
    def centroid(self) -> float:
        return self.integrate(self.curve.z.real * self.curve.z.imag * self.curve.tangent.real) / (2 * self.volume)

    @property
    def azimuthal_curvature(self) -> Array:
        """n_y/y, which at the poles equals the section's curvature."""
        curve = self.curve
        slopes = tuple((1j * curve.tangent[pole] * curve.dlog[pole].imag).real for pole in (0, self.size // 2))
        return _over_y(curve.tangent.real, slopes, curve.z, curve.dz)

    @property
    def curvature(self) -> Array:
        return self.curve.curvature + self.azimuthal_curvature

    def integrate(self, values: Array) -> float:
        return float(values @ self._areas)

    def upper_shares(self) -> Array:
        """Return the weights that give the mean over the surface from values on the upper half."""
        shares = section.upper_half(self._areas)
        shares[1:-1] *= 2
        return shares / shares.sum()

    def diffusion(self, peclet: float) -> AxisymmetricDiffusion:
        return AxisymmetricDiffusion(self.curve, peclet)

    def compression_rate(self, velocity: Array) -> Array:
        """The section shrinks at the rate −Re(u_α/z_α), and the ring through a point at −v/y."""
        curve, slope = self.curve, fourier.derivative(velocity)
        widening = _over_y(velocity.imag, (slope[0].imag, slope[self.size // 2].imag), curve.z, curve.dz)
        return section.symmetric(-(slope / curve.dz).real - widening)

    def centroid_velocity(self, velocity: Array) -> complex:
        outflow = (velocity * self.curve.normal.conj()).real
        return self.integrate((self.curve.z.real - self.centroid) * outflow) / self.volume

    def deformation_rate(self, velocity: Array) -> float:
        """On a near sphere, the moment ∫(x² − y²/2) dV about the centroid is (16π/15) R⁵ D."""
        z = self.curve.z - self.centroid
        moment_rate = self.integrate((z.real**2 - z.imag**2 / 2) * self.shape_velocity(velocity))
        return abs(moment_rate) / (16 * math.pi / 15 * self.radius**5)

    def relaxation_time(self, viscosity_ratio: float) -> float:
        """Taylor's, for the second harmonic."""
        return (2 * viscosity_ratio + 3) * (19 * viscosity_ratio + 16) / (40 * (viscosity_ratio + 1)) * self.radius

    def neck(self) -> Neck | None:
        x, radius = _narrowest_neck(section.upper_half(self.curve.z))
        return Neck(x, radius) if math.isfinite(radius) else None

    def diagnostics(self) -> dict[str, Array | float]:
        """The long axis is that of the volume's second moments: 0 for a prolate drop, and π/2 for an oblate one."""
        curve, z = self.curve, self.curve.z - self.centroid
        moment = self.integrate((z.real**2 / 2 - z.imag**2 / 8) * z.imag * curve.tangent.real)  # ∫(x² − y²/2) dV
        angle = math.nan if abs(moment) < 1e-9 * self.radius**5 else 0.0 if moment > 0 else math.pi / 2
        shape = {"area": curve.area, "deformation": curve.taylor_deformation(self.centroid), "angle": angle}
        return {"curvature": self.curvature, "volume": self.volume, "surface_area": self._areas.sum(), **shape}


@lru_cache(maxsize=64)
def _minus_sine(size: int) -> Array:
    """Return −sin α, which is y on the unit sphere, to full relative accuracy near both poles."""
    from_pole = np.minimum(np.arange(size // 2), size // 2 - np.arange(size // 2))
    half = np.sin(2 * np.pi * from_pole / size)
    return np.concatenate([-half, half])


@kernel
def _over_y(odd: Array, slopes: tuple[float, float], z: Array, dz: Array) -> Array:
    """Return an odd function over y. `slopes` are its derivatives in α at 0 and π."""
    ratio, half = odd / z.imag, len(z) // 2
    ratio[0], ratio[half] = slopes[0] / dz[0].imag, slopes[1] / dz[half].imag
    return ratio


@kernel
def _narrowest_neck(upper: Array) -> tuple[float, float]:
    """Return x and y at the lowest local minimum of y between the poles; y is infinite if there is none.

    A parabola through three points places it between them.
    """
    x, radius = math.nan, math.inf
    for j in range(1, len(upper) - 1):
        before, here, after = upper[j - 1], upper[j], upper[j + 1]
        if before.imag > here.imag <= after.imag:
            slope, bend = (after - before) / 2, after - 2 * here + before
            step = -slope.imag / bend.imag
            lowest = here + step * slope + step**2 * bend / 2
            if lowest.imag < radius:
                x, radius = lowest.real, lowest.imag
    return x, radius
