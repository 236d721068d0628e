"""`forcing=hold`: the strain that brings a drop to a given deformation and keeps it there, as in a four-roll mill.

The flow is the drop's own, which its tension drives, plus s times that of the far field. So dD/dt is linear in s, and
two solves give the s for which dD/dt = (D_target − D)/τ. That removes the one mode by which a drop beyond the fold runs
away, and so the drop settles on the steady branch, whether it would be stable there or not.

Here D compares the drop's lengths along the two axes, through its centroid. A steady drop has its largest and smallest
radius on those axes, so there it is Taylor's deformation. Unlike that, it is smooth in time from a round start.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.evolution.endings import Ending
from surfflow.geometry.surface import Surface
from surfflow.numerics import fourier
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.physics.strength import Held
from surfflow.stokes.geometries import GEOMETRIES
from surfflow.stokes.solver import GapCheck, Gaps, Solution

SLOWNESS = 2.0  # τ against a round drop's relaxation time; the first strain is then about the last, not twice that
AXES = np.array([1, -1, 1j, -1j])  # the four rays from the centroid
NEWTON_STEPS = 3  # from a linear interpolation between two markers, which is good to three digits


class HoldingSolver:
    """A `FlowSolver` for one drop. It chooses the far field's strength, which is the solution's `far_factor`."""

    def __init__(self, physics: Physics, tolerance: float) -> None:
        assert isinstance(physics.far_field.strength, Held)
        self._viscosity_ratio, solver = physics.viscosity_ratio, GEOMETRIES[physics.geometry].solver
        self._target = math.copysign(physics.far_field.strength.deformation, physics.far_field.gradient.Q)
        self._own = solver(dataclasses.replace(physics, far_field=FarField(Gradient())), tolerance)
        self._driven = solver(physics, tolerance)

    @property
    def solves(self) -> int:
        return self._own.solves + self._driven.solves

    def solve(
        self, surfaces: Sequence[Surface], tensions: Sequence[Array], time: float = 0.0, check: GapCheck = None
    ) -> list[Solution]:
        [surface], [tension] = surfaces, tensions
        [own] = self._own.solve(surfaces, tensions, time, check)
        [driven] = self._driven.solve(surfaces, [np.zeros_like(tension)], time)
        deformation, (own_rate, driven_rate) = _deformation_and_rates(surface, [own.velocity, driven.velocity], time)
        delay = SLOWNESS * surface.relaxation_time(self._viscosity_ratio) / surface.mean(tension)
        factor = float(((self._target - deformation) / delay - own_rate) / driven_rate)
        solution = Solution(
            velocity=own.velocity + factor * driven.velocity,
            compression_rate=own.compression_rate + factor * driven.compression_rate,
            tail=max(own.tail, abs(factor) * driven.tail),
            gaps=own.gaps,
            density=own.density + factor * driven.density,
            far_factor=factor,
        )
        return [solution]

    def gaps(self, surface: Surface) -> Gaps:
        return self._own.gaps(surface)

    def forget(self) -> None:
        self._own.forget()
        self._driven.forget()

    def save(self) -> Arrays:
        return self._own.save() | nest("driven", self._driven.save())

    def restore(self, saved: Arrays) -> None:
        self._own.restore(saved)
        self._driven.restore(unnest("driven", saved))


def _deformation_and_rates(surface: Surface, velocities: list[Array], time: float) -> tuple[float, Array]:
    """Return D, which is negative for a drop that is longer along y, and dD/dt in each of the flows."""
    offset, derivative = surface.curve.z - surface.centroid, fourier.derivative_symbol(surface.size)
    relative = [velocity - surface.centroid_velocity(velocity) for velocity in velocities]
    modes = np.fft.fft([offset, surface.curve.dz, *relative], norm="forward")
    labels = _near_crossings(offset, time)
    for _ in range(NEWTON_STEPS):
        # Each value is turned so that its ray points along +x.
        point, slope, *speeds = modes @ np.exp(np.outer(derivative, labels)) / AXES
        labels = labels - point.imag / slope.imag
    growth = (np.array(speeds) * slope.conj()).imag / -slope.imag  # of the distance along each ray
    length, breadth = point.real.reshape(2, 2).sum(axis=1)
    rates = growth.reshape(-1, 2, 2).sum(axis=2) @ [breadth, -length] * 2 / (length + breadth) ** 2
    return (length - breadth) / (length + breadth), rates


def _near_crossings(offset: Array, time: float) -> Array:
    """Return about the labels α at which the outline crosses each of the rays."""
    turned = offset / AXES[:, None]
    before, after = turned.imag, np.roll(turned.imag, -1, axis=1)
    crosses = ((before > 0) != (after > 0)) & (turned.real > 0)
    if (crosses.sum(axis=1) != 1).any():
        raise Ending("unresolved", f"at t={time:.6g} an axis through the drop's centroid does not cross its outline "
                     "just twice, so forcing=hold finds no length and breadth to control; start from a simpler shape, "
                     "or hold it at a smaller forcing.deformation")  # fmt: skip
    return 2 * np.pi / len(offset) * (crosses.argmax(axis=1) + before[crosses] / (before - after)[crosses])
