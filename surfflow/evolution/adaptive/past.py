"""What the adaptive method keeps of its earlier steps. `stepper` explains the letters."""

import math
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case
from surfflow.geometry.surface import Surface
from surfflow.layer import modes

FADING = 0.8  # of a disturbance from step to step, so that it lasts about as long as the formulas reach back to it
WITH_ROWS = "times", "squared_stretches", "masses", "excesses"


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

    def with_step(self, rows: tuple[float, Array, Array, Array], **changes: Any) -> "AdaptivePast":
        """Return the past with a new first row in each of the fields `WITH_ROWS`, and with other `changes`."""
        for name, newest in zip(WITH_ROWS, rows, strict=True):
            changes[name] = np.concatenate([np.asarray(newest)[None], getattr(self, name)[: modes.DEGREE - 1]])
        return self._replace(**changes, disturbance=FADING * self.disturbance)

    def restarted(self, velocity: Array) -> "AdaptivePast":
        """Return the past with only its newest row, in which the markers have another velocity."""
        newest = {name: getattr(self, name)[:1] for name in WITH_ROWS}
        return self._replace(**newest, velocities=velocity[None], implicit_step=0.0)
