"""Refusing a run that would take too many steps or snapshots, in the name of a key that the user has set."""

from collections.abc import Mapping
from typing import Any

from surfflow.case.methods import DEFAULT_STEP, MAX_STEPS, STEPS_PER_RADIUS
from surfflow.case.schedule import MAX_SNAPSHOTS
from surfflow.case.values import InputError, refuse
from surfflow.units import with_seconds


def check_length(case: Any, values: Mapping[str, Any]) -> None:
    """Check a `Case`, whose module imports this one. `values` are its own, under dotted keys."""
    _check_steps(case, values)
    _check_snapshots(case, values)


def _check_steps(case: Any, values: Mapping[str, Any]) -> None:
    end, strength = case.final_time, case.physics.far_field.strength
    end_key = "lab.duration" if values.get("lab.duration") else "t_end"
    too_many = f"would take more than the limit of {MAX_STEPS:,} steps"
    if case.scheme.fixed_step and end / case.dt > MAX_STEPS * (1 + 1e-12):
        if case.dt != DEFAULT_STEP:
            raise refuse("dt", case.dt, f"t_end={end:g} {too_many}")
        raise refuse(end_key, values[end_key], f"method={case.method} {too_many}; use method=adaptive")
    if end / strength.longest_step > MAX_STEPS:
        periods = f"the periods that fit into {end_key}={values[end_key]:g}"
        raise refuse("forcing.period", values["forcing.period"], f"{periods} {too_many}")
    # Adaptive steps must follow the markers even on a steady drop.
    fewest_steps = end * STEPS_PER_RADIUS * case.physics.driven_speed(1.0, 1.0)
    may_end_early = case.steady_tolerance or case.limits.ends_stretching or strength.breaks
    if not (case.method_named or may_end_early) and fewest_steps > MAX_STEPS:
        remedy = "shorten the run, or let it end early by setting steady_tolerance or limits.deformation"
        raise refuse(end_key, values[end_key], f"following the flow for so long {too_many}; {remedy}")


def _check_snapshots(case: Any, values: Mapping[str, Any]) -> None:
    limit = f"a run stores at most {MAX_SNAPSHOTS:,} snapshots"
    if len(case.listed_times) > MAX_SNAPSHOTS:
        raise InputError(f"{limit}, and save_times lists {len(case.listed_times):,}")
    if case.final_time / case.interval > MAX_SNAPSHOTS:
        key = "lab.save_every" if values.get("lab.save_every") else "save_every"
        end = with_seconds(f"t={case.final_time:g}", case.time_unit)
        raise refuse(key, f"{values[key]:g}", f"{limit}, and this one ends at {end}")
