"""What a run gives when it has ended. `storage.dataset` labels it."""

import math
from typing import NamedTuple

from surfflow.arrays import Arrays
from surfflow.evolution.record.snapshots import Snapshot, Snapshots
from surfflow.statuses import Status


class Outcome(NamedTuple):
    """The driver fills in the first five fields, and the watchers add what they have gathered."""

    status: Status
    message: str
    t_reached: float = math.nan
    steps: int = 0
    stokes_solves: int = 0
    snapshots: Snapshots | None = None
    """They belong to the first of the case's times."""
    final: Snapshot | None = None
    """The snapshot at `t_reached`."""
    trace: Arrays | None = None
    """`time`, and each scalar with the axes (sample, drop)."""
    trace_error: float = math.nan
    """How far straight lines through the trace may be from the run."""
    validity: dict[str, float] | None = None
    """The measures of `record.validity`."""
    final_state: Arrays | None = None
    """All from which another run could go on at `t_reached`, if one can: a checkpoint without the snapshots."""

    def ends_at(self, time: float) -> bool:
        """Whether the run has begun and ends at the time of its latest state, which it does unless that is spoilt."""
        return self.steps > 0 and math.isclose(self.t_reached, time, rel_tol=1e-12)

    def with_remarks(self, *remarks: str) -> "Outcome":
        """Return it with more sentences at the end of its message, unless it has them already."""
        new = (remark for remark in remarks if remark not in self.message)
        return self._replace(message="; ".join(filter(None, [self.message, *new])))
