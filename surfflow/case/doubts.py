"""What a case warns of before it runs: keys that are allowed, but probably do not say what was meant."""

from collections.abc import Iterator
from typing import Any

from surfflow.case import schedule
from surfflow.case.lab import Lab, tension_warning
from surfflow.case.methods import TIGHTEST
from surfflow.units import with_seconds


def before_running(case: Any) -> list[str]:
    """Return the sentences for a `Case`, whose module imports this one."""
    return [*case.forcing.warnings(case.lab), *about_the_model(case), *_about_snapshots(case)]


def about_the_model(case: Any) -> list[str]:
    """Return those that bear on the result, and not only on how a file was read or on what is stored."""
    physics, end, lab = case.physics, case.final_time, case.lab_in_use
    found = [f"{case.shape.options['path']}: {doubt}" for doubt in (case.outline.warnings if case.outline else ())]
    found += [*_about_the_flow(case), *_about_rest(case)]
    if case.drops.name == "list" and len(physics.drops) == 1:
        found.append("drops=list has only one drop; on the command line, lists need brackets: 'drops.x=[0,3]'")
    if case.origin:
        changes = case.origin.warnings(physics, case.lab, _in_default_flow(case))
        found += [f"start={case.start}: {change}" for change in changes]
    of_times = schedule.span_warnings(physics.far_field.strength, end, bool(lab))
    found += [with_seconds(text, case.time_unit) for text in (*of_times, *schedule.hold_warnings(physics, end))]
    if case.steady_tolerance and case.steady_tolerance < TIGHTEST:
        found.append(f"steady_tolerance={case.steady_tolerance:g} is below the rounding errors of a moving drop, "
                     f"so the run may never count as steady; give at least {TIGHTEST:g}")  # fmt: skip
    if lab and not (physics.has_flow or lab.duration) and case.t_end == case.defaults()["t_end"]:
        found.append(with_seconds("the run ends at t=1; for a longer one, give lab.duration in seconds", lab.time))
    if lab:
        found += (lab.warnings() if physics.has_flow else []) + tension_warning(physics, lab)
    return found


def _about_snapshots(case: Any) -> list[str]:
    has_lab = bool(case.lab)
    of_times = schedule.listing_warnings(case.listed_times, case.final_time, has_lab)
    of_times += schedule.snapshot_warnings(case.physics.far_field.strength, case.times, has_lab)
    found = [with_seconds(text, case.time_unit) for text in of_times]
    if has_lab and case.save_times:
        found.append("save_times is in the model's unit of time; for times in seconds, give lab.save_times")
    return found


def _in_default_flow(case: Any) -> bool:
    at_default_rate = case.lab.rate == Lab.rate if case.lab else case.capillary == case.defaults()["capillary"]
    return bool(case.flow.name == "strain" and at_default_rate)


def _about_the_flow(case: Any) -> Iterator[str]:
    if case.physics.bond and _in_default_flow(case) and not case.origin:
        yield (f"the buoyant drop is also in the default flow, an extension with Ca = {case.groups['capillary']:.3g}; "
               "for a quiet fluid, set flow=rest")  # fmt: skip
    if case.lab and case.flow.name == "linear" and not case.flow.as_dict()["scaled"]:
        yield ("flow.Q, flow.B and flow.G are in the model's units, and the default lab.rate is ignored; to make them "
               "multiples of the rate, give lab.rate or flow.scaled=true")  # fmt: skip
    if case.physics.far_field.gradient.extends_along_z:
        yield ("the flow stretches the drop mostly along z, but its deformation, limits.deformation and the stored "
               "layer all refer to the section z = 0; look at its width, or turn the extension to the x axis, where a "
               "rate q has flow.Q=3q/4 and flow.W=−q/2")  # fmt: skip


def _about_rest(case: Any) -> Iterator[str]:
    """Point a round drop at rest to the geometry that is made for it, and say so if nothing will happen there."""
    physics = case.physics
    is_round = case.shape.name == "circle" and len(physics.drops) == 1 and not case.origin
    if physics.has_flow and physics.soluble and is_round and not (any(physics.far_field.gradient) or physics.bond):
        yield (f"the drop is round and at rest. With geometry={case.geometry} its layer must stay thin, and a long run "
               "is slow. geometry=sphere has the exact diffusion round such a drop, and takes under a second for a run "
               "of any length")  # fmt: skip
    if not physics.has_flow and physics.soluble and physics.starts_in_equilibrium and not case.steady_tolerance:
        yield ("the sphere begins in equilibrium with the fluid, so its tension will not change; for a freshly made "
               "interface, as in a tensiometer, set surfactant.initial=0")  # fmt: skip
