"""What the adaptive method keeps of its earlier steps. `adaptive` explains the letters."""

import math
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution import circulation
from surfflow.geometry.surface import Surface
from surfflow.layer import modes


class AdaptivePast(NamedTuple):
    """`times` are those of the last few steps, newest first, and the four arrays after it have a row for each."""

    next_step: float
    times: Array
    velocities: Array
    squared_stretches: Array
    masses: Array
    """M."""
    excesses: Array
    """h."""
    seeded_element: Array
    """The area element when the markers were last placed, against which the stretch S counts."""
    smoothed_since: float = math.nan
    """When a corner in Γ first had to be smoothed."""
    travel: Array = circulation.AT_REST
    farthest: float = 0.0
    """With surfactant inside: how the inner fluid has moved, and its largest `circulation.distance` so far."""

    def stretch(self, surface: Surface) -> Array:
        return surface.area_element / self.seeded_element

    def with_step(self, time: float, velocity: Array, stretch: Array, mass: Array, excess: Array) -> "AdaptivePast":
        """Return the past with a new first row in each array."""
        return self._replace(
            times=_in_front(time, self.times),
            velocities=_in_front(velocity, self.velocities),
            squared_stretches=_in_front(stretch**2, self.squared_stretches),
            masses=_in_front(mass, self.masses),
            excesses=_in_front(excess, self.excesses),
        )

    def restarted(self, velocity: Array) -> "AdaptivePast":
        """Return the past with only its newest row, in which the markers have another velocity."""
        newest = {name: getattr(self, name)[:1] for name in ("times", "squared_stretches", "masses", "excesses")}
        return self._replace(**newest, velocities=velocity[None])

    def with_travel(self, more: Array) -> "AdaptivePast":
        travel = self.travel + more
        return self._replace(travel=travel, farthest=max(self.farthest, circulation.distance(travel)))


def _in_front(newest: Any, rows: Array) -> Array:
    """Return the rows with a new first one, and without those that are no longer needed."""
    return np.concatenate([[newest], rows[: modes.DEGREE - 1]])
