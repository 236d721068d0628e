"""What a run asks of its geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.markers.policy import FieldsToResolve, MarkerPolicy
from surfflow.evolution.state import DropState, State
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.surface import Surface
from surfflow.layer.exchange import Exchange
from surfflow.layer.history import Histories
from surfflow.layer.modal import ModalExchange, Stride
from surfflow.physics.model import Physics
from surfflow.stokes.solver import FlowSolver


class Geometry(ABC):
    """The parts of a run that depend on the kind of surface. The defaults suit a drop that keeps its markers."""

    surface: Callable[[Array], Surface]
    """Makes a surface from its markers' positions."""
    solver: Callable[[Physics, float], FlowSolver]
    """Makes a Stokes solver from the model and a relative tolerance."""

    @abstractmethod
    def first_surface(self, case: Case, number: int, points: int) -> Surface:
        """Return the initial shape of the case's drop with this `number`, in its place and with so many `points`."""

    def missed_detail(self, case: Case, points: int) -> float:
        """Return the amplitude of what the initial shape has, and so many `points` are too far apart to show."""
        return 0.0

    def symmetry(self, case: Case, points: int) -> Symmetry:
        """Return the symmetries that the drops begin with."""
        return Symmetry()

    def marker_policy(self, case: Case, number: int, fields: FieldsToResolve) -> MarkerPolicy:
        return MarkerPolicy(case, number, fields)

    def folded(self, histories: Histories) -> Histories:
        """Return where the layer keeps its history. A symmetric drop need give only some markers to `histories`."""
        return histories

    def layer(self, side: str, peclet: float, histories: Histories) -> Exchange[Stride]:
        """Return the adaptive method's layer on the `side` "outside" or "inside". A thin one is the same on both.

        `peclet` is that of the fluid there, if the model depends on it. `histories` are `folded` already.
        """
        return ModalExchange(histories)

    def inherited_layers(self, case: Case, saved: Arrays) -> Arrays:
        """Return what the case's `start` has `saved` of a drop, with the layers that this run begins with."""
        return saved

    def beyond_centre(self, physics: Physics, normals: Array) -> Array:
        """Return which of these depths N the inner layer does not have. A thin layer has them all."""
        return np.zeros(len(normals), bool)

    def of_the_motion(self, physics: Physics, state: State[Any], own: DropState[Any]) -> Arrays:
        """Return the dataset's scalars that only this geometry has, and that need more than the drop's shape."""
        return {}

    def of_the_arrangement(self, surfaces: Sequence[Surface]) -> list[dict[str, float]]:
        """Return for each drop the dataset's scalars that say where it lies among the others."""
        return [{} for _ in surfaces]
