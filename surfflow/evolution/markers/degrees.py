"""How many spherical harmonics a 3D drop has, and when it gets fresh markers.

The degree follows two spectral tails. That of the flow is the velocity which the degree cuts off, and the error in the
deformation is about as large. That of the normal and Γ may be far larger: it belongs to small features, such as the
spirals that tank-treading winds into Γ, and these hardly act on the drop as a whole.

A step costs the fifth power of the degree. So beyond `DEAR_FROM` both goals are eased, the more the higher the degree
is, though never to near `limits.resolution`. A run that needs more than its highest degree ends as `unresolved`.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case
from surfflow.case.geometries import LONGEST_3D_SPHEROID, MOST_3D_POINTS
from surfflow.case.sections import Regrid
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.markers.policy import FieldsToResolve, MarkerPolicy
from surfflow.evolution.state import DropState, State
from surfflow.evolution.stopping.endings import Ending
from surfflow.geometry.grid import NewMarkers
from surfflow.geometry.sphere.grid import SphereGrid
from surfflow.geometry.sphere.labels import fresh_labels
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.statuses import Status

SIZES = [*range(28, 60, 4), *range(60, MOST_3D_POINTS + 1, 8)]  # points; the degrees 8, 10, … 24, and then 28, … 64
FEWEST_FIXED = 44  # points at the start if they cannot grow later, which carry a drop in shear nearly to its breakup
USUAL_MOST = 76  # points without regrid.max_points. That is the degree 32, at which 500 steps take about two minutes
SLENDEREST = 0.45  # times the highest degree: the aspect ratio from which the integrals need too many nodes
JOLT = 5.0  # times the flow's tail: about what fresh markers, which cut off another part of the flow, do to Γ in a step
STEP_SHARE = 0.25  # of the flow's tail, that a step may err by. At the goal for that tail, this is about the tolerance
FLOW_TAIL, FIELD_TAIL = 5.0, 200.0  # times the tolerance: the two goals
DEAR_FROM, DEGREES_FOR_A_DIGIT = 20, 8  # from that degree on, the goals are ten times looser for so many more
NEAR_LIMIT = 0.3  # the share of limits.resolution beyond which no goal is eased
FIXED_TOLERANCE = 10.0  # times regrid.tolerance stands for the tolerance of a fixed step, so that the defaults agree
HEADROOM = 0.6  # of the goal, that fresh markers must reach for the degree to stay; else they would soon be due again
URGENT = 2.0  # times the goal, from which a tail is attended to at once, and not only every `ATTEND_EVERY` steps
ATTEND_EVERY = 4  # steps, which lets the ripples die that the last fresh markers have left
CROWDED = 2.0  # the ratio of the largest to the smallest stretch at which to renew; crowded markers shorten the step
REVIEW_EVERY = 32  # steps between looks at whether the markers have been sheared, or fewer would do
WIDER = 1.15  # the factor on the least spacing, and so on the stable step, for which fresh markers are worthwhile
SURPLUS = 0.05  # of the goal, below which a tail leaves room for the next lower degree
NOTABLE = 30.0  # times the tolerance, from which the flow's tail is mentioned in the run's message

Own = DropState[AdaptivePast]


def surface_of(own: DropState[Any]) -> SpatialSurface:
    return cast(SpatialSurface, own.surface)


class Degrees(MarkerPolicy):
    """The policy of the case's `regrid` for a 3D drop with a fixed step, whose markers keep their labels."""

    def __init__(self, case: Case, number: int, fields: FieldsToResolve) -> None:
        super().__init__(case, number, fields)
        self._tolerance = FIXED_TOLERANCE * case.regrid.tolerance if case.scheme.fixed_step else case.step_tolerance
        is_given = case.regrid.max_points != Regrid.max_points  # its default is meant for a curve
        self._most = min(case.regrid.max_points, MOST_3D_POINTS) if is_given else max(USUAL_MOST, case.points or 0)
        self._fewest = case.points or min(SIZES[0] if self._auto else FEWEST_FIXED, self._most)

    def initial_sizes(self, unresolved: Callable[[list[int], float], list[bool]]) -> list[int]:
        """The flow of a spheroid has about the tail of its normal, over the ratio of the two goals."""
        points = self._fewest
        while not self._case.points and points < self._most and any(unresolved([points], self._goals(points)[1] / 4)):
            points = self._larger(points)
        return [points]

    def decide(self, state: State[Any]) -> NewMarkers | None:
        self._check_length(state)
        own, points = state.drops[self._number], self._scheduled(state)
        if self.grows_in_time(own) and max(self._excesses(own)) > 1:
            points = self._larger(points)
        return NewMarkers(SphereGrid(points)) if points != own.surface.grid.points else None

    def _check_length(self, state: State[Any]) -> None:
        """A thread may be smooth, but each step costs the square of its aspect ratio, and the steps shrink too."""
        distances, degree = state.drops[self._number].surface.distances(), SphereGrid(self._most).degree
        if (ratio := distances.max() / distances.min()) > max(SLENDEREST * degree, LONGEST_3D_SPHEROID + 1):
            raise Ending(Status.UNRESOLVED, f"at t={state.time:.6g} the drop is {ratio:.0f} times as long as it is "
                         f"thick, which is too long for spherical harmonics of degree {degree}. "
                         f"{self._higher_degree()}")  # fmt: skip

    def _higher_degree(self) -> str:
        if self._most >= MOST_3D_POINTS:
            return "No higher degree is offered"
        return (f"To follow it a little further, and far more slowly, set regrid.max_points to more than {self._most} "
                f"and at most {MOST_3D_POINTS}")  # fmt: skip

    def _larger(self, points: int) -> int:
        return max(points, min(self._most, next((size for size in SIZES if size > points), points)))

    def _goals(self, points: int) -> tuple[float, float]:
        """Return the tails to keep to with so many points: that of the flow, and that of the normal and Γ."""
        eased = self._tolerance * 10 ** (max(0, SphereGrid(points).degree - DEAR_FROM) / DEGREES_FOR_A_DIGIT)
        most = NEAR_LIMIT * self._case.limits.resolution
        return min(FLOW_TAIL * eased, most / SpatialSurface.weight_of_flow), min(FIELD_TAIL * eased, most)

    def _excesses(self, own: DropState[Any]) -> tuple[float, float]:
        """Return the two tails, each over its goal."""
        of_flow, of_fields = self._goals(own.surface.grid.points)
        return own.flow_resolution / of_flow, own.resolution / of_fields

    def more_points(self, time: float, points: int) -> str:
        if not self._auto or points < self._most:
            return super().more_points(time, points)
        degree = SphereGrid(points).degree
        cause = f"the drop has grown too long or too sharp for spherical harmonics of degree {degree}"
        if self._physics.surfactant != "clean":
            peclet = "smaller" if self._physics.diffuses else "finite"
            cause += f", or Γ too steep, which a {peclet} surfactant.surface_peclet would round off"
        return f"{cause}. {self._higher_degree()}"

    def grows_in_time(self, own: DropState[Any]) -> bool:
        return self._auto and own.surface.grid.points < self._most

    def least_tolerance(self, own: DropState[Any]) -> float:
        """Otherwise the steps would shrink to follow the noise of the highest degrees, just where they are dearest."""
        return STEP_SHARE * own.flow_resolution

    def caveat(self, own: DropState[Any]) -> str:
        if (tail := own.flow_resolution) < NOTABLE * self._tolerance:
            return ""
        return (f"at the end, spherical harmonics of degree {surface_of(own).grid.degree} leave an error of roughly "
                f"{tail:.0e} in the shape, which is above the tolerance")  # fmt: skip


class Renewal(Degrees):
    """The adaptive method's policy, which tries fresh markers before a higher degree.

    The degree never falls below that of the case's `points`.
    """

    def decide(self, state: State[AdaptivePast]) -> NewMarkers | None:
        self._check_length(state)
        own, points = state.drops[self._number], self._scheduled(state)
        if points != own.surface.grid.points:
            return self._fresh(own, points)
        excess, stretch = max(self._excesses(own)), own.past.stretch(own.surface)
        is_due = not state.steps % ATTEND_EVERY
        is_crowded, can_grow = stretch.max() > CROWDED * stretch.min(), self.grows_in_time(own)
        if can_grow and excess > URGENT:
            return self._more(own)
        if is_due and can_grow and (excess > 1 or is_crowded):
            return self._fresh_below(own, HEADROOM if excess > 1 else 1.0) or self._more(own)
        if is_due and (excess > 1 or is_crowded):
            return self._fresh_below(own, max(1.0, excess))
        if state.steps % REVIEW_EVERY or not state.steps:
            return None
        if self._auto and excess < SURPLUS and points > self._fewest:
            return self._fresh(own, max(size for size in (self._fewest, *SIZES) if size < points))
        markers = self._fresh_below(own, 1.0)
        return markers if markers and _moved(own, markers).spacing.min() > WIDER * own.surface.spacing.min() else None

    def for_inherited(self, state: State[Any]) -> NewMarkers | None:
        present = state.drops[self._number].surface.grid.points
        points = self._case.points or min(present, self._most)
        return self._fresh(state.drops[self._number], points) if points != present else None

    def _fresh(self, own: Own, points: int) -> NewMarkers:
        grid = SphereGrid(points)
        return NewMarkers(grid, fresh_labels(surface_of(own), own.gamma, grid), disturbance=JOLT * own.flow_resolution)

    def _fresh_below(self, own: Own, excess: float) -> NewMarkers | None:
        """Return as many fresh markers as now, if the larger of their `_excesses` can be expected below `excess`."""
        markers = self._fresh(own, own.surface.grid.points)
        surface, (gamma, tension) = _moved(own, markers), markers.move(np.array([own.gamma, own.tension]))
        flow_tail = own.flow_resolution * _force_tail(surface, tension) / _force_tail(surface_of(own), own.tension)
        expected = own._replace(flow_resolution=flow_tail, resolution=surface.resolution(gamma))
        return markers if max(self._excesses(expected)) < excess else None

    def _more(self, own: Own) -> NewMarkers:
        """Return the markers of the next degree: fresh ones, unless they would be too rough.

        Markers that the flow has crowded at a tip can serve a sharp peak in Γ better than fresh ones do.
        """
        markers = self._fresh(own, self._larger(own.surface.grid.points))
        tail, (_, goal) = _moved(own, markers).resolution(markers.move(own.gamma)), self._goals(markers.grid.points)
        return markers if tail < max(goal, own.resolution) else markers._replace(labels=None)


def _moved(own: Own, markers: NewMarkers) -> SpatialSurface:
    return SpatialSurface(markers.move(own.surface.positions))


def _force_tail(surface: SpatialSurface, tension: Array) -> float:
    """Return the tail of the force on the fluid, which that of the flow follows, and which needs no Stokes solve."""
    return surface.tail(tension * surface.curvature * surface.normal - surface.gradient(tension)) + 1e-300
