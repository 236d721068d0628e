"""Taking a run's snapshots, each of which must pass the checks that are too costly for every step."""

import math
from typing import Any

from surfflow.arrays import Arrays
from surfflow.case import Case
from surfflow.evolution.drop import Drop
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.record.readings import AT_STEP_END, Reading, snapshot_of
from surfflow.evolution.record.snapshots import Snapshot, Snapshots
from surfflow.evolution.state import State
from surfflow.evolution.stepper import Stepper
from surfflow.evolution.stopping.endings import Ending, for_each_drop
from surfflow.evolution.watcher import Watcher
from surfflow.statuses import SUCCESSES, Status


class SnapshotRecorder(Watcher):
    """Adds to the `snapshots` at each of the case's times."""

    def __init__(self, case: Case, snapshots: Snapshots, stepper: Stepper[Any]) -> None:
        super().__init__(case, snapshots)
        self._stepper, self._times = stepper, [*case.times.tolist(), math.inf]
        self._seen = 0.0  # the time of the last state

    @property
    def next_time(self) -> float:
        return self._times[len(self.snapshots)]

    @property
    def has_all(self) -> bool:
        return self.next_time == math.inf

    def begin(self, state: State[Any]) -> None:
        self.snapshots.append(snapshot_of(self.case.physics, self._stepper.read(state)))

    def restore(self, checkpoint: Arrays, state: State[Any]) -> None:
        self._seen = state.time

    def observe(self, state: State[Any]) -> None:
        reached, self._seen = state.time + AT_STEP_END * (state.time - self._seen), state.time
        while (time := self.next_time) <= reached:
            self.snapshots.append(self._checked(state, time, self._stepper.read_at(state, time)))

    def conclude(self, outcome: Outcome, state: State[Any]) -> Outcome:
        """A run ends with its latest state if that passes the checks, and otherwise with its last snapshot.

        Drops that fail them give no answer, so such a run is no success.
        """
        outcome = outcome._replace(snapshots=self.snapshots)
        if outcome.status != Status.COMPLETED:
            try:
                return outcome._replace(final=self._checked(state, state.time, self._stepper.read(state)))
            except Ending as failure:
                if outcome.status in SUCCESSES:
                    outcome = outcome._replace(status=failure.status, message=failure.message)
        return outcome._replace(t_reached=self._times[len(self.snapshots) - 1], final=self.snapshots.last)

    def _checked(self, state: State[Any], time: float, readings: list[Reading]) -> Snapshot:
        """Return the snapshot of the readings, or raise the ending that a failed check calls for."""

        def check(drop: Drop[Any], reading: Reading, own: Arrays, first: Arrays) -> None:
            drop.check_snapshot(state, time, own, first)
            # In a thin gap, the markers may seem to cross where the surface does not; the Stokes solver watches those.
            if reading.surface.crosses_itself() and self._stepper.solver.gaps(reading.surface).width == math.inf:
                raise Ending(Status.CONTACT, f"the interface has crossed itself by t={time:.6g}; use a smaller step")

        snapshot = snapshot_of(self.case.physics, readings)
        for_each_drop(check, self._stepper.drops, readings, snapshot, self.snapshots.first)
        return snapshot
