"""The state of a run at one instant, and its place in a checkpoint. Its arrays are never changed in place."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.surface import Surface
from surfflow.physics.model import Physics
from surfflow.stokes.viscous import viscous_tensions

Past = TypeVar("Past", bound=tuple[Any, ...])

STORED_AS = {
    "surface": "z",
    "initial_volume": "area",
    "initial_element": "initial_speed",
    "seeded_element": "seeded_speed",
    "squared_stretches": "squares",
    "smoothed_since": "filtered",
    "earlier_source": "carried",
}
"""The fields, of a drop's state or its past, that have another name in a checkpoint. Stored names never change."""


class DropState(NamedTuple, Generic[Past]):
    """One drop's interface, with the flow on it."""

    surface: Surface
    gamma: Array
    tension: Array
    velocity: Array
    """In the run's frame."""
    flux: Array
    """∂C/∂N at the interface."""
    resolution: float
    """The spectral tail of the shape and Γ."""
    flow_resolution: float
    """The spectral tail of the flow."""
    initial_volume: float
    past: Past
    """What the method keeps of earlier steps: a named tuple of arrays and numbers, which each method defines."""
    travel: Array = np.zeros(1)
    farthest: float = 0.0
    """With surfactant inside: the time integral of `Surface.sliding_harmonics`, and see `with_travel`."""

    def with_travel(self, duration: float) -> "DropState[Past]":
        """Return the drop after its inner fluid has moved for so long. Its layer's model ends once fluid comes round.

        Each harmonic is integrated with its sign, since Stokes flow takes fluid back when it reverses. The sum of their
        sizes bounds how far the fastest fluid has gone, and `farthest` is its largest value so far.
        """
        travel = self.travel + duration * self.surface.sliding_harmonics(self.velocity)
        return self._replace(travel=travel, farthest=max(self.farthest, float(abs(travel).sum())))

    def smoothing_tension(self, physics: Physics) -> Array:
        """Return the most that pulls a normal ripple flat. A viscous interface that is being stretched adds to σ."""
        if not physics.has_viscous_interface:
            return self.tension
        return self.tension + np.maximum(viscous_tensions(physics, self.surface, self.velocity)[1], 0.0)

    def flow_error(self) -> float:
        """Return how far the velocity may be off for want of points. On a curve that is negligible, and counts as 0."""
        return self.surface.weight_of_flow * self.flow_resolution

    def shape_speed(self) -> float:
        """Return how fast the shape changes: its largest normal velocity relative to the centroid."""
        return float(abs(self.surface.shape_velocity(self.velocity)).max())


class State(NamedTuple, Generic[Past]):
    """All drops at a time, after so many steps. A single drop is a list of one."""

    time: float
    steps: int
    drops: list[DropState[Past]]
    frame_speed: float
    """How fast the run's frame moves along x."""
    strength: float
    """s, the factor on the far field."""
    symmetry: Symmetry

    @property
    def surfaces(self) -> list[Surface]:
        return [drop.surface for drop in self.drops]


def save_state(state: State[Any]) -> list[Arrays]:
    """Return each drop's part of a checkpoint, in which a surface is its positions. Each has what all drops share."""
    parts = []
    for drop in state.drops:
        fields = state._asdict() | drop._asdict() | drop.past._asdict() | {"surface": drop.surface.positions}
        own = (name for name in fields if name not in ("drops", "symmetry", "past"))
        parts.append({STORED_AS.get(name, name): np.array(fields[name]) for name in own} | state.symmetry.save())
    return parts


def restore_state(parts: list[Arrays], surface: Callable[[Array], Surface], past: Any) -> State[Any]:
    """Undo `save_state`, given the classes of the surface and of the past."""

    def read(kind: Any, saved: Arrays, **given: Any) -> Any:
        values = {name: saved[STORED_AS.get(name, name)] for name in kind._fields if name not in given}
        return kind(**{name: value if value.ndim else value.item() for name, value in values.items()}, **given)

    drops = [read(DropState, saved, surface=surface(saved["z"]), past=read(past, saved)) for saved in parts]
    return read(State, parts[0], drops=drops, symmetry=Symmetry.restore(parts[0]))
