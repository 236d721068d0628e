"""A snapshot: for each drop, the dataset's variables at one instant, by name. And a run's series of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.separation import narrowest
from surfflow.geometry.surface import Surface
from surfflow.numerics.spectra import tail
from surfflow.physics.model import Physics
from surfflow.stokes.geometries import GEOMETRIES

AS_GIVEN = "gamma", "flux", "bulk", "flux_inside", "bulk_inside", "inside_travel", "rise_velocity", "strength"
"""The fields that are stored as they come, if the run has them."""


Snapshot = list[Arrays]
"""What all drops share, `strength` and `gap`, stands in the entry of each."""


def take_snapshot(physics: Physics, fields: Sequence[Arrays]) -> Snapshot:
    """Return the snapshot for a stepper's `fields`."""
    surfaces = [GEOMETRIES[physics.geometry].surface(own["z"]) for own in fields]
    each = zip(surfaces, fields, arrangement(surfaces), strict=True)
    return [_of_one_drop(physics, surface, own, place) for surface, own, place in each]


def arrangement(surfaces: Sequence[Surface]) -> list[dict[str, float]]:
    """Return each drop's centroid and the narrowest gap between any two. A single drop stores neither."""
    if len(surfaces) == 1:
        return [{}]
    gap = narrowest([surface.curve for surface in surfaces]).width
    return [{"centroid_x": s.centroid.real, "centroid_y": s.centroid.imag, "gap": gap} for s in surfaces]


def _of_one_drop(physics: Physics, surface: Surface, fields: Arrays, place: dict[str, float]) -> Arrays:
    z, velocity, gamma = fields["z"], fields["velocity"], fields["gamma"]
    values = surface.diagnostics() | place | {name: fields[name] for name in AS_GIVEN if name in fields}
    values |= {"x": z.real, "y": z.imag, "u": velocity.real, "v": velocity.imag}
    values |= {"tension": physics.equation_of_state.tension(gamma), "resolution": tail(surface.curve.tangent, gamma)}
    values |= {"surface_mass": surface.integrate(gamma), "bulk_mass": surface.integrate(fields["layer"])}
    if "layer_inside" in fields:
        values["bulk_mass_inside"] = surface.integrate(fields["layer_inside"])
    return {name: np.array(value, float) for name, value in (values | {"n_points": surface.size}).items()}


def scalars_of(snapshot: Snapshot) -> Arrays:
    """Return the variables that are one number for a whole drop, each with an entry for every drop."""
    return {name: np.array([own[name] for own in snapshot]) for name, value in snapshot[0].items() if not value.ndim}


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
        for name, values in scalars_of(snapshot).items():
            self._scalars[name] += values.tolist()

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
    return packed | {"drops": np.array(len(snapshots[0]))}


def unpack(packed: Arrays) -> list[Snapshot]:
    """Undo `pack`. A checkpoint that is older than `strength` had a steady flow, and one older than `drops` had one."""
    packed = {"strength": np.ones_like(packed["n_points"]), "drops": np.array(1)} | packed
    drops, count = int(packed.pop("drops")), len(packed["n_points"])
    cuts = np.cumsum(packed["n_points"]).astype(int)[:-1]
    split = {n: list(v) if v.shape[-1] == count else np.split(v, cuts, axis=-1) for n, v in packed.items()}
    parts = [{name: np.array(values[k]) for name, values in split.items()} for k in range(count)]
    return [parts[first : first + drops] for first in range(0, count, drops)]
