"""The surface of a 3D drop."""

import math
from functools import cached_property, lru_cache

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.geometry.curves.waist import neck_radius
from surfflow.geometry.sphere.diffusion import SphereDiffusion
from surfflow.geometry.sphere.grid import TOP_DEGREES, SphereGrid
from surfflow.geometry.sphere.peaks import highest_value
from surfflow.geometry.sphere.symmetry import symmetric
from surfflow.geometry.surface import Surface, Vector, long_axis, sphere_relaxation_time
from surfflow.numerics.harmonics import amplitudes, harmonics_of

ROUNDING = 1e-13  # positions that are so near to their degree and their symmetry are kept, so a restart changes no bit
SMOOTHING_ORDER = 8  # of the filter exp(−36 (n/n_max)^order) that rounds off corners, as on a curve
OF_THE_WHOLE = "x", "y", "z", "u", "v", "w", "gamma", "flux", "tension"
"""The fields that a dataset has for the whole surface too, under the name `x_3d` and so on."""
_grid_of = lru_cache(SphereGrid)


def cross(first: Array, second: Array) -> Array:
    """Return the cross product of two fields of vectors. For so few markers, np.cross takes five times as long."""
    (a, b, c), (x, y, z) = first, second
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])


class SpatialSurface(Surface):
    """A vector has x, y and z on its first axis, and a single one has the shape (3, 1).

    The positions are cut off at the grid's `degree`, and made symmetric about z = 0. `coefficients` are their spherical
    harmonics. `tangents` are their two slopes on the unit sphere, and the `area_element` J is the surface's area over
    that sphere's. `areas` are the markers' weights in an integral.
    """

    grid: SphereGrid
    weight_of_flow = 10.0  # the flow's tail is about the error in D, so the default limit keeps that within 1e-4

    def __init__(self, positions: Array) -> None:
        self.harmonics = sphere = harmonics_of(positions)
        self.grid, self.size = _grid_of(sphere.longitudes), sphere.size
        self._kept = sphere.degrees <= self.grid.degree
        self.positions, self.coefficients = positions, sphere.analyse(positions)
        excess = max(abs(self.coefficients[..., ~self._kept]).max(), abs(positions - symmetric(positions)).max())
        if excess > ROUNDING * abs(positions).max():
            self.positions = symmetric(self.damped(positions))
            self.coefficients = sphere.analyse(self.positions)
        self.tangents = np.array(sphere.gradient(self.coefficients))
        self.area_normal = cross(self.tangents[1], self.tangents[0])
        self.area_element = self.norm(self.area_normal)
        self.normal, self.areas = self.area_normal / self.area_element, self.area_element * sphere.weights
        self.middle = self.positions @ sphere.weights[:, None] / (4 * np.pi)
        """The mean of the positions over the labels, which is the centroid of a drop with a half turn."""
        self._cones = self.dot(self.positions - self.middle, self.normal) * self.areas / 3  # from there to each marker
        self.volume = float(self._cones.sum())
        self.radius = math.cbrt(3 * abs(self.volume) / (4 * math.pi))

    @cached_property
    def centroid(self) -> Vector:
        return self.middle + 0.75 * (self.positions - self.middle) @ self._cones[:, None] / self.volume

    @cached_property
    def section(self) -> PlanarSurface:
        """The curve in which the surface meets the plane z = 0."""
        return PlanarSurface(self._in_section(self.positions))

    def _in_section(self, vectors: Array) -> Array:
        x, y, _ = vectors[:, self.grid.equator]
        return x + 1j * y

    @cached_property
    def _inverse_metric(self) -> Array:
        (first, mixed), (_, second) = np.einsum("aij,bij->abj", self.tangents, self.tangents)
        return np.array([[second, -mixed], [-mixed, first]]) / self.area_element**2

    @cached_property
    def dual_tangents(self) -> Array:
        """The gradients along the surface of the two angles on the unit sphere, with the axes of `tangents`."""
        return np.einsum("abj,bij->aij", self._inverse_metric, self.tangents)

    @cached_property
    def _shape_operator(self) -> Array:
        """The matrix at each marker whose eigenvalues are the principal curvatures."""
        sphere = self.harmonics
        first, mixed, second = (
            -self.dot(sphere.synthesise(self.coefficients, 2 - d_phi, d_phi), self.normal) / sphere.sines**d_phi
            for d_phi in range(3)
        )
        return np.einsum("abj,bcj->acj", self._inverse_metric, np.array([[first, mixed], [mixed, second]]))

    curvature = cached_property(lambda self: np.trace(self._shape_operator))
    sharpness = cached_property(lambda self: _larger_eigenvalue(self._shape_operator))
    transverse_curvature = cached_property(lambda self: _root_mean_square(self.curvature / 2, self.sharpness))

    @cached_property
    def _most_shrinking(self) -> Array:
        """By how much the surface shortens a wave on the unit sphere, in the direction in which it does so most."""
        return np.sqrt(_larger_eigenvalue(self._inverse_metric))

    spacing = cached_property(lambda self: np.pi / (self.grid.degree * self._most_shrinking))

    @property
    def distortion(self) -> float:
        """The largest ratio of the axes of the ellipse into which the surface maps a small circle of labels."""
        return float((self._most_shrinking**2 * self.area_element).max())

    def dot(self, first: Vector, second: Vector) -> Array:
        return (first * second).sum(axis=0)

    def along_x(self, vectors: Vector) -> Array:
        return vectors[0]

    def integrate(self, values: Array) -> float:
        return float(values @ self.areas)

    def dyad_integral(self, first: Array, second: Array) -> Array:
        total = (first * self.areas) @ second.T
        return np.array([(total[0, 1] + total[1, 0]) / 2, total[0, 0] - total[1, 1], total[1, 1] - total[2, 2]])

    def gradient(self, values: Array) -> Array:
        """Return the gradient of a scalar field along the surface."""
        slopes = self.harmonics.gradient(self.harmonics.analyse(values - values[0]))
        return slopes[0] * self.dual_tangents[0] + slopes[1] * self.dual_tangents[1]

    def slope(self, values: Array) -> Array:
        return self.norm(self.gradient(values))

    def diffusion(self, peclet: float) -> SphereDiffusion:
        return SphereDiffusion(self.harmonics, self.area_element, self._inverse_metric * (self.area_element / peclet))

    def compression_rate(self, velocity: Array) -> Array:
        return -np.einsum("aij,aij->j", self.harmonics.gradient(self.harmonics.analyse(velocity)), self.dual_tangents)

    @cached_property
    def _strain_matrices(self) -> Array:
        """What takes a velocity's slopes to its `strain_rates`, with the axes (component, angle, x, y or z, marker).

        The first direction along the surface is that of θ.
        """
        first = self.tangents[0] / self.norm(self.tangents[0])
        directions = np.array([first, cross(self.normal, first)])
        (d11, d12), (d21, d22) = np.einsum("akj,pkj,qij->pqaij", self.dual_tangents, directions, directions)
        return np.array([d11 + d22, d11 - d22, d12 + d21])

    def strain_rates(self, velocity: Array) -> Array:
        slopes = self.harmonics.gradient(self.harmonics.analyse(velocity))
        return np.einsum("caij,aij->cj", self._strain_matrices, slopes)

    def force_of(self, stress: Array) -> Array:
        """It is taken as the adjoint of `strain_rates`, so it has no net force or torque, and can only dissipate."""
        down, around = np.einsum("caij,cj->aij", self._strain_matrices, stress * self.area_element)
        return self.harmonics.convergence(down, around) / self.area_element

    def stress_on_ripples(self, stress: Array) -> tuple[Array, Array]:
        shearing = np.hypot(stress[1], stress[2])
        return stress[0] - shearing, stress[0] + shearing

    def relaxation_time(self, viscosity_ratio: float, dilatational: float, shear: float) -> float:
        return sphere_relaxation_time(self.radius, viscosity_ratio, dilatational, shear)

    def tail(self, vectors: Array) -> float:
        """Return the amplitude of the last degrees that the shape keeps, in a field of vectors or in rows of fields."""
        top = self.harmonics.analyse(vectors)[..., self.grid.degree - TOP_DEGREES + 1 : self.grid.degree + 1]
        return float(amplitudes(top).max())

    def resolution(self, *fields: Array) -> float:
        """The normal stands for the shape, as the tangent does on a curve."""
        return self.tail(np.array([*self.normal, *fields]))

    def damped(self, rows: Array, passes: int = 1) -> Array:
        return self.harmonics.filtered(self._kept, rows)

    def smoothed(self, values: Array) -> Array:
        sphere, element = self.harmonics, self.area_element
        low_pass = 1 - np.sqrt(-np.expm1(-36 * (sphere.degrees / sphere.degree) ** SMOOTHING_ORDER))
        rough = element * (values - sphere.filtered(low_pass, values))
        return values - (rough - sphere.filtered(low_pass, rough)) / element

    def ripple_wavenumbers(self) -> Array:
        """The bands are octaves of the degree. A degree has ripples in all directions, so a mean is taken.

        It leans to the shortest of them, since a step is stable only if their rate is not understated much.
        """
        shrinking = np.sqrt(self._most_shrinking / np.sqrt(self.area_element))
        return _octaves(self.grid)[0][:, None] * shrinking

    def filter_ripples(self, vectors: Array, factors: Array) -> Array:
        windows = _octaves(self.grid)[1][:, None]
        bands = self.harmonics.synthesise(self.harmonics.analyse(vectors)[:, :, None] * windows)
        normal_parts = np.einsum("bij,ij->bj", bands, self.normal)
        across = np.einsum("rbj,bj->rj", factors[:, 0] - factors[:, 1], normal_parts)
        return np.einsum("rbj,bij->rij", factors[:, 1], bands) + across[:, None] * self.normal

    def fields(self, velocity: Array) -> Arrays:
        return dict(zip("xyzuvw", [*self.positions, *velocity], strict=True)) | {"curvature": self.curvature}

    def as_stored(self, fields: Arrays) -> Arrays:
        """Each name stands for the section, as it does in the other geometries."""
        on_section = {name: values[..., self.grid.equator] for name, values in fields.items() if name not in ("z", "w")}
        return on_section | {f"{name}_3d": fields[name] for name in OF_THE_WHOLE}

    def _moment(self, weights: Array) -> complex:
        """Return the sum of (x + iy)² about the centroid, with these weights for the markers."""
        x, y, _ = self.positions - self.centroid
        return complex((x + 1j * y) ** 2 @ weights)

    def diagnostics(self) -> dict[str, float]:
        """The deformation is that of the section, about the centroid of the volume."""
        curve, (x, y, _) = self.section.curve, self.centroid[:, 0]
        cones = self.dot(self.positions - self.centroid, self.normal) * self.areas / 5  # for ∫(x + iy)² dV
        found = curve.extents(complex(x, y)) | {"angle": long_axis(self._moment(cones), self.radius**5)}
        found["width"] = 2 * highest_value(self.harmonics, self.coefficients[:, :, 2], self.positions[2])
        found["neck_radius"] = neck_radius(curve)
        return found | {"area": curve.area, "volume": self.volume, "surface_area": float(self.areas.sum())}

    def centroid_velocity(self, velocity: Array) -> Vector:
        outflow = self.dot(velocity, self.normal) * self.areas
        return np.array([[1.0], [1.0], [0.0]]) * ((self.positions - self.centroid) @ outflow[:, None]) / self.volume

    def deformation_rate(self, velocity: Array) -> float:
        """On a near sphere, the moment ∫(x + iy)² dV about the centroid is (16π/15) R⁵ D exp(2i·angle)."""
        return abs(self._moment(self.shape_velocity(velocity) * self.areas)) / (16 * math.pi / 15 * self.radius**5)

    def outward(self, velocity: Array) -> Array:
        """Only the lower half of the degrees count. The higher ones die quickly, but for what the cut-off leaves."""
        return self.harmonics.filtered(2 * self.harmonics.degrees <= self.grid.degree, self.dot(velocity, self.normal))

    def deformation_along_axes(self, velocities: list[Array]) -> tuple[float, Array] | None:
        return self.section.deformation_along_axes(list(map(self._in_section, velocities)))

    def deformation_along_own_axes(self, velocities: list[Array], first_axis: complex) -> tuple[float, Array]:
        return self.section.deformation_along_own_axes(list(map(self._in_section, velocities)), first_axis)

    def sliding_harmonics(self, velocity: Array) -> Array:
        """They are those of the section, and one more for a flow toward the poles, which is W sin 2θ on a sphere."""
        relative = velocity - self.centroid_velocity(velocity)
        upward = relative[2] - self.dot(relative, self.normal) * self.normal[2]
        to_poles = 15 / 4 * self.mean(upward * self.normal[2]) / self.radius
        return np.append(self.section.sliding_harmonics(self._in_section(velocity)), to_poles)


def _root_mean_square(mean: Array, largest: Array) -> Array:
    """Return that of the normal curvature over all directions, from its `mean` and its `largest` value."""
    return np.sqrt(mean**2 + (largest - mean) ** 2 / 2)


def _larger_eigenvalue(matrices: Array) -> Array:
    """The `matrices` have the axes (row, column, marker), two rows, and real eigenvalues."""
    (a, b), (c, d) = matrices
    return (a + d) / 2 + np.sqrt(np.maximum((a - d) ** 2 / 4 + b * c, 0.0))


@lru_cache(maxsize=16)
def _octaves(grid: SphereGrid) -> tuple[Array, Array]:
    """Return the degrees 0, 1, 2, 4, …, and for each the factors that fall linearly to its neighbours."""
    centres = np.array([0, *2.0 ** np.arange(np.ceil(np.log2(grid.degree))), grid.degree])
    return centres, np.array([np.interp(grid.harmonics.degrees, centres, unit) for unit in np.eye(len(centres))])
