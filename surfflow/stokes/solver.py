"""What the steppers ask of a Stokes solver, in any geometry."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from surfflow.arrays import Array, Arrays


class Gaps(NamedTuple):
    """The width of the narrowest gap between two parts of one interface, and whether it has crossed itself.

    A solver sees only gaps of a few point spacings. Without one, the width is infinite.
    """

    width: float = math.inf
    crossed: bool = False


GapCheck = Callable[[list[Gaps]], object] | None


class Solution(NamedTuple):
    """The flow at one drop's points."""

    velocity: Array
    compression_rate: Array
    """ψ₀ = −∇ₛ·u, the relative rate at which the surface shrinks."""
    tail: float
    """The spectral tail of the density and the velocity, which shows whether the points resolve the flow."""
    gaps: Gaps
    density: Array
    """The unknown of the solver's integral equation, from which the flow off the interface follows."""
    far_factor: float = 1.0
    """By which the solver has chosen to multiply the far field. Only one that holds a drop does."""


class FlowField(NamedTuple):
    """The flow at some points off the interfaces, and which of them are inside a drop."""

    velocity: Array
    pressure: Array
    inside: Array
    surface_velocity: Array  # at the first curve's own points


class FlowSolver(Protocol):
    """Solves for the flow on the surfaces of its drops as they move, and counts its `solves`.

    The surfaces are of its own geometry's class. It may learn from earlier solves to speed up later ones.
    That changes a solution only within the tolerance.
    """

    @property
    def solves(self) -> int: ...

    def solve(
        self, surfaces: Sequence[Any], tensions: Sequence[Array], time: float = 0.0, check: GapCheck = None
    ) -> list[Solution]:
        """Return the flow on each drop. `check` is shown their gaps first, and can raise before a hopeless solve."""

    def gaps(self, surface: Any) -> Gaps:
        """Return one drop's gaps alone."""

    def forget(self) -> None:
        """Drop what was learnt, because the markers have changed."""

    def save(self) -> Arrays:
        """Return what was learnt and counted, so that a restart gives the same bits."""

    def restore(self, saved: Arrays) -> None:
        """Undo `save`."""
