"""A snapshot: the dataset's variables at one instant, by name. And a run's series of them."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from surfflow.arrays import Arrays
from surfflow.numerics.spectra import tail
from surfflow.physics.model import Physics
from surfflow.stokes.geometries import GEOMETRIES

AS_GIVEN = "gamma", "flux", "bulk", "flux_inside", "bulk_inside", "inside_travel", "rise_velocity", "strength"
"""The fields that are stored as they come, if the run has them."""


def take_snapshot(physics: Physics, fields: Arrays) -> Arrays:
    """Return the snapshot for a stepper's `fields`."""
    z, velocity, gamma = fields["z"], fields["velocity"], fields["gamma"]
    surface = GEOMETRIES[physics.geometry].surface(z)
    values = surface.diagnostics() | {name: fields[name] for name in AS_GIVEN if name in fields}
    values |= {"x": z.real, "y": z.imag, "u": velocity.real, "v": velocity.imag}
    values |= {"tension": physics.equation_of_state.tension(gamma), "resolution": tail(surface.curve.tangent, gamma)}
    values |= {"surface_mass": surface.integrate(gamma), "bulk_mass": surface.integrate(fields["layer"])}
    if "layer_inside" in fields:
        values["bulk_mass_inside"] = surface.integrate(fields["layer_inside"])
    return {name: np.array(value, float) for name, value in (values | {"n_points": surface.size}).items()}


def scalars_of(snapshot: Arrays) -> dict[str, float]:
    """Return the variables that are one number for the whole drop."""
    return {name: float(value) for name, value in snapshot.items() if not value.ndim}


class Snapshots:
    """A run's snapshots, in the order of their times. This class keeps them in memory, and a sweep's puts them on disk.

    What a run needs of them as it goes is always at hand: the `first` and the `last`, the series of each of the
    `scalars`, and the `highest_gamma`.
    """

    def __init__(self) -> None:
        self._held: list[Arrays] = []
        self.first: Arrays = {}
        self.last: Arrays = {}
        self.scalars: dict[str, list[float]] = defaultdict(list)
        self.highest_gamma = -math.inf

    def __len__(self) -> int:
        return len(self.scalars["n_points"])

    def __iter__(self) -> Iterator[Arrays]:
        return iter(self._held)

    def append(self, snapshot: Arrays) -> None:
        self._held.append(snapshot)
        self._take_note(snapshot)

    def _take_note(self, snapshot: Arrays) -> None:
        self.first, self.last = self.first or snapshot, snapshot
        self.highest_gamma = max(self.highest_gamma, float(snapshot["gamma"].max()))
        for name, value in scalars_of(snapshot).items():
            self.scalars[name].append(value)

    def save(self) -> Arrays:
        """Return what a checkpoint needs to `restore` them."""
        return pack(self._held)

    def restore(self, saved: Arrays) -> None:
        for snapshot in unpack(saved):
            self.append(snapshot)


def pack(snapshots: list[Arrays]) -> Arrays:
    """Join each variable's snapshots along the markers, so that a file has few arrays however many they are."""
    return {name: np.concatenate([np.atleast_1d(s[name]) for s in snapshots], axis=-1) for name in snapshots[0]}


def unpack(packed: Arrays) -> list[Arrays]:
    """Undo `pack`. A checkpoint that is older than `strength` had a steady flow."""
    packed = {"strength": np.ones_like(packed["n_points"])} | packed
    count, cuts = len(packed["n_points"]), np.cumsum(packed["n_points"]).astype(int)[:-1]
    parts = {n: list(v) if v.shape[-1] == count else np.split(v, cuts, axis=-1) for n, v in packed.items()}
    return [{name: np.array(values[k]) for name, values in parts.items()} for k in range(count)]
