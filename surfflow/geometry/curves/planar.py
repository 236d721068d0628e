"""A curve as the section of an infinite cylinder, with everything taken per unit of its length."""

import math
from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.separation import narrowest
from surfflow.geometry.curves.surface import CurveSurface
from surfflow.geometry.curves.waist import neck_radius
from surfflow.geometry.surface import Separation
from surfflow.numerics import fourier
from surfflow.numerics.diffusion import PeriodicDiffusion
from surfflow.numerics.spectra import apply_symbol
from surfflow.runtime.compiled import kernel


class PlanarSurface(CurveSurface):
    """Its area element is |z_α|, and its Laplacian the second derivative in arc length."""

    volume_name = "area"
    centroid = property(lambda self: self.curve.centroid)
    curvature = property(lambda self: self.curve.curvature)
    transverse_curvature = property(lambda self: np.zeros(self.size))

    def __init__(self, z: Array) -> None:
        super().__init__(z)
        self.area_element, self.volume = self.curve.speed, self.curve.area
        self.radius = math.sqrt(abs(self.volume) / math.pi)

    @staticmethod
    def narrowest_gap(surfaces: Sequence[CurveSurface], below: float = math.inf) -> Separation:
        return narrowest([surface.curve for surface in surfaces], below)

    def integrate(self, values: Array) -> float:
        return self.curve.integrate(values)

    def dyad_integral(self, first: Array, second: Array) -> Array:
        total = (first * second) @ self.curve.spacing  # as complex numbers, so it is Axx − Ayy + 2i Axy
        return np.array([total.imag / 2, total.real])

    def diffusion(self, peclet: float) -> PeriodicDiffusion:
        midway_speed = abs(apply_symbol(fourier.half_shift_symbol(self.size), self.curve.dz))
        return PeriodicDiffusion(self.curve.speed, 1 / (peclet * midway_speed))

    def compression_rate(self, velocity: Array) -> Array:
        return -self.strain_rates(velocity)[0]

    def strain_rates(self, velocity: Array) -> Array:
        """A cylinder stretches only along its section, so it is sheared as fast as it is dilated."""
        stretching = (apply_symbol(fourier.derivative_symbol(self.size), velocity) / self.curve.dz).real
        return np.array([stretching, stretching])

    def force_of(self, stress: Array) -> Array:
        return -fourier.derivative(stress.sum(axis=0) * self.curve.tangent) / self.curve.speed

    def centroid_velocity(self, velocity: Array) -> complex:
        return complex(_moment_rate(self.curve.z, self.curve.dz, velocity)) / self.curve.area

    def deformation_rate(self, velocity: Array) -> float:
        """On a near circle, the area's second moment ∫(z − centroid)² dA is πR⁴ D exp(2i·angle)."""
        curve = self.curve
        moment_rate = np.sum((curve.z - curve.centroid) ** 2 * self.shape_velocity(velocity) * curve.spacing)
        return float(abs(moment_rate)) / (math.pi * self.radius**4)

    def relaxation_time(self, viscosity_ratio: float, dilatational: float, shear: float) -> float:
        """A near circle relaxes without stretching its outline anywhere, so a surface viscosity does not slow it."""
        return (1 + viscosity_ratio) * self.radius

    def diagnostics(self) -> dict[str, float]:
        curve = self.curve
        return curve.extents(self.centroid) | {
            "area": self.volume,
            "angle": curve.angle(),
            "neck_radius": neck_radius(curve),
        }


@kernel
def _moment_rate(z: Array, dz: Array, velocity: Array) -> complex:
    """Return ∮(z − its mean) u_n ds, which a run needs at every step."""
    middle, total = z.mean(), 0j
    for j in range(len(z)):
        total += (z[j] - middle) * (velocity[j] * dz[j].conjugate()).imag
    return total * (2 * math.pi / len(z))
