"""The loop of a run: step, take snapshots, regrid, and stop for a reason."""

import bisect
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from surfflow.arrays import Arrays, nest, unnest
from surfflow.case import Case
from surfflow.evolution.adaptive import AdaptiveStepper
from surfflow.evolution.arclength import ArclengthStepper
from surfflow.evolution.endings import RUNNING_AWAY, Ending, Result
from surfflow.evolution.lagrangian import LagrangianStepper
from surfflow.evolution.regrid import Regridding
from surfflow.evolution.reseeding import Reseeding
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.snapshots import Snapshots, scalars_of, take_snapshot
from surfflow.evolution.state import State
from surfflow.evolution.steady import Moved, check_steady
from surfflow.evolution.stepper import Stepper
from surfflow.evolution.stretching import check_stretched, is_running_away
from surfflow.evolution.trace import Trace
from surfflow.geometry.polygon import first_crossing
from surfflow.layer.history import Histories
from surfflow.numerics.krylov import ConvergenceError
from surfflow.physics.inside import ROUND_TRIP

STEPPERS: dict[str, tuple[type[Stepper[Any]], type[Regridding]]] = {
    "lagrangian": (LagrangianStepper, Regridding),
    "arclength": (ArclengthStepper, Regridding),
    "adaptive": (AdaptiveStepper, Reseeding),
}
"""The stepper that a `case.methods.Method` names, with its regrid policy."""

SAME_TIME = 1e-6  # the share of a step within which a snapshot's time counts as the step's end


class Driver:
    """Runs a case, from its start or from the `checkpoint` that `save` returned. `state` is the latest good one.

    `snapshots` is where it keeps those. It comes empty, and a checkpoint fills it.
    """

    def __init__(self, case: Case, histories: Histories, snapshots: Snapshots, checkpoint: Arrays) -> None:
        stepper, policy = STEPPERS[case.scheme.stepper]
        self._case, self._times, self._stepper = case, case.times.tolist(), stepper(case, histories)
        self._policy = policy(case, self._stepper.fields_to_resolve)
        self._snapshots, self._trace = snapshots, Trace(case.physics)
        self._moved = Moved(float(checkpoint.get("moved_at", 0.0)), float(checkpoint.get("moved_strength", 1.0)))
        self.state = self._stepper.restore(unnest("stepper", checkpoint)) if checkpoint else None
        self._reviewed = bool(checkpoint.get("reviewed", True))  # whether `_review` has seen the state
        if self.state:
            snapshots.restore(unnest("snapshots", checkpoint))
            self._restore_trace(self.state, unnest("trace", checkpoint))

    def _restore_trace(self, state: State[Any], saved: Arrays) -> None:
        """A checkpoint of format 1 has no trace, so up to there it is made of the snapshots."""
        if saved:
            self._trace.restore(saved)
            return
        rows = ((time, scalars_of(snapshot)) for time, snapshot in zip(self._times, self._snapshots, strict=False))
        earlier = [row for row in rows if row[0] < state.time]
        self._trace.begin(state, [*earlier, (state.time, self._scalars(state))], is_coarse=True)

    def save(self) -> Arrays:
        return self._save_state() | nest("snapshots", self._snapshots.save())

    def _save_state(self) -> Arrays:
        assert self.state, "the run has not begun"
        own = {"moved_at": self._moved.time, "moved_strength": self._moved.strength, "reviewed": self._reviewed}
        parts = nest("stepper", self._stepper.save(self.state)) | nest("trace", self._trace.save())
        return {name: np.array(value) for name, value in own.items()} | parts

    def advance(self) -> Result | None:
        """Take one step, and return the result if the run has now ended."""
        try:
            if self.state and not self._reviewed:  # it is the last state of a run with a smaller t_end
                check_stretched(self._case, self.state)
                self._review(self.state)
            state, due = self._step(self.state or self._start())
            if self._trace.is_due(state):
                self._add_to_trace(state)
            if failure := self._keep(state, due):
                return self._result(failure)
            check_stretched(self._case, state)
            if len(self._snapshots) == len(self._times):
                return self._result(Ending("completed"))
            self._review(state)
        except Ending as ending:
            return self._result_between_snapshots(ending)
        except ConvergenceError as error:
            time = self.state.time if self.state else 0.0
            message = f"a solve failed after t={time:.6g}: {error}; use more points or a smaller step"
            return self._result_between_snapshots(Ending("unresolved", message))
        return None

    def _review(self, state: State[Any]) -> None:
        """After a step that is not the last: end if the drop is steady, and give it new markers if it needs them."""
        self._moved = check_steady(self._case, state, self._moved, self._snapshots.first)
        if markers := self._policy.decide(state):
            self._add_to_trace(state)
            self.state = self._stepper.with_markers(state, markers)
            self._trace.regridded(self.state, self._scalars(self.state))
        self._reviewed = True

    def _add_to_trace(self, state: State[Any]) -> None:
        if state.time > self._trace.time:
            self._trace.add_knot(state, self._scalars(state))

    def _scalars(self, state: State[Any]) -> dict[str, float]:
        return scalars_of(take_snapshot(self._case.physics, self._stepper.fields(state, bulk=False)))

    def _start(self) -> State[Any]:
        """The first snapshot is kept before the checks, so that a shape which fails them can be looked at."""
        case, stepper = self._case, self._stepper
        if case.origin:
            state = stepper.start_from(case.origin)
            size = case.points or min(state.surface.size, case.regrid.max_points)
            state = state if size == state.surface.size else stepper.with_markers(state, NewMarkers(size))
        else:
            state = stepper.start(self._policy.initial_size(stepper.resolves_start))
        self.state = state
        self._snapshots.append(take_snapshot(case.physics, self._stepper.fields(state)))
        self._trace.begin(state, [(0.0, scalars_of(self._snapshots.first))])
        stepper.checks.shape(0.0, state.surface, state.resolution, state.initial_volume)
        stepper.checks.gaps(0.0, stepper.solver.gaps(state.surface))
        return state

    def _step(self, old: State[Any]) -> tuple[State[Any], list[Arrays]]:
        """Return the next state and the snapshots that it has reached. One inside a fixed step is interpolated."""
        stepper, first = self._stepper, len(self._snapshots)
        before = self._stepper.fields(old) if stepper.may_pass(old, self._times[first]) else None
        new = self.state = stepper.step(old, self._times[first])
        length, due, self._reviewed = new.time - old.time, [], False
        times = self._times[first : bisect.bisect(self._times, new.time + SAME_TIME * length)]
        after = self._stepper.fields(new) if times else {}
        for time in times:
            share, fields = (time - old.time) / length, after
            if before and share < 1 - SAME_TIME:
                fields = {name: before[name] + share * (after[name] - before[name]) for name in after}
            due.append(take_snapshot(self._case.physics, fields))
        return new, due

    def _keep(self, state: State[Any], due: list[Arrays]) -> Ending | None:
        """Keep the snapshots that pass their checks. Returns an ending if one fails."""
        for snapshot in due:
            if failure := self._failure(state, self._times[len(self._snapshots)], snapshot):
                return failure
            self._snapshots.append(snapshot)
        return None

    def _failure(self, state: State[Any], time: float, snapshot: Arrays) -> Ending | None:
        """Make the checks that are too costly for every step, and return the ending that a failed one calls for."""
        try:
            self._stepper.check_snapshot(state, time, snapshot, self._snapshots.first)
        except Ending as ending:
            return ending
        # Within a thin gap, the points' polygon may cross where the curve does not; the Stokes solver watches those.
        crossed = first_crossing(snapshot["x"] + 1j * snapshot["y"])
        if crossed and math.isinf(self._stepper.solver.gaps(state.surface).width):
            return Ending("contact", f"the interface has crossed itself by t={time:.6g}; use a smaller step")
        return None

    def _result_between_snapshots(self, ending: Ending) -> Result:
        """End at the latest state if it passes a snapshot's checks. A drop that fails them gives no answer."""
        if not self.state:
            return Result(ending.status, ending.message)
        final = take_snapshot(self._case.physics, self._stepper.fields(self.state))
        if failure := self._failure(self.state, self.state.time, final):
            return self._result(failure if ending.status in ("steady", "stretched") else ending)
        return self._result(ending, final)

    def _result(self, ending: Ending, latest: Arrays | None = None) -> Result:
        """End at the snapshot of the `latest` state if it is given, and otherwise at the last one that was kept."""
        assert self.state, "the run has not begun"
        kept, final = self._snapshots, latest or self._snapshots.last
        time = self.state.time if latest else self._times[len(kept) - 1]
        caveats = _beyond_the_model(self._case, kept, time, final)
        gave_out = ending.status != "completed" and is_running_away(self._case, self.state)
        remarks = RUNNING_AWAY if gave_out else "", ending.message, _holding_strain(self._case, final)
        message = "; ".join(filter(None, [*remarks, self._stepper.caveat(self.state), *caveats]))
        self._add_to_trace(self.state)
        counts, trace = (self.state.steps, self._stepper.solver.solves), self._trace.thinned(time, scalars_of(final))
        result = Result(ending.status, message, time, *counts, kept, final, trace)
        is_latest = self.state.steps and (latest or ending.status == "completed")
        # Only the adaptive method starts from a state, and it has no use for another method's layer.
        of_use = not (self._case.scheme.fixed_step and self._case.physics.soluble)
        return result._replace(final_state=self._save_state()) if is_latest and of_use else result


def _holding_strain(case: Case, final: Arrays) -> str:
    """Say which strain holds a held drop, since the key `capillary` does not."""
    far_field = case.physics.far_field
    if not case.physics.held:
        return ""
    return f"at the end D={final['deformation']:.5f}, held by Ca={far_field.gradient.Q * final['strength']:.6g}"


def _beyond_the_model(case: Case, kept: Snapshots, end: float, final: Arrays) -> Iterator[str]:
    """Say where a run has left the model's range, in its snapshots or in the `final` one at the time `end`."""
    highest = max(kept.highest_gamma, float(final["gamma"].max()))
    travels = [
        *zip(case.times, kept.scalars.get("inside_travel", []), strict=False),
        (end, final.get("inside_travel", 0)),
    ]
    if highest > 1 and math.isfinite(case.physics.sorption.biot):
        yield (f"Γ passed the packing limit 1 (up to {highest:.4g}), where the sorption kinetics no longer hold; "
               "surfactant.equation_of_state=langmuir resists that")  # fmt: skip
    if late := [time for time, travel in travels if travel > ROUND_TRIP]:
        yield (f"by t={late[0]:.4g} the fluid inside has had time to come round to the interface again, but the model "
               "takes it to arrive fresh; from there on the exchange with the inside is overstated")  # fmt: skip
