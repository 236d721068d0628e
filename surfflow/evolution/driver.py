"""The loop of a run: renew the markers if need be, take a step, and show the new state to the watchers."""

from typing import Any

from surfflow.arrays import Arrays, nest, unnest
from surfflow.case import Case
from surfflow.evolution.adaptive.drop import AdaptiveDrop
from surfflow.evolution.adaptive.stepper import AdaptiveStepper
from surfflow.evolution.drop import Drop
from surfflow.evolution.fixed.arclength import ArclengthDrop
from surfflow.evolution.fixed.lagrangian import LagrangianDrop
from surfflow.evolution.fixed.stepper import FixedStepper
from surfflow.evolution.holding import HoldingReport
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.record.recorder import SnapshotRecorder
from surfflow.evolution.record.snapshots import Snapshots
from surfflow.evolution.record.trace import Trace
from surfflow.evolution.state import State
from surfflow.evolution.stepper import Stepper
from surfflow.evolution.stopping.endings import Ending
from surfflow.evolution.stopping.steady import Steadiness
from surfflow.evolution.stopping.stretched import DeformationLimit, LengthLimit
from surfflow.evolution.stopping.wrinkling import Wrinkling
from surfflow.evolution.watcher import Watcher
from surfflow.layer.history import Histories
from surfflow.numerics.krylov import ConvergenceError
from surfflow.statuses import Status

STEPPERS: dict[str, tuple[type[Stepper[Any]], type[Drop[Any]]]] = {
    "lagrangian": (FixedStepper, LagrangianDrop),
    "arclength": (FixedStepper, ArclengthDrop),
    "adaptive": (AdaptiveStepper, AdaptiveDrop),
}
"""The stepper that a `case.methods.Method` names, with its kind of drop."""

RULES: list[type[Watcher]] = [DeformationLimit, LengthLimit, Steadiness, HoldingReport, Wrinkling]
"""The watchers that may end a run or add to its message. Of two that would end it at once, the first does."""


def stepper_for(case: Case, histories: Histories) -> Stepper[Any]:
    stepper, kind_of_drop = STEPPERS[case.scheme.stepper]
    return stepper(case, kind_of_drop, histories)


class Driver:
    """Runs a case, from its start or from the `checkpoint` that `save` returned.

    `state` is the latest good one, and is None until the run has begun. `snapshots` is where it keeps those. It comes
    empty, and a checkpoint fills it. If a rule has stopped the run that a checkpoint comes from, that has its
    status and message as `ending`, and this run ends there too.
    """

    def __init__(self, case: Case, histories: Histories, snapshots: Snapshots, checkpoint: Arrays) -> None:
        self._case, self._snapshots, self._stepper = case, snapshots, stepper_for(case, histories)
        self._recorder = SnapshotRecorder(case, snapshots, self._stepper)
        rules = [rule(case, snapshots) for rule in RULES if rule.applies_to(case)]
        self._watchers = [self._recorder, *rules, Trace(case, snapshots, self._stepper)]
        self.state: State[Any] | None = None
        self._inherited_ending = checkpoint.get("ending")
        if checkpoint:
            self.state = self._stepper.restore(unnest("stepper", checkpoint))
            snapshots.restore(unnest("snapshots", checkpoint))
            for watcher in self._watchers:
                watcher.restore(checkpoint, self.state)

    @property
    def time(self) -> float:
        return self.state.time if self.state else 0.0

    def advance(self) -> Outcome | None:
        """Take one step, and return the outcome if the run has now ended."""
        try:
            if self._inherited_ending is not None:
                raise Ending(Status(self._inherited_ending[0]), str(self._inherited_ending[1]))
            state = self._with_renewed_markers(self.state) if self.state else self._begin()
            if self._case.physics.far_field.strength.breaks_at(state.time):
                state = self._stepper.after_break(state)
                for watcher in self._watchers:
                    watcher.after_break(state)
            self.state = self._stepper.step(state, self._recorder.next_time)
            for watcher in self._watchers:
                watcher.observe(self.state)
        except Ending as ending:
            return self._outcome(ending)
        except ConvergenceError as error:
            message = f"an iterative solver failed after t={self.time:.6g}: {error}; use more points or a smaller step"
            return self._outcome(Ending(Status.UNRESOLVED, message))
        return self._outcome(Ending(Status.COMPLETED)) if self._recorder.has_all else None

    def _begin(self) -> State[Any]:
        """The watchers see the first state before it is checked, so that a shape which fails can be looked at."""
        self.state = self._stepper.start()
        for watcher in self._watchers:
            watcher.begin(self.state)
        self._stepper.check_start(self.state)
        return self.state

    def _with_renewed_markers(self, state: State[Any]) -> State[Any]:
        markers = [drop.marker_policy.decide(state) for drop in self._stepper.drops]
        if not any(markers):
            return state
        for watcher in self._watchers:
            watcher.before_new_markers(state)
        self.state = self._stepper.with_markers(state, markers)
        for watcher in self._watchers:
            watcher.after_new_markers(self.state, markers)
        return self.state

    def _outcome(self, ending: Ending) -> Outcome:
        if not (state := self.state):
            return Outcome(ending.status, ending.message)
        outcome = Outcome(ending.status, ending.message, state.time, state.steps, self._stepper.solver.solves)
        for watcher in self._watchers:
            outcome = watcher.conclude(outcome, state)
        outcome = outcome.with_remarks(*self._stepper.caveats(state))
        # Only the adaptive method starts from a state, and it has no use for another method's layer.
        is_of_use = not (self._case.scheme.fixed_step and self._case.physics.soluble)
        return (
            outcome._replace(final_state=self._save_state()) if is_of_use and outcome.ends_at(state.time) else outcome
        )

    def so_far(self) -> Outcome:
        """Return the run up to the latest state, as `timeout`. It can go on only from an earlier checkpoint."""
        return self._outcome(Ending(Status.TIMEOUT))._replace(final_state=None)

    def save(self) -> Arrays:
        return self._save_state() | nest("snapshots", self._snapshots.save())

    def _save_state(self) -> Arrays:
        assert self.state, "the run has not begun"
        saved = nest("stepper", self._stepper.save(self.state))
        for watcher in self._watchers:
            saved |= watcher.save()
        return saved
