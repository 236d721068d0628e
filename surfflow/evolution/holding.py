"""`forcing=hold`: the strain or shear that brings a drop to a given deformation and keeps it there.

The flow is the drop's own, which its tension drives, plus s times that of the far field. So dD/dt is linear in s, and
two solves give the s for which dD/dt = (D_target − D)/τ. That removes the one mode by which a drop beyond the fold runs
away, and so the drop settles on the steady branch, whether it would be stable there or not.

In a strain, D compares the drop's lengths along the two axes, through its centroid. A steady drop has its largest and
smallest radius on those axes, so there it is Taylor's deformation. Unlike that, it is smooth from a round start.

Shear turns the drop, so there D is Taylor's deformation itself. A viscous drop turns into the direction of the flow,
where the shear no longer stretches it. Its D has a bound at any Ca, and asking for more drives s up without end. A long
drop that is hurried turns that way too, so in shear τ is divided by 1 − D².
"""

import cmath
import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.case import Case
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.state import State
from surfflow.evolution.stopping.endings import Ending
from surfflow.evolution.watcher import Watcher
from surfflow.geometry.surface import Surface
from surfflow.physics.far_field import FarField, Gradient, held_rate
from surfflow.physics.model import Physics
from surfflow.physics.strength import Held
from surfflow.statuses import Status
from surfflow.stokes.solver import GapCheck, Gaps, Solution

SLOWNESS = 2.0  # τ against a round drop's relaxation time; the first strain is then about the last, not twice that
STRONGEST_SHEAR = 20.0  # the Ca from which the tension hardly matters, so that more shear deforms a drop no further
CANNOT_BE_HELD = "no shear can hold this drop"


class HoldingSolver:
    """A `FlowSolver` for one drop. It chooses the far field's strength, which is the solution's `far_factor`."""

    def __init__(self, physics: Physics, tolerance: float) -> None:
        assert isinstance(physics.far_field.strength, Held)
        self._viscosities = physics.viscosity_ratio, *physics.surface_viscosity
        solver = GEOMETRIES[physics.geometry].solver
        self._gradient = physics.far_field.gradient
        self._target = math.copysign(physics.far_field.strength.deformation, self._gradient.Q or 1.0)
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
        deformation, (own_rate, driven_rate) = self._measure(surface, [own.velocity, driven.velocity], time)
        delay = SLOWNESS * surface.relaxation_time(*self._viscosities) / surface.mean(tension)
        if self._gradient.G:
            delay /= 1 - deformation**2
        factor = float(((self._target - deformation) / delay - own_rate) / driven_rate)
        if self._gradient.G and not (driven_rate > 0 and abs(factor * self._gradient.G) < STRONGEST_SHEAR):
            raise Ending(Status.UNRESOLVED, f"{CANNOT_BE_HELD} at forcing.deformation={self._target:g}: at "
                         f"t={time:.6g}, with D={deformation:.4g}, it lies where the shear turns it and no longer "
                         "stretches it. A very long drop does so, and so does a viscous one, which then never breaks "
                         "up at any Ca. Hold it at a smaller forcing.deformation, or use flow=strain")  # fmt: skip
        solution = Solution(
            velocity=own.velocity + factor * driven.velocity,
            compression_rate=own.compression_rate + factor * driven.compression_rate,
            tail=max(own.tail, abs(factor) * driven.tail),
            gaps=own.gaps,
            density=own.density + factor * driven.density,
            far_factor=factor,
        )
        return [solution]

    def _measure(self, surface: Surface, velocities: list[Array], time: float) -> tuple[float, Array]:
        """Return D, and dD/dt in each of the flows."""
        if self._gradient.G:
            return surface.deformation_along_own_axes(velocities, cmath.sqrt(self._gradient.strain))
        if measured := surface.deformation_along_axes(velocities):
            return measured
        raise Ending(Status.UNRESOLVED, f"at t={time:.6g} an axis through the drop's centroid does not cross its "
                     "outline exactly twice, so forcing=hold cannot measure the length and breadth that it controls. "
                     "Start from a simpler shape, or hold the drop at a smaller forcing.deformation")  # fmt: skip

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


class HoldingReport(Watcher):
    """Says in the run's message which rate of strain or shear holds the drop, since the key `capillary` does not."""

    @classmethod
    def applies_to(cls, case: Case) -> bool:
        return case.physics.held

    def conclude(self, outcome: Outcome, state: State[Any]) -> Outcome:
        assert outcome.final
        if outcome.message.startswith(CANNOT_BE_HELD):
            return outcome
        [final], gradient = outcome.final, self.case.physics.far_field.gradient
        capillary = held_rate(gradient.Q, gradient.G) * final["strength"]
        return outcome.with_remarks(f"at the end D={final['deformation']:.5f}, held by Ca={capillary:.6g}")
