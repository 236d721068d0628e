"""The state of a drop at one instant, and its place in a checkpoint."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.surface import Surface
from surfflow.physics.model import Physics

Past = TypeVar("Past", bound=tuple[Any, ...])

_STORED_AS = {
    "initial_volume": "area",
    "initial_element": "initial_speed",
    "seeded_element": "seeded_speed",
    "squared_stretches": "squares",
    "smoothed_since": "filtered",
    "earlier_source": "carried",
}
"""The fields, of a state or its past, that have another name in a checkpoint. Stored names never change."""


class State(NamedTuple, Generic[Past]):
    """One drop's interface that has passed its checks, with the flow on it. Its arrays are never changed in place.

    The state of a run is a list of these. They agree in the time, the steps, the frame, the strength and symmetries.
    """

    time: float
    steps: int
    surface: Surface
    gamma: Array
    tension: Array
    velocity: Array
    """u + iv, in the run's frame."""
    flux: Array
    """∂C/∂N at the interface."""
    resolution: float
    """The spectral tail of the tangent and Γ."""
    flow_resolution: float
    """The spectral tail of the flow."""
    initial_volume: float
    symmetric: bool
    """Whether the drops as a whole began symmetric about the origin, and no force moves them."""
    past: Past
    """What the method keeps of earlier steps: a named tuple of arrays and numbers, which each stepper defines."""
    frame_speed: float = 0.0
    """How fast the run's frame moves along x. Older checkpoints lack it, and their runs have no use for it."""
    strength: float = 1.0
    """s, the factor on the far field. Older checkpoints lack it, and their flow is steady."""
    across_row: complex = 0j
    """The direction across the axis on which several drops meet head on, or 0; see `symmetry`."""

    def shape_speed(self) -> float:
        """Return how fast the shape changes: its largest normal velocity relative to the centroid."""
        return float(abs(self.surface.shape_velocity(self.velocity)).max())


States = Sequence[State[Past]]


def rise_velocity(physics: Physics, state: State[Any]) -> float:
    """Return how fast the centroid moves along x, relative to the far field at its place, in any frame."""
    surface = state.surface
    carried = physics.far_field.gradient.times(state.strength).velocity(np.array(surface.centroid))
    return float((surface.centroid_velocity(state.velocity) - carried).real) + state.frame_speed


def save_state(state: State[Any]) -> Arrays:
    """Return each field, and each of the past's, as an array. The surface is stored as its points `z`."""
    fields = state._asdict() | state.past._asdict() | {"z": state.surface.curve.z}
    return {_STORED_AS.get(name, name): np.array(fields[name]) for name in fields if name not in ("surface", "past")}


def restore_state(saved: Arrays, surface: Callable[[Array], Surface], past: Any) -> State[Any]:
    """Undo `save_state`, given the types of the surface and of the past."""

    def read(name: str) -> Any:
        value = saved[_STORED_AS.get(name, name)]
        return value if value.ndim else value.item()

    def fields_of(kind: Any) -> dict[str, Any]:
        """A field that has a default may be newer than the checkpoint."""
        absent = {name for name in kind._field_defaults if _STORED_AS.get(name, name) not in saved}
        return {name: read(name) for name in kind._fields if name not in {"surface", "past", *absent}}

    return State(**fields_of(State), surface=surface(saved["z"]), past=past(**fields_of(past)))
