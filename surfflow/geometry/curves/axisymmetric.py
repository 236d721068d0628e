"""A curve as the section of a surface of revolution about the x axis, and the Laplacian on that surface."""

import math
from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.section import measure, over_y, symmetric, upper_half, whole
from surfflow.geometry.curves.surface import CurveSurface
from surfflow.geometry.surface import Neck, sphere_relaxation_time
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_symbol
from surfflow.runtime.compiled import kernel


class AxisymmetricDiffusion:
    """The `Diffusion` f → (f_αα + (y_α/y − |z_α|_α/|z_α|) f_α)/(Pe |z_α|²) of even functions.

    At a pole, y_α f_α/y is f_αα. The operator is not symmetric, so conjugate gradients do not serve. It is a dense
    matrix on the upper half, whose direct solve costs less than a Stokes solve up to about a thousand points.
    """

    def __init__(self, curve: Curve, peclet: float) -> None:
        z, dz, dlog = map(upper_half, (curve.z, curve.dz, curve.dlog))
        first, second = _derivatives(curve.size)
        drift, factor = np.zeros(len(z)), 1 / (peclet * abs(dz) ** 2)
        drift[1:-1] = (dz.imag[1:-1] / z.imag[1:-1] - dlog.real[1:-1]) * factor[1:-1]
        factor[[0, -1]] *= 2
        self._matrix = factor[:, None] * second + drift[:, None] * first

    def __call__(self, values: Array) -> Array:
        return whole(self._matrix @ upper_half(values - values[0]))  # so that a constant gives 0

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        matrix = np.diag(upper_half(diagonal)) - self._matrix
        return whole(np.linalg.solve(matrix, upper_half(rhs)))


@lru_cache(maxsize=4)
def _derivatives(size: int) -> tuple[Array, Array]:
    """Return the matrices of ∂_α and ∂_αα for an even function on the upper half."""
    cardinal = np.array([whole(unit) for unit in np.eye(size // 2 + 1)])
    symbols = fourier.derivative_symbol(size), -(fourier.wavenumbers(size) ** 2)
    first, second = (np.column_stack([*map(upper_half, fourier.apply(s, cardinal))]) for s in symbols)
    return first, second


class AxisymmetricSurface(CurveSurface):
    """Its curve is made exactly symmetric, so rounding errors cannot move it off its axis."""

    def __init__(self, z: Array) -> None:
        super().__init__(symmetric(z))
        measures = measure(self.curve)
        self.area_element, self.areas, self.volume, self.centroid = measures
        self.radius = measures.radius

    has_necks = True
    curvature = property(lambda self: _curvature(self.curve.z, self.curve.dz, self.curve.speed, self.curve.dlog))
    transverse_curvature = property(lambda self: self.curvature - self.curve.curvature)

    def symmetric(self, values: Array) -> Array:
        return symmetric(values)

    def integrate(self, values: Array) -> float:
        return float(values @ self.areas)

    def dyad_integral(self, first: Array, second: Array) -> Array:
        """What points away from the axis is shared evenly between y and z."""
        return np.array([0.0, self.integrate(first.real * second.real - first.imag * second.imag / 2), 0.0])

    def diffusion(self, peclet: float) -> AxisymmetricDiffusion:
        return AxisymmetricDiffusion(self.curve, peclet)

    def compression_rate(self, velocity: Array) -> Array:
        return -self.strain_rates(velocity)[0]

    def strain_rates(self, velocity: Array) -> Array:
        return _strain_rates(velocity, self.curve.z, self.curve.dz, fourier.derivative_symbol(self.size))

    def force_of(self, stress: Array) -> Array:
        curve = self.curve
        return _force_of(stress, curve.z, curve.tangent, curve.speed, curve.dlog, fourier.derivative_symbol(self.size))

    def centroid_velocity(self, velocity: Array) -> complex:
        outflow = (velocity * self.curve.normal.conj()).real
        return self.integrate((self.curve.z.real - self.centroid) * outflow) / self.volume

    def deformation_rate(self, velocity: Array) -> float:
        """On a near sphere, the moment ∫(x² − y²/2) dV about the centroid is (16π/15) R⁵ D."""
        z = self.curve.z - self.centroid
        moment_rate = self.integrate((z.real**2 - z.imag**2 / 2) * self.shape_velocity(velocity))
        return abs(moment_rate) / (16 * math.pi / 15 * self.radius**5)

    def relaxation_time(self, viscosity_ratio: float, dilatational: float, shear: float) -> float:
        return sphere_relaxation_time(self.radius, viscosity_ratio, dilatational, shear)

    def filtered(self, symbol: Array, values: Array) -> Array:
        """A sphere's harmonics are Legendre's polynomials. Filtering cosines would lose what has gathered at a pole."""
        polynomials, inverse = _legendre(self.size)
        coefficients = symbol[: len(inverse)] * (np.apply_along_axis(upper_half, -1, values) @ inverse.T)
        return np.apply_along_axis(whole, -1, coefficients @ polynomials.T)

    def neck(self) -> Neck | None:
        x, radius = _narrowest_neck(upper_half(self.curve.z))
        return Neck(x, radius) if math.isfinite(radius) else None

    def diagnostics(self) -> dict[str, float]:
        """The long axis is that of the volume's second moments: 0 for a prolate drop, and π/2 for an oblate one."""
        curve, z = self.curve, self.curve.z - self.centroid
        moment = self.integrate((z.real**2 / 2 - z.imag**2 / 8) * z.imag * curve.tangent.real)  # ∫(x² − y²/2) dV
        angle = math.nan if abs(moment) < 1e-9 * self.radius**5 else 0.0 if moment > 0 else math.pi / 2
        shape = curve.extents(self.centroid) | {"area": curve.area, "width": 2 * curve.height(), "angle": angle}
        shape["neck_radius"] = neck.radius if (neck := self.neck()) else math.nan
        return {"volume": self.volume, "surface_area": self.areas.sum(), **shape}


@lru_cache(maxsize=4)
def _legendre(size: int) -> tuple[Array, Array]:
    """Return the matrix from Legendre coefficients to values on the upper half, and its inverse."""
    polynomials = np.polynomial.legendre.legvander(np.cos(upper_half(fourier.grid(size))), size // 2)
    return polynomials, np.linalg.inv(polynomials)


@kernel
def _curvature(z: Array, dz: Array, speed: Array, dlog: Array) -> Array:
    """Return the section's curvature plus n_y/y. At the poles the two are equal."""
    curvature = np.empty(len(z))
    for j in range(len(z)):
        own = -dlog[j].imag / speed[j]
        curvature[j] = own + (dz[j].real / (speed[j] * z[j].imag) if j % (len(z) // 2) else own)
    return symmetric(curvature)


@kernel
def _strain_rates(velocity: Array, z: Array, dz: Array, derivative: Array) -> Array:
    """The section stretches at the rate Re(u_α/z_α), and the ring through a point at v/y."""
    slope, rates = apply_symbol(derivative, velocity), np.empty((2, len(z)))
    around = over_y(velocity.imag.copy(), slope[0].imag, slope[len(z) // 2].imag, z, dz)
    for j in range(len(z)):
        along = (slope[j] * dz[j].conjugate()).real / (dz[j].real ** 2 + dz[j].imag ** 2)
        rates[0, j], rates[1, j] = along + around[j], along - around[j]
    rates[0], rates[1] = symmetric(rates[0]), symmetric(rates[1])
    return rates


@kernel
def _force_of(stress: Array, z: Array, tangent: Array, speed: Array, dlog: Array, derivative: Array) -> Array:
    """Return (T₁κ₁ + T₂κ₂) n − (dT₁/ds + (T₁ − T₂) t_y/y) t, for the stresses T₁ along the section and T₂ round it.

    At a pole the two stresses are equal, and so are the two curvatures.
    """
    along, around = stress[0] + stress[1], stress[0] - stress[1]
    force = apply_symbol(derivative, along)
    for j in range(len(z)):
        own = -dlog[j].imag / speed[j]
        normal, sliding = (along[j] + around[j]) * own, force[j].real / speed[j]
        if j % (len(z) // 2):
            normal = along[j] * own + around[j] * tangent[j].real / z[j].imag
            sliding += (along[j] - around[j]) * tangent[j].imag / z[j].imag
        force[j] = complex(-sliding, normal) * tangent[j]
    return force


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
