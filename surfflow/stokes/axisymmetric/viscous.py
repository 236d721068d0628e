"""The axisymmetric solver for a drop with a viscous interface.

The viscous stress adds a force to f. That is linear in the density, so its single layer goes to the left side.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.geometry.curves.section import upper_half, whole
from surfflow.physics.model import Physics
from surfflow.stokes.axisymmetric.panels import at_nodes
from surfflow.stokes.axisymmetric.rings import DOUBLE, SINGLE
from surfflow.stokes.axisymmetric.solver import AxisymmetricSolver, axial_mean, stored_layer
from surfflow.stokes.iteration import LEFT_SIDE, Operator
from surfflow.stokes.viscous import slowing, viscous_force


class ViscousAxisymmetricSolver(AxisymmetricSolver):
    STORED = np.array([DOUBLE, SINGLE])

    def _solve_equation(
        self, surface: AxisymmetricSurface, operator: Operator, rhs: Array, time: float, tolerance: float
    ) -> Array:
        physics, factors = self._physics, slowing(self._physics, surface)[None]
        velocity_of_density = 2 / (1 + physics.viscosity_ratio)  # a drift along the axis strains nothing

        def with_stress(density: Array) -> Array:
            force = viscous_force(physics, surface, velocity_of_density * whole(density))
            rows = operator(density)
            rows[LEFT_SIDE] += stored_layer(self._stored[1], at_nodes(force * surface.curve.speed))
            return rows

        def preconditioner(residual: Array) -> Array:
            drift = axial_mean(field := whole(residual), surface.areas)
            return drift + upper_half(surface.filter_ripples(field - drift, factors)[0])

        return self._iterate_preconditioned(with_stress, preconditioner, rhs, time, tolerance)


def axisymmetric_solver(physics: Physics, tolerance: float) -> AxisymmetricSolver:
    """Return the solver that this model needs."""
    return (ViscousAxisymmetricSolver if physics.has_viscous_interface else AxisymmetricSolver)(physics, tolerance)
