"""The loop of a run: step, take snapshots, regrid, and stop for a reason."""

import bisect
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from surfflow.arrays import Arrays, nest, unnest
from surfflow.case import Case
from surfflow.evolution.adaptive import AdaptiveStepper
from surfflow.evolution.adaptive_drop import AdaptiveDrop
from surfflow.evolution.arclength import ArclengthDrop
from surfflow.evolution.drop import Drop
from surfflow.evolution.endings import RUNNING_AWAY, Ending, Result, for_each_drop
from surfflow.evolution.lagrangian import LagrangianDrop
from surfflow.evolution.regrid import Regridding
from surfflow.evolution.reseeding import Reseeding
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.snapshots import Snapshot, Snapshots, scalars_of, take_snapshot
from surfflow.evolution.state import State
from surfflow.evolution.steady import Steadiness
from surfflow.evolution.stepper import FixedStepper, Stepper
from surfflow.evolution.stretching import check_stretched, is_running_away
from surfflow.evolution.trace import Thinned, Trace
from surfflow.evolution.validity import Validity
from surfflow.geometry.polygon import first_crossing
from surfflow.layer.history import Histories
from surfflow.numerics.krylov import ConvergenceError
from surfflow.physics.inside import ROUND_TRIP

STEPPERS: dict[str, tuple[type[Stepper[Any]], type[Drop[Any]], type[Regridding]]] = {
    "lagrangian": (FixedStepper, LagrangianDrop, Regridding),
    "arclength": (FixedStepper, ArclengthDrop, Regridding),
    "adaptive": (AdaptiveStepper, AdaptiveDrop, Reseeding),
}
"""The stepper that a `case.methods.Method` names, with its kind of drop and its regrid policy."""

SAME_TIME = 1e-6  # the share of a step within which a snapshot's time counts as the step's end


class Driver:
    """Runs a case, from its start or from the `checkpoint` that `save` returned.

    `states` are the latest good ones, one for each drop, and are empty until the run has begun. `snapshots` is where it
    keeps those. It comes empty, and a checkpoint fills it.
    """

    def __init__(self, case: Case, histories: Histories, snapshots: Snapshots, checkpoint: Arrays) -> None:
        stepper, kind, policy = STEPPERS[case.scheme.stepper]
        self._case, self._times, self._stepper = case, case.times.tolist(), stepper(case, kind, histories)
        self._policies = [policy(drop) for drop in self._stepper.drops]
        self._snapshots, self._trace = snapshots, Trace(case.physics, case.scheme.fixed_step, case.final_time)
        self._validity = Validity(case.physics)
        self._validity.inherit(case.origin.validity if case.origin else {})
        self._steadiness = Steadiness(case, checkpoint)
        self.states = self._stepper.restore(unnest("stepper", checkpoint)) if checkpoint else []
        self._reviewed = bool(checkpoint.get("reviewed", True))  # whether `_review` has seen the states
        if self.states:
            snapshots.restore(unnest("snapshots", checkpoint))
            self._restore_trace(unnest("trace", checkpoint))
            self._restore_validity(unnest("validity", checkpoint))

    @property
    def time(self) -> float:
        return self.states[0].time if self.states else 0.0

    def _restore_trace(self, saved: Arrays) -> None:
        """A checkpoint of format 1 has no trace, so up to there it is made of the snapshots."""
        if saved:
            self._trace.restore(saved)
            return
        rows = ((time, scalars_of(snapshot)) for time, snapshot in zip(self._times, self._snapshots, strict=False))
        earlier = [row for row in rows if row[0] < self.time]
        self._trace.begin(self.states, [*earlier, (self.time, self._scalars())], is_coarse=True)

    def _restore_validity(self, saved: Arrays) -> None:
        """A checkpoint that is older than the measures has none, so up to there they are made of the snapshots."""
        if saved:
            self._validity.restore(saved)
            return
        for time, snapshot in zip(self._times, self._snapshots, strict=False):
            self._validity.observe_stored(time, snapshot)

    def save(self) -> Arrays:
        return self._save_state() | nest("snapshots", self._snapshots.save())

    def _save_state(self) -> Arrays:
        assert self.states, "the run has not begun"
        parts = nest("stepper", self._stepper.save(self.states)) | nest("trace", self._trace.save())
        parts |= nest("validity", self._validity.save())
        return self._steadiness.save() | {"reviewed": np.array(self._reviewed)} | parts

    def advance(self) -> Result | None:
        """Take one step, and return the result if the run has now ended."""
        try:
            if not self.states:
                self._start()
            elif not self._reviewed:  # they are the last states of a run with a smaller t_end
                for_each_drop(partial(check_stretched, self._case), self.states)
                self._review()
            due = self._step()
            if self._trace.is_due(self.states):
                self._add_to_trace()
            if failure := self._keep(due):
                return self._result(failure)
            for_each_drop(partial(check_stretched, self._case), self.states)
            if len(self._snapshots) == len(self._times):
                return self._result(Ending("completed"))
            self._review()
        except Ending as ending:
            return self._result_between_snapshots(ending)
        except ConvergenceError as error:
            message = f"a solve failed after t={self.time:.6g}: {error}; use more points or a smaller step"
            return self._result_between_snapshots(Ending("unresolved", message))
        return None

    def so_far(self) -> Result:
        """Return the run up to the latest states, as `timeout`. It can go on only from an earlier checkpoint."""
        return self._result(Ending("timeout"), self._snapshot())._replace(final_state=None)

    def _review(self) -> None:
        """After a step that is not the last: end if the drops are steady, and renew the markers that need it."""
        self._steadiness.check(self.states, self._snapshots.first)
        markers = [policy.decide(state) for policy, state in zip(self._policies, self.states, strict=True)]
        if any(new and new.smooth for new in markers):
            self._steadiness.expect_trembling(self.states)
        if any(markers):
            self._add_to_trace()
            self.states = self._stepper.with_markers(self.states, markers)
            self._trace.regridded(self.states, self._scalars())
        self._reviewed = True

    def _add_to_trace(self) -> None:
        """The model's validity is measured at the trace's knots, which do not depend on what the case stores."""
        if self.time > self._trace.time:
            snapshot = self._snapshot(bulk=False)
            self._trace.add_knot(self.states, scalars_of(snapshot))
            self._validity.observe(self.time, [state.surface for state in self.states], snapshot)

    def _snapshot(self, bulk: bool = True) -> Snapshot:
        return take_snapshot(self._case.physics, self._stepper.fields(self.states, bulk))

    def _scalars(self) -> Arrays:
        return scalars_of(self._snapshot(bulk=False))

    def _start(self) -> None:
        """The first snapshot is kept before the checks, so that a shape which fails them can be looked at."""
        case, stepper = self._case, self._stepper
        if case.origin:
            states = stepper.start_from(case.origin)
            sizes = [case.points or min(state.surface.size, case.regrid.max_points) for state in states]
            markers = [NewMarkers(n) if n != s.surface.size else None for n, s in zip(sizes, states, strict=True)]
            self.states = stepper.with_markers(states, markers) if any(markers) else states
        else:
            self.states = stepper.start(self._policies[0].initial_sizes(stepper.unresolved_at_start))
        self._snapshots.append(self._snapshot())
        self._trace.begin(self.states, [(0.0, scalars_of(self._snapshots.first))])
        self._validity.observe(0.0, [state.surface for state in self.states], self._snapshots.first)
        stepper.check_start(self.states)

    def _step(self) -> list[Snapshot]:
        """Advance the states, and return the snapshots that are reached. One within a fixed step is interpolated."""
        stepper, first, start = self._stepper, len(self._snapshots), self.time
        before = stepper.fields(self.states) if stepper.may_pass(start, self._times[first]) else None
        self.states = stepper.step(self.states, self._times[first])
        length, due, self._reviewed = self.time - start, [], False
        times = self._times[first : bisect.bisect(self._times, self.time + SAME_TIME * length)]
        after = stepper.fields(self.states) if times else []
        for time in times:
            share, fields = (time - start) / length, after
            if before and share < 1 - SAME_TIME:
                each = zip(before, after, strict=True)
                fields = [{name: old[name] + share * (new[name] - old[name]) for name in new} for old, new in each]
            due.append(take_snapshot(self._case.physics, fields))
        return due

    def _keep(self, due: list[Snapshot]) -> Ending | None:
        """Keep the snapshots that pass their checks. Returns an ending if one fails."""
        for snapshot in due:
            if failure := self._failure(self._times[len(self._snapshots)], snapshot):
                return failure
            self._snapshots.append(snapshot)
        return None

    def _failure(self, time: float, snapshot: Snapshot) -> Ending | None:
        """Make the checks that are too costly for every step, and return the ending that a failed one calls for."""

        def check(drop: Drop[Any], state: State[Any], own: Arrays, first: Arrays) -> None:
            drop.check_snapshot(state, time, own, first)
            # In a thin gap, the points' polygon may cross where the curve does not; the Stokes solver watches those.
            if first_crossing(own["x"] + 1j * own["y"]) and math.isinf(self._stepper.solver.gaps(state.surface).width):
                raise Ending("contact", f"the interface has crossed itself by t={time:.6g}; use a smaller step")

        try:
            for_each_drop(check, self._stepper.drops, self.states, snapshot, self._snapshots.first)
        except Ending as ending:
            return ending
        return None

    def _result_between_snapshots(self, ending: Ending) -> Result:
        """End at the latest states if they pass a snapshot's checks. Drops that fail them give no answer."""
        if not self.states:
            return Result(ending.status, ending.message)
        final = self._snapshot()
        if failure := self._failure(self.time, final):
            return self._result(failure if ending.status in ("steady", "stretched") else ending)
        return self._result(ending, final)

    def _result(self, ending: Ending, latest: Snapshot | None = None) -> Result:
        """End at the snapshot of the `latest` states if it is given, and otherwise at the last one that was kept."""
        kept, final, steps = self._snapshots, latest or self._snapshots.last, self.states[0].steps
        time = self.time if latest else self._times[len(kept) - 1]
        is_latest = steps and (latest or ending.status == "completed")
        self._add_to_trace()
        trace = self._trace.thinned(time, scalars_of(final))
        measures = self._final_measures(final if is_latest else None)
        caveats = [*self._stepper.caveats(self.states), *_beyond_the_model(self._case, measures, trace)]
        gave_out = ending.status != "completed" and is_running_away(self._case, self.states)
        remarks = RUNNING_AWAY if gave_out else "", ending.message, _holding_strain(self._case, final[0])
        message = "; ".join(filter(None, [*remarks, *caveats]))
        solves = self._stepper.solver.solves
        result = Result(ending.status, message, time, steps, solves, kept, final, trace, validity=measures)
        # Only the adaptive method starts from a state, and it has no use for another method's layer.
        of_use = not (self._case.scheme.fixed_step and self._case.physics.soluble)
        return result._replace(final_state=self._save_state()) if is_latest and of_use else result

    def _final_measures(self, latest: Snapshot | None) -> dict[str, float]:
        """Return the measures of validity, with a last look at the `latest` snapshot if that is a good one."""
        if latest:
            self._validity.observe(self.time, [state.surface for state in self.states], latest, is_last=True)
        return self._validity.measures


def _holding_strain(case: Case, final: Arrays) -> str:
    """Say which strain holds a held drop, since the key `capillary` does not."""
    far_field = case.physics.far_field
    if not case.physics.held:
        return ""
    return f"at the end D={final['deformation']:.5f}, held by Ca={far_field.gradient.Q * final['strength']:.6g}"


def _beyond_the_model(case: Case, measures: dict[str, float], trace: Thinned) -> Iterator[str]:
    """Say where a run has left the model's range at any Pe. What depends on Pe is left to the dataset's `warnings`."""
    if (highest := measures.get("gamma", 0.0)) > 1 and math.isfinite(case.physics.sorption.biot):
        yield (f"Γ passed the packing limit 1 (up to {highest:.4g}), where the sorption kinetics no longer hold; "
               "surfactant.equation_of_state=langmuir resists that")  # fmt: skip
    if measures.get("travel", 0.0) > ROUND_TRIP:
        time = np.interp(ROUND_TRIP, trace.series["inside_travel"].max(axis=1), trace.series["time"])
        yield (f"by t={time:.3g} the fluid inside has had time to come round to the interface again, but the model "
               "takes it to arrive fresh; from there on the exchange with the inside is overstated")  # fmt: skip
