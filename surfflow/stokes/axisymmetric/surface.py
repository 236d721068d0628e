"""A curve as the section of a surface of revolution about the x axis."""

import math
from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry import section
from surfflow.geometry.surface import Neck, Surface
from surfflow.numerics import fourier
from surfflow.runtime.compiled import kernel
from surfflow.stokes.axisymmetric.diffusion import AxisymmetricDiffusion


class AxisymmetricSurface(Surface):
    """Its area element is |z_α| y/(−sin α), so that dS = 2π × element × sin α dα from pole to pole.

    The curve is made exactly symmetric, so rounding errors cannot move it off its axis.
    """

    def __init__(self, z: Array) -> None:
        super().__init__(section.symmetric(z))
        self._element = section.symmetric(self.curve.speed * section.radius_ratio(self.curve))
        self._volume, self._centroid = section.volume_and_centroid(self.curve)
        self._areas = 2 * math.pi * section.polar_weights(self.size) * self._element

    symmetric = staticmethod(section.symmetric)

    @property
    def area_element(self) -> Array:
        return self._element

    @property
    def volume(self) -> float:
        return self._volume

    @property
    def radius(self) -> float:
        return section.equivalent_radius(self._volume)

    @property
    def centroid(self) -> float:
        return self._centroid

    @property
    def azimuthal_curvature(self) -> Array:
        """n_y/y, which at the poles equals the section's curvature."""
        curve = self.curve
        slopes = tuple((1j * curve.tangent[pole] * curve.dlog[pole].imag).real for pole in (0, self.size // 2))
        return section.over_y(curve.tangent.real, slopes, curve.z, curve.dz)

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
        widening = section.over_y(velocity.imag, (slope[0].imag, slope[self.size // 2].imag), curve.z, curve.dz)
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

    def filtered(self, symbol: Array, values: Array) -> Array:
        """Those of a sphere are Legendre's polynomials. Filtering cosines would lose what has gathered at a pole."""
        polynomials, inverse = _legendre(self.size)
        coefficients = symbol[: len(inverse)] * (section.upper_half(values.T).T @ inverse.T)
        return np.ascontiguousarray(section.whole(polynomials @ coefficients.T).T)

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


@lru_cache(maxsize=4)
def _legendre(size: int) -> tuple[Array, Array]:
    """Return the matrix from Legendre coefficients to values on the upper half, and its inverse."""
    polynomials = np.polynomial.legendre.legvander(np.cos(section.upper_half(fourier.grid(size))), size // 2)
    return polynomials, np.linalg.inv(polynomials)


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
