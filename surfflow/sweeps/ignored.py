"""Keys that were set and have no effect.

Most are found by trial: a key is given other values, and nothing that the run stores has changed. So a new key, or a
new way of being ignored, needs no entry here. Only those are listed that enter a run's id without entering the run.
"""

import math
import random
from collections.abc import Collection, Sequence
from typing import Any

from surfflow.case import Case, InputError
from surfflow.case.case import DEFAULTS, RECORD_KEYS, WITH_OWN_KEYS
from surfflow.case.origin import is_replaced
from surfflow.case.values import dotted

_SAMPLE = 30  # cases that are searched; each search builds a case for every key that was set
_NEVER_IGNORED = "flow", "flow.scaled", "method", "t_end", "lab.density", "bulk"
"""`lab.rate` sets `flow.scaled`, and the density sets only the Reynolds number. Whoever switches `bulk` off gets none,
even if the run has no layer."""
_NEEDS = {  # what turns on the keys whose names do not say
    "surfactant.interaction": "surfactant.equation_of_state=frumkin",
    "surfactant.inside_diffusivity": "soluble surfactant with an inside_partition",
    "surfactant.inside_initial": "soluble surfactant with an inside_partition",
}


def on_ignored_keys(cases: Sequence[Case], given: Collection[str] = ()) -> str:
    """Return the note on the keys that have no effect on any of a sample of the cases that set them, or "".

    `given` are keys that the user has named, which a case cannot know of if they have their default values.
    """
    if {key.partition(".")[0] for key in given} >= RECORD_KEYS:  # a full record, such as `to_dict`, names every key
        given = ()
    sample = random.Random(0).sample(cases, min(len(cases), _SAMPLE))
    found = [(list(_set_keys(case, given)), ignored_keys(case, given)) for case in sample]
    keys = dict.fromkeys(key for _, ignored in found for key in ignored)
    everywhere = (key for key in keys if all(key in ignored or key not in own for own, ignored in found))
    listed = ", ".join(f"{key} (it needs {_NEEDS[key]})" if key in _NEEDS else key for key in everywhere)
    return listed and f"these keys have no effect, since the kind of run that you chose does not use them: {listed}"


def ignored_keys(case: Case, given: Collection[str] = ()) -> list[str]:
    """Return the keys that were set, and yet have no effect on what the run stores."""
    keys, ignored = case.to_dict(), []
    for key, default in _set_keys(case, given).items():
        if _is_known_to_be_ignored(case, key):
            ignored.append(key)
        elif key not in _NEVER_IGNORED and not (case.start and is_replaced(key)):
            # A default of None is worked out from other keys, and may come to the very value that was given.
            nearby = [keys[key] / 2] if default in (None, keys[key]) and isinstance(keys[key], float) else []
            effects = (_effect_with(keys, key, value) for value in (default, *nearby))
            ignored += [key] * all(effect == _effect(case) for effect in effects)
    return ignored


def _effect_with(keys: dict[str, Any], key: str, value: Any) -> tuple[Any, ...] | None:
    """Return the `_effect` of a case's keys with another value for one, or None if that is refused."""
    its_keys = f"{key}." if key in WITH_OWN_KEYS else ()  # the default kind would refuse them
    others = {name: own for name, own in keys.items() if not name.startswith(its_keys)}
    try:
        return _effect(Case.from_dict(others | {key: value}))
    except InputError:
        return None


def _set_keys(case: Case, given: Collection[str]) -> dict[str, Any]:
    """Return the default of each key that was set. Within a group, that is the default of the case's kind.

    A key counts if it differs from its default, or if it is `given` as a quantity. A default of 0 or infinity turns
    something off, so whoever gives that expects no effect.
    """
    own = dotted({group: getattr(case, group).defaults() for group in WITH_OWN_KEYS})
    defaults = DEFAULTS | own | {group: kinds.default for group, kinds in WITH_OWN_KEYS.items()}
    keys = case.to_dict()
    quantities = {key for key in given if isinstance(keys.get(key), float) and 0 < abs(keys[key]) < math.inf}
    return {key: defaults[key] for key, value in keys.items() if value != defaults[key] or key in quantities}


def _effect(case: Case) -> tuple[Any, ...]:
    """Return all that tells one run's results from another's: its id, its layer's Pe, and the SI units it needs."""
    scales, physics = case.lab.scales() if case.lab else {}, case.physics
    is_needed = {"gamma": physics.surfactant != "clean", "concentration": physics.soluble}
    units = [scale for name, scale in scales.items() if is_needed.get(name, True)]
    return case.run_id, physics.soluble and case.groups["peclet"], units


def _is_known_to_be_ignored(case: Case, key: str) -> bool:
    """Whether a key is ignored although a trial would not show it, because it is in the id or has no valid default."""
    physics, is_fixed = case.physics, case.scheme.fixed_step
    if key.startswith("forcing") and not any(physics.far_field.gradient):
        return True
    rules = {
        "second_order": physics.initial_excess != 0 or physics.diffuses,  # such runs are always of second order
        "limits.tension": physics.surfactant == "clean",
        "regrid.times": case.regrid.name != "schedule",
        "regrid.points": case.regrid.name != "schedule",
        "regrid.tolerance": not is_fixed,
        "limits.stability": not is_fixed,
        "tolerance": case.step_tolerance < min(case.tolerance, Case.tolerance),
        "steady_tolerance": physics.far_field.strength.last_change >= case.final_time,
        "capillary": physics.held and case.capillary > 0,  # only its sign counts, as the direction of the strain
        "lab.rate": physics.held and case.groups["capillary"] > 0,
    }
    return rules.get(key, False) or _is_overruled(case, key)


def _is_overruled(case: Case, key: str) -> bool:
    """Whether `start` takes the place of a key. A list of drops must be given again, so its old places pass."""
    if not (case.origin and is_replaced(key)):
        return False
    is_of_list = key in ("drops.x", "drops.y", "drops.radius")
    return not (is_of_list and list(case.to_dict()[key]) == case.origin.keys.get(key))
