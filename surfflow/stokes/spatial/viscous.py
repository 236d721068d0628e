"""The 3D solver for a drop with a viscous interface. `film` has the equations."""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.physics.model import Physics
from surfflow.stokes.film import FilmEquation
from surfflow.stokes.iteration import DENSITY, LEFT_SIDE
from surfflow.stokes.spatial.layers import Layers
from surfflow.stokes.spatial.solver import SecondKind, SpatialSolver, as_row, as_vectors


class ViscousSpatialSolver(SpatialSolver):
    def _density(self, surface: SpatialSurface, inviscid: SecondKind, rhs: Array, tension: Array, time: float) -> Array:
        equation = _Equation(self._physics, surface, inviscid, self._layers)
        row = equation.right_side(rhs)
        tolerance = self._tolerance_for(surface, equation.parted(row)[0], tension)
        return equation.parted(self._iterate(equation.rows, row, time, tolerance)[DENSITY])[0]


class _Equation(FilmEquation):
    _surface: SpatialSurface

    def __init__(self, physics: Physics, surface: SpatialSurface, inviscid: SecondKind, layers: Layers) -> None:
        super().__init__(physics, surface)
        self._inviscid, self._layers = inviscid, layers

    def _joined(self, density: Array, tension: Array) -> Array:
        return as_row(np.vstack([density, tension]))

    def parted(self, row: Array) -> tuple[Array, Array]:
        fields = row.view(float).reshape(4, -1)
        return fields[:3], fields[3]

    def _left_side(self, density: Array, force: Array) -> Array:
        single = self._layers.single_again(force * self._surface.area_element)
        return as_vectors(self._inviscid.rows(as_row(density))[LEFT_SIDE]) + single

    def _rigid_part(self, density: Array) -> Array:
        return self._inviscid.rigid_part(density)

    def _kept(self, values: Array) -> Array:
        """The velocity is cut off at the shape's degree."""
        return self._surface.damped(values)


def spatial_solver(physics: Physics, tolerance: float) -> SpatialSolver:
    """Return the solver that this model needs."""
    return (ViscousSpatialSolver if physics.has_viscous_interface else SpatialSolver)(physics, tolerance)
