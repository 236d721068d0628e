"""The checks that end a run before its numbers go bad. Each raises an `Ending`, or does nothing."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case
from surfflow.evolution.state import DropState, State
from surfflow.evolution.stopping.endings import Ending, TooFewPoints, round_down
from surfflow.geometry.surface import Surface
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel
from surfflow.statuses import Status
from surfflow.stokes.solver import Gaps, Solution

FARTHEST = 1e4 * math.sqrt(math.pi)  # drop radii from the origin, at which coordinates have lost four digits
POINTED = 50.0  # the curvature, against the drop's, from which a tip can count as a cusp
SHARPENING = 1.5  # times the imposed rate of strain; a bubble's tip that is about to settle sharpens more slowly


def stable_step(physics: Physics, own: DropState[Any]) -> float:
    """Return the longest stable step of second-order Adams–Bashforth.

    A ripple of wavenumber k decays at the rate σk/(2(1 + λ)), and one in Γ likewise with −Γ dσ/dΓ for σ. A viscous
    interface slows both, which is left out to be safe.
    """
    modulus = physics.equation_of_state.modulus(own.gamma)
    stress = _largest_stress(own.smoothing_tension(physics), modulus, own.surface.spacing)
    return float(2 / math.pi * (1 + physics.viscosity_ratio) / stress)


@kernel
def _largest_stress(tension: Array, modulus: Array, spacing: Array) -> float:
    """Return the largest σ or −Γ dσ/dΓ over the spacing, which sets the rate of the shortest ripple."""
    return float(np.max(np.maximum(tension, modulus) / spacing))


def check_contact(case: Case, time: float, surfaces: Sequence[Surface]) -> None:
    """No two drops may come within `limits.gap` of each other."""
    width, (first, second) = surfaces[0].narrowest_gap(surfaces, below=case.limits.gap)
    if width > 0 and width >= case.limits.gap:
        return
    how = f"came within limits.gap={case.limits.gap:g} of each other" if width > 0 else "ran into each other"
    remedy = "lower limits.gap" if width > 0 else f"{case.scheme.remedies.refine} or use more points"
    raise Ending(Status.CONTACT, f"drops {first} and {second} {how} at t={time:.6g}; the model has no coalescence. To "
                 f"follow the film further, {remedy}")  # fmt: skip


class LimitChecks:
    """Holds one drop, which has this `physics`, to the case's `limits`. It suggests the remedies of its method.

    `more_points(time, points)` returns the remedy for too few points.
    """

    def __init__(self, case: Case, physics: Physics, more_points: Callable[[float, int], str]) -> None:
        self._physics, self._limits, self._more_points = physics, case.limits, more_points
        self._remedies, self._is_alone = case.scheme.remedies, len(case.physics.drops) == 1

    def tension(self, time: float, gamma: Array) -> Array:
        """Return the tension, if Γ allows one."""
        physics, limit, highest = self._physics, self._limits.tension, gamma[gamma.argmax()]  # quicker than max
        if not math.isfinite(highest):
            raise Ending(Status.UNSTABLE, f"Γ has become infinite or NaN at t={time:.6g}; {self._remedies.refine}")
        if highest >= 1 and physics.saturates:
            if physics.sorption.exchange and self._remedies.overshoot:
                raise Ending(Status.UNSTABLE, f"Γ overshot 1 at t={time:.6g}; {self._remedies.overshoot}")
            raise Ending(Status.UNPHYSICAL, f"Γ reached the packing limit 1 at t={time:.6g}; lower surfactant.initial "
                         "or the flow's strength")  # fmt: skip
        tension = physics.equation_of_state.tension(gamma)
        if tension[tension.argmin()] <= limit:
            loading = ", surfactant.inside_initial" if physics.inside.initial > 1 else ""
            level = f"{limit:g} of the clean tension" if limit else "0"
            cause = "the flow's strength" if physics.has_flow else "the concentration"
            raise Ending(Status.UNPHYSICAL, f"the tension fell to {level} at t={time:.6g}, where Γ={highest:.4g}; "
                         f"lower surfactant.elasticity{loading} or {cause}")  # fmt: skip
        return tension

    def shape(self, time: float, own: DropState[Any]) -> None:
        """The surface must be finite, near the origin, resolved, in one piece, and of the volume that it began with."""
        surface, resolution, drift = own.surface, own.resolution, abs(own.surface.volume / own.initial_volume - 1)
        if not math.isfinite(drift):
            raise Ending(Status.UNSTABLE, f"the interface's coordinates have become infinite or NaN at t={time:.6g}; "
                         f"{self._remedies.refine}")  # fmt: skip
        if surface.norm(surface.positions[..., 0]) > FARTHEST * surface.radius:
            remedy = "use moving_frame=true" + ("" if self._is_alone else ", or if the drops have parted a lower t_end")
            raise Ending(Status.UNRESOLVED, f"by t={time:.6g} the flow has carried the drop so far from the origin "
                         f"that rounding errors spoil its coordinates; {remedy}")  # fmt: skip
        if resolution > self._limits.resolution:
            remedy = self._more_points(time, surface.grid.points)
            raise TooFewPoints(Status.UNRESOLVED, f"{surface.grid.points} points no longer resolve the interface at "
                               f"t={time:.6g}: the spectral tail (the amplitude of the highest {surface.grid.waves}) "
                               f"is {resolution:.1e}, above limits.resolution; {remedy}")  # fmt: skip
        self._neck(time, surface)  # only now, since the ripples of an unresolved tip could pass for one
        if drift > self._limits.conservation:
            raise Ending(Status.UNRESOLVED, f"the {surface.volume_name} is off by {drift:.1e} of its initial value at "
                         f"t={time:.6g}, which exceeds limits.conservation; {self._remedies.refine}, or use more "
                         "points")  # fmt: skip

    def _neck(self, time: float, surface: Surface) -> None:
        """A neck is a gap across the axis too, so either limit can end the run there."""
        if not (neck := surface.neck()):
            return
        least, key = max((self._limits.neck * surface.radius, "limits.neck"), (self._limits.gap / 2, "limits.gap"))
        if neck.radius < least:
            raise Ending(Status.CONTACT, f"a neck is closing on the axis at x={neck.x:.4g}, t={time:.6g}, where its "
                         f"radius is {neck.radius:.3g} (< {key}); the model has no break-up. To follow it further, "
                         f"lower {key}")  # fmt: skip

    def cusp(self, old: State[Any], new: State[Any], number: int) -> None:
        """A tip must not be far sharper than that of an ellipse as long and wide as the drop, and sharpening fast.

        The flow past a tip quickens with its curvature, so each doubling of that takes twice the steps of the last.
        """
        own = new.drops[number]
        surface, curvature = own.surface, own.surface.tip_curvature
        if curvature * surface.radius < POINTED:
            return
        distances = surface.distances()
        sharpness = curvature * distances.min() ** 2 / distances.max()
        growth = math.log(curvature / old.drops[number].surface.tip_curvature) / (new.time - old.time)
        imposed = self._physics.driven_speed(new.strength, surface.radius) / surface.radius
        if sharpness > self._limits.sharpness and growth > SHARPENING * imposed:
            raise Ending(Status.UNRESOLVED, f"a tip is sharpening into a cusp at t={new.time:.6g}, when its radius of "
                         f"curvature is {1 / curvature:.2g} and the lowest tension on the drop is "
                         f"{own.tension.min():.2g}; the model has no tip streaming. To follow it further, raise "
                         "limits.sharpness")  # fmt: skip

    def gaps(self, time: float, gaps: Gaps) -> None:
        if gaps.crossed or gaps.width < self._limits.gap:
            how = "crossed itself" if gaps.crossed else f"came within {gaps.width:.1e} of itself (< limits.gap)"
            remedy = f"{self._remedies.refine} or use more points" if gaps.crossed else "lower limits.gap"
            raise Ending(Status.CONTACT, f"the interface {how} at t={time:.6g}; the model has no coalescence or "
                         f"break-up. To follow the film further, {remedy}")  # fmt: skip

    def flow(self, time: float, surface: Surface, flow: Solution) -> None:
        """In a neck or a gap of a drop of revolution, the flow can be far sharper than the shape, as σ/y is."""
        if (weight := surface.weight_of_flow) * flow.tail > self._limits.resolution:
            raise TooFewPoints(Status.UNRESOLVED, f"{surface.grid.points} points no longer resolve the flow at "
                               f"t={time:.6g}: its spectral tail (the amplitude of the highest {surface.grid.waves}) "
                               f"is {flow.tail:.1e}, above limits.resolution/{weight:g}; "
                               f"{self._more_points(time, surface.grid.points)}")  # fmt: skip
        if surface.has_necks and flow.tail > self._limits.resolution and math.isfinite(flow.gaps.width):
            raise Ending(Status.UNRESOLVED, f"{surface.size} points do not resolve the flow in a gap of "
                         f"{flow.gaps.width:.2g} at t={time:.6g}: the spectral tail (the amplitude of the highest "
                         f"Fourier modes) is {flow.tail:.1e}, above limits.resolution; "
                         f"{self._more_points(time, surface.size)}")  # fmt: skip

    def stability(self, time: float, dt: float, stable: float) -> None:
        """A fixed step `dt` must be below the `stable` one."""
        allowed = stable * self._limits.stability
        if dt > allowed:
            raise Ending(Status.UNSTABLE, f"the step is unstable from t={time:.6g}; use method=adaptive. A fixed step "
                         f"needs dt below {round_down(allowed)} at that time, and a still smaller one as the points "
                         "crowd together or more are added")  # fmt: skip

    def surfactant(self, time: float, on_surface: float, in_layer: float, initial: float) -> None:
        """The surfactant on the surface and in the layer must add up to the `initial` amount."""
        drift = abs(on_surface + in_layer - initial) / (max(initial, on_surface) + 1e-300)
        if not drift <= self._limits.conservation:
            raise Ending(Status.UNRESOLVED, f"the total amount of surfactant has a relative error of {drift:.1e} at "
                         f"t={time:.6g}, which exceeds limits.conservation; {self._remedies.conservation}")  # fmt: skip
