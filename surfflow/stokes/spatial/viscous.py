"""The 3D solver for a drop with a viscous interface.

The viscous stress adds a force to f. That is linear in the density, so its single layer goes to the left side. It is
the stress of the velocity as the solver returns it, which is cut off at the shape's degree.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.physics.model import Physics
from surfflow.stokes.iteration import LEFT_SIDE
from surfflow.stokes.spatial.layers import Layers
from surfflow.stokes.spatial.solver import SecondKind, SpatialSolver, as_row, as_vectors
from surfflow.stokes.viscous import slowing, viscous_force


class ViscousSpatialSolver(SpatialSolver):
    def __init__(self, physics: Physics, tolerance: float) -> None:
        super().__init__(physics, tolerance)
        self._layers = Layers(keeps_kernel=True)

    def _solve_equation(
        self, surface: SpatialSurface, equation: SecondKind, rhs: Array, tension: Array, time: float
    ) -> Array:
        physics, factors = self._physics, slowing(self._physics, surface)[None]
        velocity_of_density = 2 / (1 + physics.viscosity_ratio)  # a rigid motion strains nothing

        def with_stress(row: Array) -> Array:
            force = viscous_force(physics, surface, velocity_of_density * surface.damped(as_vectors(row)))
            rows = equation.rows(row)
            rows[LEFT_SIDE] += as_row(self._layers.single_again(force * surface.area_element))
            return rows

        def preconditioner(row: Array) -> Array:
            residual = as_vectors(row)
            straining = surface.damped(residual - equation.rigid_part(residual))
            return as_row(np.ascontiguousarray(residual - straining + surface.filter_ripples(straining, factors)[0]))

        tolerance = self._tolerance_for(surface, rhs, tension)
        return self._iterate_preconditioned(with_stress, preconditioner, as_row(rhs), time, tolerance)


def spatial_solver(physics: Physics, tolerance: float) -> SpatialSolver:
    """Return the solver that this model needs."""
    return (ViscousSpatialSolver if physics.has_viscous_interface else SpatialSolver)(physics, tolerance)
