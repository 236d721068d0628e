"""What the driver asks of all that watches a run: the stopping rules and the recorders."""

from collections.abc import Sequence
from typing import Any

from surfflow.arrays import Arrays
from surfflow.case import Case
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.record.snapshots import Snapshots
from surfflow.evolution.state import State
from surfflow.geometry.grid import NewMarkers


class Watcher:
    """Sees each state of a run, and changes none. A subclass overrides only the methods that it needs.

    A stopping rule raises an `Ending` in `observe`, and is listed in `driver.RULES`. If it remembers anything from step
    to step, it needs `save` and `restore` too. `snapshots` are those that the run has taken so far.
    """

    def __init__(self, case: Case, snapshots: Snapshots) -> None:
        self.case, self.snapshots = case, snapshots

    @classmethod
    def applies_to(cls, case: Case) -> bool:
        """Whether a run of this case needs it. If not, it is never made."""
        return True

    def begin(self, state: State[Any]) -> None:
        """See the state at t = 0. A run that is resumed calls `restore` instead."""

    def observe(self, state: State[Any]) -> None:
        """See the state after a step. If this raises an `Ending`, the run ends with that state."""

    def conclude(self, outcome: Outcome, state: State[Any]) -> Outcome:
        """Return the outcome with this watcher's part in it. `state` is the latest one."""
        return outcome

    def before_new_markers(self, state: State[Any]) -> None:
        """See the latest state once more, while the layers are still on its markers."""

    def after_new_markers(self, state: State[Any], markers: Sequence[NewMarkers | None]) -> None:
        """See that state again, now that some of its drops are on new markers."""

    def after_break(self, state: State[Any]) -> None:
        """See the latest state again, with the flow just after a jump or a kink in the far field."""

    def save(self) -> Arrays:
        """Return what `restore` needs, under names that nothing else in a checkpoint has.

        Checkpoints that users already have will lack a new name, so give it a value in `storage.legacy.checkpoints`.
        """
        return {}

    def restore(self, checkpoint: Arrays, state: State[Any]) -> None:
        """Go on from a checkpoint, whose state this is."""
