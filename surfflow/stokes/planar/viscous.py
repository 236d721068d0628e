"""The planar solver for drops with a viscous interface.

On a curve, the viscous stress only adds (b_d + b_s) ∇ₛ·u to the tension. Of that, the part which the density ω causes
goes to the left side of the equation, and the part which the far field causes stays on the right.

The new term lies along the tangent, and grows with the wavenumber. So both sides are multiplied by the factors of
`viscous.slowing`, which bring the operator back near the identity.
"""

from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.surface import CurveSurface
from surfflow.numerics import fourier
from surfflow.numerics.spectra import apply_symbol
from surfflow.physics.model import Physics
from surfflow.stokes.iteration import DENSITY, LEFT_SIDE, Operator
from surfflow.stokes.planar.solver import VELOCITY, PlanarSolver
from surfflow.stokes.viscous import mobility, slowing


class ViscousPlanarSolver(PlanarSolver):
    def _solve_equation(self, surfaces: Sequence[CurveSurface], operator: Operator, rhs: Array, time: float) -> Array:
        ends, strain = np.cumsum([surface.size for surface in surfaces]), self._physics.far_field.at(time).strain
        each = zip(self._physics.drops, surfaces, ends.tolist(), strict=True)
        drops = [_Drop(physics, surface, slice(end - surface.size, end)) for physics, surface, end in each]

        def preconditioned(density: Array) -> Array:
            rows = operator(density)
            for drop in drops:
                rows[LEFT_SIDE, drop.part] = drop.slowed(rows[LEFT_SIDE, drop.part] + drop.source(drop.velocity(rows)))
            return rows

        parts = [drop.slowed(rhs[drop.part] - drop.source(strain * drop.surface.positions.conj())) for drop in drops]
        return self._iterate(preconditioned, np.concatenate(parts), time, self._tolerance)


class _Drop:
    """One drop's share of the equation. Its `part` says which of all the points are its own."""

    def __init__(self, physics: Physics, surface: CurveSurface, part: slice) -> None:
        self.surface, self.part, self._viscosity = surface, part, physics.surface_viscosity
        self._per_tension = mobility(physics) * surface.curve.tangent
        self._slowing = slowing(self._viscosity, mobility(physics), surface)[None]

    def velocity(self, rows: Array) -> Array:
        """Return what the density adds to the far field, from the operator's rows."""
        size = self.surface.size
        slope = apply_symbol(fourier.derivative_symbol(size), rows[DENSITY, self.part])
        return rows[VELOCITY, self.part] - (2 / size) * slope

    def source(self, velocity: Array) -> Array:
        """Return the term that the viscous stress in this flow adds to the left side."""
        isotropic, shearing = self._viscosity.stress(self.surface.strain_rates(velocity))
        return (isotropic + shearing) * self._per_tension

    def slowed(self, residual: Array) -> Array:
        return self.surface.filter_ripples(residual, self._slowing)[0]


def planar_solver(physics: Physics, tolerance: float) -> PlanarSolver:
    """Return the solver that this model needs."""
    return (ViscousPlanarSolver if physics.has_viscous_interface else PlanarSolver)(physics, tolerance)
