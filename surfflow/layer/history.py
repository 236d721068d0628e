"""The interface between a stepper and the markers' histories, wherever those live.

Markers never talk to each other in the layer, so any block of them can be kept apart from the rest. A stepper sees
only a `Host`; `LocalHost` keeps the whole history in this process, and a set of Dask actors can stand in for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from surfflow.arrays import Array, State, nest, unnest
from surfflow.runtime.pool import SOLO, Team

Control = tuple[float, ...]
"""The few numbers of a request that all markers share."""


@dataclass(frozen=True)
class Record:
    """A history as plain arrays: those that all markers share, and those whose last axis runs over the markers."""

    shared: State
    markers: State

    @property
    def size(self) -> int:
        return int(next(iter(self.markers.values())).shape[-1])

    def block(self, part: slice) -> "Record":
        return Record(self.shared, {name: value[..., part].copy() for name, value in self.markers.items()})

    @staticmethod
    def join(blocks: Sequence["Record"]) -> "Record":
        names = blocks[0].markers
        return Record(blocks[0].shared, {n: np.concatenate([b.markers[n] for b in blocks], axis=-1) for n in names})

    def state(self) -> State:
        return nest("shared", self.shared) | nest("markers", self.markers)

    @staticmethod
    def from_state(state: State) -> "Record":
        return Record(unnest("shared", state), unnest("markers", state))


class History(Protocol):
    """The past of a block of markers. Arrays in and out are 2D, with the markers on the last axis."""

    def step(self, vectors: Array, control: Control) -> Array:
        """Take in one step's few vectors and return a few, which are complete after the team's `wait`."""

    def bulk(self, vectors: Array, normals: Array) -> Array:
        """Return C − 1 at each of `normals`, then one more row with its integral over all N. Changes nothing."""

    def export(self) -> Record:
        """Return a copy of everything that the history holds."""


Builder = Callable[[Record, Team], History]


class Host(Protocol):
    """Where a history lives. `finish` follows each `start` before any other call."""

    def load(self, build: Builder, record: Record) -> None:
        """Hold what `build` makes of `record` from now on, whole or in blocks. Called again whenever the markers
        change.
        """

    def start(self, vectors: Array, control: Control) -> None:
        """Begin `History.step`. It may run elsewhere while the caller solves for the flow."""

    def finish(self) -> Array:
        """Wait for the step's result."""

    def bulk(self, vectors: Array, normals: Array) -> Array:
        """See `History.bulk`."""

    def export(self) -> Record:
        """See `History.export`."""


class LocalHost:
    """The whole history, in this process."""

    def __init__(self, team: Team = SOLO) -> None:
        self._team = team

    def load(self, build: Builder, record: Record) -> None:
        self._history = build(record, self._team)

    def start(self, vectors: Array, control: Control) -> None:
        self._result = self._history.step(vectors, control)

    def finish(self) -> Array:
        self._team.wait()
        return self._result

    def bulk(self, vectors: Array, normals: Array) -> Array:
        return self._history.bulk(vectors, normals)

    def export(self) -> Record:
        return self._history.export()
