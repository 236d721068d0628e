"""A run's series of snapshots. Storage uses this too, so it loads no kernel."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from surfflow.arrays import Array, Arrays

Snapshot = list[Arrays]
"""For each drop, the dataset's variables at one instant. What all drops share, such as `gap`, stands in each entry."""
SIZES = "sizes."
"""Among packed snapshots, this and a field's name hold its sizes, unless those are the drops' `n_points`."""


class Snapshots:
    """A run's snapshots, in the order of their times. This class keeps them in memory, and a sweep's puts them on disk.

    What a run needs of them as it goes is always at hand: the `first`, the `last`, and the `series` of each scalar.
    """

    def __init__(self) -> None:
        self._held: list[Snapshot] = []
        self.first: Snapshot = []
        self.last: Snapshot = []
        self._scalars: dict[str, list[float]] = defaultdict(list)  # drop after drop, and then time after time
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Snapshot]:
        return iter(self._held)

    def append(self, snapshot: Snapshot) -> None:
        self._held.append(snapshot)
        self._take_note(snapshot)

    def _take_note(self, snapshot: Snapshot) -> None:
        self.first, self.last, self._count = self.first or snapshot, snapshot, self._count + 1
        for name in (name for name, value in snapshot[0].items() if not value.ndim):
            self._scalars[name] += [float(own[name]) for own in snapshot]

    def series(self, name: str) -> Array:
        """Return a scalar with the axes (snapshot, drop). It has no rows if the run lacks that variable."""
        return np.reshape(self._scalars[name], (-1, len(self.first)))

    def save(self) -> Arrays:
        """Return what a checkpoint needs to `restore` them."""
        return pack(self._held)

    def restore(self, saved: Arrays) -> None:
        for snapshot in unpack(saved):
            self.append(snapshot)


def pack(snapshots: list[Snapshot]) -> Arrays:
    """Join each variable along the markers of all drops and times, so that a file has few arrays in any case."""
    parts = [own for snapshot in snapshots for own in snapshot]
    packed = {name: np.concatenate([np.atleast_1d(own[name]) for own in parts], axis=-1) for name in parts[0]}
    for name in (name for name, values in parts[0].items() if values.ndim and values.shape[-1] != parts[0]["n_points"]):
        packed[SIZES + name] = np.array([own[name].shape[-1] for own in parts])
    return packed | {"drops": np.array(len(snapshots[0]))}


def unpack(packed: Arrays) -> list[Snapshot]:
    """Undo `pack`."""
    packed = dict(packed)
    drops, count = int(packed.pop("drops")), len(packed["n_points"])
    split = {}
    for name, values in ((name, values) for name, values in packed.items() if not name.startswith(SIZES)):
        cuts = np.cumsum(packed.get(SIZES + name, packed["n_points"])).astype(int)[:-1]
        split[name] = list(values) if values.shape[-1] == count else np.split(values, cuts, axis=-1)
    parts = [{name: np.array(values[k]) for name, values in split.items()} for k in range(count)]
    return [parts[first : first + drops] for first in range(0, count, drops)]
