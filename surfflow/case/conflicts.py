"""Keys that cannot go together: two that set one and the same number, or a flow and a sphere at rest."""

from collections.abc import Mapping, Sized
from typing import Any

from surfflow.case.geometries import refuse_flow
from surfflow.case.lab import Lab
from surfflow.case.schema import Section
from surfflow.case.values import InputError

GROUP_KEYS = (*Lab().groups(), *Lab().optional_groups())
"""The keys of the dimensionless groups, all of which laboratory units determine."""
_SET_BY_LAB = (*GROUP_KEYS, "surfactant.depletion_depth")
_SET_IF_GIVEN = [
    ("lab.desorption_rate", "surfactant.biot"),
    ("lab.duration", "t_end"),
    ("lab.save_every", "save_every"),
    ("lab.save_every", "save_times"),
    ("lab.save_times", "save_times"),
    ("lab.save_times", "save_every"),
    ("lab.save_times", "lab.save_every"),
    ("save_times", "save_every"),
]
"""Pairs of keys of which the first, if it has a value, leaves no room for the second."""


def derived_keys(values: Mapping[str, Any]) -> dict[str, str]:
    """Return the keys that others among the dotted `values` determine, each with a sentence that says so."""
    derived = {key: f"{by} sets it; give one of the two" for by, key in _SET_IF_GIVEN if _has_value(values.get(by))}
    if any(key.startswith("lab.") for key in values):
        return dict.fromkeys(_SET_BY_LAB, "with laboratory units it follows from the lab.* keys") | derived
    if values.get("surfactant.depletion_depth") is not None:
        derived["surfactant.exchange"] = "surfactant.depletion_depth sets it; give one of the two"
    return derived


def _has_value(value: Any) -> bool:
    """Whether it is neither null nor an empty list. It has not been checked yet, so it may be anything."""
    return len(value) > 0 if isinstance(value, Sized) else value is not None


def refuse_conflicts(values: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """Raise if one of the keys that were `given` follows from others among a case's `values`, and would be ignored."""
    for key, reason in derived_keys(values).items():
        if _has_value(given.get(key)):
            raise InputError(f"{key}={given[key]} is not allowed: {reason}")
    if values.get("geometry") == "sphere":
        refuse_flow({key: value for key, value in given.items() if _has_value(value)})


def with_rate_in_use(keys: dict[str, Any], rate_given: bool) -> dict[str, Any]:
    """Return a case's nested keys, with `flow.scaled` set if `lab.rate` was given for a linear flow.

    Such a flow is dimensionless otherwise. So the default rate is ignored, while the same rate counts if it is given,
    and the key records which of the two it was.
    """
    flow = keys.get("flow")
    flow = flow.as_dict() if isinstance(flow, Section) else flow if isinstance(flow, Mapping) else {"name": flow}
    return keys | {"flow": {**flow, "scaled": True}} if rate_given and flow.get("name") == "linear" else keys
