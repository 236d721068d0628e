"""What a run asks of its geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.markers.policy import FieldsToResolve, MarkerPolicy
from surfflow.evolution.state import DropState, State
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.surface import Surface
from surfflow.layer.history import Histories
from surfflow.physics.model import Physics
from surfflow.stokes.solver import FlowSolver


class Geometry(ABC):
    """The parts of a run that depend on the kind of surface. The defaults suit a drop that keeps its markers."""

    surface: Callable[[Array], Surface]
    """Makes a surface from its markers' positions."""
    solver: Callable[[Physics, float], FlowSolver]
    """Makes a Stokes solver from the model and a relative tolerance."""

    @abstractmethod
    def first_surface(self, case: Case, number: int, size: int) -> Surface:
        """Return the initial shape of the case's drop with this `number`, in its place and on `size` markers."""

    def missed_detail(self, case: Case, size: int) -> float:
        """Return the amplitude of what the initial shape has, and `size` markers are too far apart to show."""
        return 0.0

    def symmetry(self, case: Case, size: int) -> Symmetry:
        """Return the symmetries that the drops begin with."""
        return Symmetry()

    def marker_policy(self, case: Case, number: int, fields: FieldsToResolve) -> MarkerPolicy:
        return MarkerPolicy(case, number, fields)

    def folded(self, histories: Histories) -> Histories:
        """Return where the layer keeps its history. A symmetric drop need give only some markers to `histories`."""
        return histories

    def of_the_motion(self, physics: Physics, state: State[Any], own: DropState[Any]) -> Arrays:
        """Return the dataset's scalars that only this geometry has, and that need more than the drop's shape."""
        return {}

    def of_the_arrangement(self, surfaces: Sequence[Surface]) -> list[dict[str, float]]:
        """Return for each drop the dataset's scalars that say where it lies among the others."""
        return [{} for _ in surfaces]
