"""Drops that the flow stretches without end: the limit that stops them, and the signs by which it is suggested."""

from typing import Any

from surfflow.case import Case
from surfflow.evolution.endings import Ending
from surfflow.evolution.state import State, States
from surfflow.geometry.surface import Surface

ROUGH = 0.05  # more than the markers alone can understate D by; only within that of the limit is D worked out in full
LONG = 0.8  # a deformation, of a drop nine times as long as it is wide, which few steady drops reach
FOLLOWING = 0.1  # the share of the imposed rate of strain at which a drop that has given in still grows in length


def check_stretched(case: Case, state: State[Any]) -> None:
    """Raise the ending `stretched` if the drop is past `limits.deformation` and growing.

    One that starts past the limit and relaxes has not been stretched.
    """
    surface, limit = state.surface, case.limits.deformation
    if limit is None or _rough_deformation(surface) < limit - ROUGH or _growth_rate(state) <= 0:
        return
    if (deformation := surface.curve.taylor_deformation(surface.centroid)) > limit:
        raise Ending("stretched", f"the deformation has reached {deformation:.4g} at t={state.time:.6g} "
                     "(> limits.deformation)")  # fmt: skip


def is_running_away(case: Case, states: States[Any]) -> bool:
    """Whether some drop that has no limit on its deformation is plainly being stretched for good."""
    far_field = case.physics.far_field
    is_free = states[0].time > far_field.strength.last_change and not case.physics.held
    strain = abs(states[0].strength * far_field.gradient.strain)
    if case.limits.deformation is not None or not (is_free and strain):
        return False
    return any(_rough_deformation(s.surface) > LONG and _growth_rate(s) > FOLLOWING * strain for s in states)


def _rough_deformation(surface: Surface) -> float:
    distances = abs(surface.curve.z - surface.centroid)
    return float((distances.max() - distances.min()) / (distances.max() + distances.min()))


def _growth_rate(state: State[Any]) -> float:
    """Return the relative rate at which the farthest marker leaves the centroid."""
    offset = state.surface.curve.z - state.surface.centroid
    tip = abs(offset).argmax()
    return float(((state.velocity[tip] - state.surface.centroid_velocity(state.velocity)) / offset[tip]).real)
