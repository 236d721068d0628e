"""What the driver asks about a drop's markers."""

from collections.abc import Callable
from typing import Any

from surfflow.arrays import Array
from surfflow.case import Case
from surfflow.evolution.state import DropState, State
from surfflow.geometry.grid import NewMarkers
from surfflow.physics.model import Physics

FieldsToResolve = Callable[[DropState[Any]], list[Array]]
"""Returns the fields that the case's method needs resolved, beside the shape."""
FEWEST = 64  # points that a drop has unless the case says otherwise, since a step with fewer is no cheaper
STIFF = 10.0  # −Γ dσ/dΓ from which the flow is noisy; with E = 0.3 that is 97% of full coverage


class MarkerPolicy:
    """Decides on the markers of the case's drop with this `number`, and changes nothing. This one keeps them all."""

    def __init__(self, case: Case, number: int, fields: FieldsToResolve) -> None:
        self._case, self._number, self._physics, self._fields = case, number, case.physics.drops[number], fields
        self._auto = case.regrid.name == "auto"

    def initial_sizes(self, unresolved: Callable[[list[int], float], list[bool]]) -> list[int]:
        """Return how many points each of the case's drops begins with.

        `unresolved(sizes, goal)` tells for each drop whether so many would leave a spectral tail above the goal.
        """
        return [self._case.points or FEWEST] * len(self._case.physics.drops)

    def decide(self, state: State[Any]) -> NewMarkers | None:
        """Return the drop's markers for the next step, or None if its present ones will do."""
        return None

    def for_inherited(self, state: State[Any]) -> NewMarkers | None:
        """Like `decide`, for a state that another run has left, which may not have the points that the case allows."""
        grid = state.drops[self._number].surface.grid
        points = self._case.points or min(grid.points, self._case.regrid.max_points)
        return NewMarkers(type(grid)(points)) if points != grid.points else None

    def _scheduled(self, state: State[Any]) -> int:
        """Return the points that regrid=schedule asks for by now, or else those that the drop has."""
        regrid = self._case.regrid
        due = [n for time, n in zip(regrid.times, regrid.points, strict=True) if time * (1 - 1e-12) <= state.time]
        return due[-1] if due and regrid.name == "schedule" else state.drops[self._number].surface.grid.points

    def more_points(self, time: float, points: int) -> str:
        """Return the remedy for too few points, which depends on what kept them few."""
        regrid, remedies = self._case.regrid, self._case.scheme.remedies
        if not self._auto:
            return "use more points, or regrid=auto"
        if points >= regrid.max_points:
            return remedies.at_max_points
        return "use more points, or points=null (automatic)" if time == 0 else remedies.below_max_points

    def grows_in_time(self, own: DropState[Any]) -> bool:
        """Whether `decide` is sure to add points before a tail passes its limit, if only the steps are short enough."""
        return False

    def least_tolerance(self, own: DropState[Any]) -> float:
        """Return the error that the markers cause in any case, below which a step's own need not be kept."""
        return 0.0

    def caveat(self, own: DropState[Any]) -> str:
        """Return what a reader of the result must know of the markers that the drop ends with."""
        return ""


def flow_weight(physics: Physics, gamma: Array) -> float:
    """Return how much the flow's spectral tail counts, against that of the shape and Γ.

    Near full coverage the tension magnifies Γ's errors by −Γ dσ/dΓ, and so does the flow. Such ripples in the flow die
    before they move the markers, and new ones would appear on any number of points.
    """
    return STIFF / max(STIFF, float(physics.equation_of_state.modulus(gamma).max()))
