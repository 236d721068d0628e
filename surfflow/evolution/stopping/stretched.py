"""Drops that the flow stretches without end: the limits that stop them, and the signs that suggest one."""

import math
from typing import Any

from surfflow.case import Case
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.state import DropState, State
from surfflow.evolution.stopping.endings import RUNNING_AWAY, Ending, for_each_drop
from surfflow.evolution.watcher import Watcher
from surfflow.statuses import Status

ROUGH = 0.05  # more than the markers alone can understate D by; only within that of the limit is D worked out in full
AT_REST = 1e-9  # a rate of growth that is only the error of the flow
LONG = 0.8  # a deformation, of a drop nine times as long as it is wide, which few steady drops reach
FOLLOWING = 0.1  # the share of the imposed rate of strain at which a drop that has given in still grows in length


class DeformationLimit(Watcher):
    """Ends a run once a drop is past `limits.deformation` and growing. One that relaxes has not been stretched."""

    def observe(self, state: State[Any]) -> None:
        if (limit := self.case.limits.deformation) is not None:
            for_each_drop(lambda own: _check(own, limit, state.time), state.drops)

    def conclude(self, outcome: Outcome, state: State[Any]) -> Outcome:
        """If the run has given out while its drop ran away, that is the first thing to say."""
        if outcome.status != Status.COMPLETED and is_running_away(self.case, state):
            return outcome._replace(message=RUNNING_AWAY).with_remarks(outcome.message)
        return outcome


def _check(own: DropState[Any], limit: float, time: float) -> None:
    may_be_past = _rough_deformation(own) >= limit - ROUGH and _growth_rate(own) > 0
    if may_be_past and (deformation := own.surface.diagnostics()["deformation"]) > limit:
        raise Ending(Status.STRETCHED, f"the deformation has reached {deformation:.4g} at t={time:.6g} "
                     "(> limits.deformation)")  # fmt: skip


class LengthLimit(Watcher):
    """Ends a run once a drop is past `limits.length` and growing."""

    @classmethod
    def applies_to(cls, case: Case) -> bool:
        return case.limits.length is not None

    def observe(self, state: State[Any]) -> None:
        for_each_drop(lambda own: _check_length(own, self.case.limits.length or math.inf, state.time), state.drops)


def _check_length(own: DropState[Any], limit: float, time: float) -> None:
    may_be_past = 2 * own.surface.distances().max() >= (1 - ROUGH) * limit and _growth_rate(own) > AT_REST
    if may_be_past and (length := own.surface.diagnostics()["length"]) > limit:
        raise Ending(Status.STRETCHED, f"the length has reached {length:.4g} drop radii at t={time:.6g} "
                     "(> limits.length)")  # fmt: skip


def is_running_away(case: Case, state: State[Any]) -> bool:
    """Whether some drop that has no limit on its deformation or its length is plainly being stretched for good."""
    far_field = case.physics.far_field
    is_free = state.time > far_field.strength.last_change and not case.physics.held
    strain = abs(state.strength) * far_field.gradient.strain_rate
    if case.limits.ends_stretching or not (is_free and strain):
        return False
    return any(_rough_deformation(own) > LONG and _growth_rate(own) > FOLLOWING * strain for own in state.drops)


def _rough_deformation(own: DropState[Any]) -> float:
    distances = own.surface.distances()
    return float((distances.max() - distances.min()) / (distances.max() + distances.min()))


def _growth_rate(own: DropState[Any]) -> float:
    """Return the relative rate at which the farthest marker leaves the centroid."""
    surface, distances = own.surface, own.surface.distances()
    outward = surface.dot(own.velocity - surface.centroid_velocity(own.velocity), surface.positions - surface.centroid)
    return float(outward[distances.argmax()] / distances.max() ** 2)
