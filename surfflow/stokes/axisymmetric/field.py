"""Velocity and pressure anywhere in a plane through the axis.

On both sides the disturbance is the Stokes flow that has the interface's velocity. So one single layer gives it, whose
density q solves Sq = u − u∞ on the interface. Unlike the solver's own equation, that holds inside a bubble too, and
its pressure is only weakly singular.

The pressure is the layer's times the local viscosity, and leaves out each fluid's hydrostatic part. Outside it vanishes
at infinity, and inside the normal-stress balance fixes its constant.
"""

from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves import section
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel
from surfflow.stokes.axisymmetric.panels import Panels, at_nodes, make_panels
from surfflow.stokes.axisymmetric.quadrature import weights_off_curve, weights_on_curve
from surfflow.stokes.axisymmetric.rings import DOUBLE, PRESSURE, SINGLE
from surfflow.stokes.axisymmetric.solver import imposed_velocity, layer_sum, normal_stress
from surfflow.stokes.axisymmetric.viscous import axisymmetric_solver
from surfflow.stokes.solver import FlowField
from surfflow.stokes.viscous import viscous_force

BESIDE = 1e-7  # in spacings: the distance at which one side's pressure is taken; it errs by this, or rounding over it
ON_THE_INTERFACE = 1e-6  # a point whose sum for `inside` errs by more is there within rounding, and is moved beside it


def flow_field(physics: Physics, outlines: Sequence[Array], tensions: Sequence[Array], points: Array) -> FlowField:
    """Return the flow at the complex `points`, however close they are to the one drop's outline."""
    [surface], [tension] = map(AxisymmetricSurface, outlines), tensions
    curve, [solution] = surface.curve, axisymmetric_solver(physics, 1e-12).solve([surface], tensions)
    panels, ratio = make_panels(curve), physics.viscosity_ratio
    density = at_nodes(_density(surface, panels, solution.velocity - imposed_velocity(physics, curve.z, 0.0)))

    offset = BESIDE * curve.spacing * curve.normal
    outer, inner = (_sums(panels, density, curve.z + side * offset)[1] for side in (1, -1))
    jump = normal_stress(physics, surface, tension) - 2 * (1 - ratio) * solution.compression_rate
    jump += surface.dot(viscous_force(physics, surface, solution.velocity), curve.normal)
    constant = surface.mean(jump + outer - ratio * inner)

    targets = np.ravel(points)
    velocity, pressure, enclosed = _sums(panels, density, targets)
    for k in np.flatnonzero(~(abs(enclosed - enclosed.round()) < ON_THE_INTERFACE)):
        aside = offset[abs(curve.z - targets[k]).argmin()] * (-1 if enclosed[k] > 0.5 else 1)
        _, [pressure[k]], [enclosed[k]] = _sums(panels, density, targets[k : k + 1] + aside)
    velocity, pressure, inside = (values.reshape(points.shape) for values in (velocity, pressure, enclosed > 0.5))
    pressure = np.where(inside, ratio * pressure + constant, pressure)
    return FlowField(velocity + imposed_velocity(physics, points, 0.0), pressure, inside, solution.velocity)


def _density(surface: AxisymmetricSurface, panels: Panels, disturbance: Array) -> Array:
    """Solve Sq = `disturbance` for q on the whole section, as a dense system for its x and y on the upper half.

    A density along the normal drives no flow. So one more term sets that part to 0, and another q_y at the poles.
    """
    z, normal, velocity = map(section.upper_half, (surface.curve.z, surface.curve.normal, disturbance))
    count = len(z)
    weights = np.array([weights_on_curve(panels, z, i)[SINGLE:DOUBLE].copy() for i in range(count)])
    units = np.array([at_nodes(section.whole((1 + 1j) * unit)) for unit in np.eye(count)]).T  # a 1 in both x and y
    matrix = np.block([[weights[:, row] @ units.real, weights[:, row + 1] @ units.imag] for row in (0, 2)])
    along_normal = np.concatenate([normal.real, normal.imag])
    matrix += np.outer(along_normal, along_normal) / count
    matrix[[count, -1], [count, -1]] += 1
    x, y = np.split(np.linalg.solve(matrix, np.concatenate([velocity.real, velocity.imag])), 2)
    return section.whole(x + 1j * y)


@kernel
def _sums(panels: Panels, density: Array, targets: Array) -> tuple[Array, Array, Array]:
    """Return the layer's velocity and pressure, and the double layer of a constant, which is 1 inside and 0 outside."""
    velocity, pressure, enclosed = np.empty_like(targets), np.empty(len(targets)), np.empty(len(targets))
    along, across = density.real.copy(), density.imag.copy()
    for i, target in enumerate(targets):
        weights = weights_off_curve(panels, complex(target.real, abs(target.imag)))
        found = layer_sum(weights[SINGLE:], along, across)
        velocity[i], enclosed[i] = found if target.imag >= 0 else found.conjugate(), weights[DOUBLE].sum()
        pressure[i] = np.sum(weights[PRESSURE] * along + weights[PRESSURE + 1] * across)
    return velocity, pressure, enclosed
