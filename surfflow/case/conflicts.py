"""Keys that set one and the same number, of which a user may give only one."""

from collections.abc import Mapping
from typing import Any

from surfflow.case.lab import Lab
from surfflow.case.values import InputError

GROUP_KEYS = (*Lab().groups(), "bond")
"""The keys of the dimensionless groups, all of which laboratory units determine."""
_SET_BY_LAB = (*GROUP_KEYS, "surfactant.depletion_depth")


def derived_keys(values: Mapping[str, Any]) -> dict[str, str]:
    """Return the keys that others among the dotted `values` determine, each with a sentence that says so."""
    if any(key.startswith("lab.") for key in values):
        derived = dict.fromkeys(_SET_BY_LAB, "with laboratory units it follows from the lab.* keys")
        if values.get("flow") == "linear":
            derived["lab.rate"] = "flow=linear takes its dimensionless flow.Q, flow.B and flow.G"
        return derived
    if values.get("surfactant.depletion_depth") is not None:
        return {"surfactant.exchange": "surfactant.depletion_depth sets it; give one"}
    return {}


def refuse_conflicts(values: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """Raise if one of the keys that were `given` follows from others among a case's `values`, and would be ignored."""
    for key, reason in derived_keys(values).items():
        if given.get(key) is not None:
            raise InputError(f"{key}={given[key]} is not allowed: {reason}")
