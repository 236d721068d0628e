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

    def initial_sizes(self, unresolved: Callable[[list[int], float], list[bool]]) -> list[int]:
        """Return how many markers each of the case's drops begins with.

        `unresolved(sizes, goal)` tells for each drop whether so many would leave a spectral tail above the goal.
        """
        return [self._case.points or FEWEST] * len(self._case.physics.drops)

    def decide(self, state: State[Any]) -> NewMarkers | None:
        """Return the drop's markers for the next step, or None if its present ones will do."""
        return None

    def for_inherited(self, state: State[Any]) -> NewMarkers | None:
        """Like `decide`, for a state that another run has left, which may not have the points that the case allows."""
        grid = state.drops[self._number].surface.grid
        size = self._case.points or min(grid.size, self._case.regrid.max_points)
        return NewMarkers(type(grid)(size)) if size != grid.size else None


def flow_weight(physics: Physics, gamma: Array) -> float:
    """Return how much the flow's spectral tail counts, against that of the shape and Γ.

    Near full coverage the tension magnifies Γ's errors by −Γ dσ/dΓ, and so does the flow. Such ripples in the flow die
    before they move the markers, and new ones would appear on any number of points.
    """
    return STIFF / max(STIFF, float(physics.equation_of_state.modulus(gamma).max()))
