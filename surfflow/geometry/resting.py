"""The unit sphere when nothing moves. Every field on it is uniform, so that one marker stands for all of it."""

import math
from typing import Any, NoReturn

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.curves import shapes
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.surface import Surface, Vector

SECTION = PeriodicGrid(PeriodicGrid.fewest)
"""The points on which a dataset has the sphere, just as it has an axisymmetric drop, so that it can share a sweep."""
NO_RIPPLES = 1e100  # the spacing of a surface that carries only the wavenumber 0; infinity would turn products to NaN
AREA = 4 * math.pi
_SHAPE = {"length": 2.0, "breadth": 2.0, "width": 2.0, "deformation": 0.0, "angle": math.nan, "neck_radius": math.nan}


class RestingSphere(Surface):
    """A vector is its radial component. Nothing varies along the interface, and it has no ripples to filter."""

    grid, size = SECTION, 1
    volume, radius, centroid = AREA / 3, 1.0, 0.0
    normal = area_element = sharpness = np.ones(1)
    spacing, curvature = np.full(1, NO_RIPPLES), np.full(1, 2.0)

    def __init__(self, positions: Array) -> None:
        self.positions = positions

    def dot(self, first: Vector, second: Vector) -> Any:
        return first * second

    def along_x(self, vectors: Vector) -> Any:
        return 0.0 * vectors

    def integrate(self, values: Array) -> float:
        return AREA * float(values[0])

    def dyad_integral(self, first: Array, second: Array) -> Array:
        return np.zeros(3)

    def slope(self, values: Array) -> Array:
        return np.zeros(1)

    def compression_rate(self, velocity: Array) -> Array:
        return np.zeros(1)

    def sliding_harmonics(self, velocity: Array) -> Array:
        return np.zeros(1)

    def centroid_velocity(self, velocity: Array) -> Vector:
        return 0.0

    def deformation_rate(self, velocity: Array) -> float:
        return 0.0

    def relaxation_time(self, viscosity_ratio: float, dilatational: float, shear: float) -> float:
        return 0.0

    def resolution(self, *fields: Array) -> float:
        return 0.0

    def damped(self, rows: Array, passes: int = 1) -> Array:
        return rows

    def smoothed(self, values: Array) -> Array:
        return values

    def diffusion(self, peclet: float) -> NoReturn:
        raise NotImplementedError("a sphere's model has no surface diffusion, since its Γ is uniform")

    def ripple_wavenumbers(self) -> Array:
        return np.zeros((1, 1))

    def filter_ripples(self, vectors: Array, factors: Array) -> Array:
        return factors[:, 0, 0] * vectors

    def fields(self, velocity: Array) -> dict[str, Array]:
        return {"u": velocity, "v": velocity, "curvature": self.curvature}

    def as_stored(self, fields: Arrays) -> Arrays:
        circle = shapes.ellipse(SECTION.size)
        uniform = {name: np.repeat(values, SECTION.size, axis=-1) for name, values in fields.items()}
        return uniform | {"x": circle.real, "y": circle.imag}

    def diagnostics(self) -> dict[str, float]:
        return _SHAPE | {"area": math.pi, "volume": self.volume, "surface_area": AREA}
