"""The axisymmetric solver for a drop with a viscous interface. `film` has the equations."""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.geometry.curves.section import upper_half, whole
from surfflow.physics.model import Physics
from surfflow.stokes.axisymmetric.panels import at_nodes
from surfflow.stokes.axisymmetric.rings import DOUBLE, SINGLE
from surfflow.stokes.axisymmetric.solver import AxisymmetricSolver, axial_mean, stored_layer
from surfflow.stokes.film import FilmEquation
from surfflow.stokes.iteration import DENSITY, LEFT_SIDE, Operator


class ViscousAxisymmetricSolver(AxisymmetricSolver):
    STORED = np.array([DOUBLE, SINGLE])

    def _density(
        self, surface: AxisymmetricSurface, operator: Operator, rhs: Array, tension: Array, time: float
    ) -> Array:
        equation = _Equation(self._physics, surface, operator, single_layer=self._stored[1])
        rhs = equation.right_side(whole(rhs))
        rows = self._iterate(equation.rows, rhs, time, self._tolerance_for(rhs, tension))
        return equation.parted(rows[DENSITY])[0]


class _Equation(FilmEquation):
    """The unknown lies on the upper half, as do the solver's own `operator` and the weights of its `single_layer`."""

    _surface: AxisymmetricSurface

    def __init__(self, physics: Physics, surface: AxisymmetricSurface, operator: Operator, single_layer: Array) -> None:
        super().__init__(physics, surface)
        self._operator, self._single_layer = operator, single_layer

    def _joined(self, density: Array, tension: Array) -> Array:
        return np.concatenate([upper_half(density), upper_half(tension)])

    def parted(self, row: Array) -> tuple[Array, Array]:
        half = len(row) // 2
        return whole(row[:half]), whole(row[half:]).real

    def _left_side(self, density: Array, force: Array) -> Array:
        single = stored_layer(self._single_layer, at_nodes(force * self._surface.curve.speed))
        return whole(self._operator(upper_half(density))[LEFT_SIDE] + single)

    def _rigid_part(self, density: Array) -> Array:
        return np.array(axial_mean(density, self._surface.areas))


def axisymmetric_solver(physics: Physics, tolerance: float) -> AxisymmetricSolver:
    """Return the solver that this model needs."""
    return (ViscousAxisymmetricSolver if physics.has_viscous_interface else AxisymmetricSolver)(physics, tolerance)
