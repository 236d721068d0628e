"""What the adaptive method keeps of its earlier steps. `adaptive` explains the letters."""

import math
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case
from surfflow.evolution import circulation
from surfflow.geometry.surface import Surface
from surfflow.layer import modes

REACH = 4  # markers to each side, over which a disturbance counts; it rings, and so is 0 here and there
MAGNIFIED = 4.0  # how much larger than a disturbance the error estimates are that extrapolate across it
FADING = 0.8  # from step to step, so that it lasts for as long as the formulas reach back to it, and little longer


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
    implicit_step: float = 0.0
    """The longest step that would be accurate enough if it were implicit."""
    learnt: Array = np.empty(0)
    """What the implicit steps on these markers have learnt; see `correctors`."""
    disturbance: Array = np.zeros(1)
    """The error in Γ near each marker for which the last reseeding accounts. It fades with each step."""
    earlier_stretch: Array = np.ones(1)
    """Roughly, the stretch that each marker's fluid had from the start until the markers were last placed."""
    has_lasting_corner: bool = False
    """Whether Γ has been smoothed where neither surface diffusion nor a change of the flow will remove the corner."""

    def stretch(self, surface: Surface) -> Array:
        return surface.area_element / self.seeded_element

    def tolerance(self, case: Case) -> float:
        """Return the tolerance that this drop's steps and points now keep to.

        A `steady_tolerance` below the case's `tolerance` tightens it, but only until Γ has a lasting corner. That
        shakes the drop at several times any tolerance, so tighter steps would be slow and still not bring it to rest.
        """
        return case.tolerance if self.has_lasting_corner else case.step_tolerance

    def with_step(self, time: float, velocities: Array, stretch: Array, mass: Array, excess: Array) -> "AdaptivePast":
        """Return the past with a new first row in each array. The `velocities` have theirs already."""
        return self._replace(
            times=_in_front(time, self.times),
            velocities=velocities[: modes.DEGREE],
            squared_stretches=_in_front(stretch**2, self.squared_stretches),
            masses=_in_front(mass, self.masses),
            excesses=_in_front(excess, self.excesses),
            disturbance=FADING * self.disturbance,
        )

    def on_new_markers(self, gamma_change: Array, stretch: Array) -> "AdaptivePast":
        """Return the past without what held only for the old markers, and with what the move did to Γ.

        `stretch` is the new `earlier_stretch`.
        """
        nearby = (np.arange(len(gamma_change))[:, None] + np.arange(-REACH, REACH + 1)) % len(gamma_change)
        disturbance = MAGNIFIED * abs(gamma_change)[nearby].max(axis=1)
        return self._replace(learnt=np.empty(0), disturbance=disturbance, earlier_stretch=stretch)

    def restarted(self, velocity: Array) -> "AdaptivePast":
        """Return the past with only its newest row, in which the markers have another velocity."""
        newest = {name: getattr(self, name)[:1] for name in ("times", "squared_stretches", "masses", "excesses")}
        return self._replace(**newest, velocities=velocity[None], implicit_step=0.0)

    def with_travel(self, more: Array) -> "AdaptivePast":
        travel = self.travel + more
        return self._replace(travel=travel, farthest=max(self.farthest, circulation.distance(travel)))


def _in_front(newest: Any, rows: Array) -> Array:
    """Return the rows with a new first one, and without those that are no longer needed."""
    return np.concatenate([np.asarray(newest)[None], rows[: modes.DEGREE - 1]])
