"""Keys that cannot go together: two that set one and the same number, or a key and a geometry that cannot take it."""

from collections.abc import Mapping
from typing import Any

from surfflow.case.lab import Lab
from surfflow.case.methods import METHODS
from surfflow.case.schema import Section
from surfflow.case.shapes import SHAPES_OF_REVOLUTION
from surfflow.case.values import InputError, refuse
from surfflow.physics.model import Physics

GROUP_KEYS = (*Lab().groups(), "bond")
"""The keys of the dimensionless groups, all of which laboratory units determine."""
_SET_BY_LAB = (*GROUP_KEYS, "surfactant.depletion_depth")
_SET_IF_GIVEN = {"lab.desorption_rate": "surfactant.biot", "lab.duration": "t_end", "lab.save_every": "save_every"}
MOST_AXISYMMETRIC_POINTS = 8192  # the solver stores 16 bytes times their square, which is then 1 GB


def derived_keys(values: Mapping[str, Any]) -> dict[str, str]:
    """Return the keys that others among the dotted `values` determine, each with a sentence that says so."""
    if any(key.startswith("lab.") for key in values):
        derived = dict.fromkeys(_SET_BY_LAB, "with laboratory units it follows from the lab.* keys")
        return derived | {
            key: f"{by} sets it; give one of the two" for by, key in _SET_IF_GIVEN.items() if values.get(by)
        }
    if values.get("surfactant.depletion_depth") is not None:
        return {"surfactant.exchange": "surfactant.depletion_depth sets it; give one of the two"}
    return {}


def refuse_conflicts(values: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """Raise if one of the keys that were `given` follows from others among a case's `values`, and would be ignored."""
    for key, reason in derived_keys(values).items():
        if given.get(key) is not None:
            raise InputError(f"{key}={given[key]} is not allowed: {reason}")


def with_rate_in_use(keys: dict[str, Any], rate_given: bool) -> dict[str, Any]:
    """Return a case's nested keys, with `flow.scaled` set if `lab.rate` was given for a linear flow.

    Such a flow is dimensionless otherwise. So the default rate is ignored, while the same rate counts if it is given,
    and the key records which of the two it was.
    """
    flow = keys.get("flow")
    flow = flow.as_dict() if isinstance(flow, Section) else flow if isinstance(flow, Mapping) else {"name": flow}
    return keys | {"flow": {**flow, "scaled": True}} if rate_given and flow.get("name") == "linear" else keys


def check_geometry(physics: Physics, values: Mapping[str, Any]) -> None:
    """Refuse what the geometry cannot have. `values` are a case's, under dotted keys."""
    if physics.axisymmetric:
        _check_axisymmetric(values)
    elif physics.bond:
        key = "lab.density_difference" if "lab.density_difference" in values else "bond"
        raise refuse(key, values[key], "in two dimensions there is no Stokes flow around a drop under a net force "
                     "(Stokes' paradox); use geometry=axisymmetric")  # fmt: skip


def _check_axisymmetric(values: Mapping[str, Any]) -> None:
    keeps_axis = "geometry=axisymmetric takes only flows that are symmetric about the x axis"
    if values["flow"] == "shear":
        raise refuse("flow", "shear", f"{keeps_axis}, which shear is not; use flow=strain or flow=rest")
    for key in "flow.B", "flow.G":
        if values.get(key):
            raise refuse(key, values[key], f"{keeps_axis}, so with flow=linear only flow.Q may differ from 0")
    if values["shape"] not in SHAPES_OF_REVOLUTION:
        allowed = ", ".join(SHAPES_OF_REVOLUTION)
        raise refuse("shape", values["shape"], "it is a planar outline with no axis of revolution along x; "
                     f"geometry=axisymmetric takes {allowed}")  # fmt: skip
    if values.get("shape.angle"):
        raise refuse("shape.angle", values["shape.angle"], "with geometry=axisymmetric a spheroid's axis is the x "
                     "axis; for an oblate one, give a shape.aspect_ratio below 1")  # fmt: skip
    if values["method"] in METHODS and METHODS[values["method"]].planar_only:
        raise refuse("method", values["method"], "it is planar only; with geometry=axisymmetric use fmm, direct or "
                     "adaptive")  # fmt: skip
    for key in "points", "regrid.max_points", "regrid.points":
        sizes = values[key] if isinstance(values[key], tuple) else [values[key] or 0]
        if (size := max(sizes, default=0)) > MOST_AXISYMMETRIC_POINTS:
            raise refuse(key, size, f"geometry=axisymmetric takes at most {MOST_AXISYMMETRIC_POINTS:,} points, since "
                         "the memory needed grows as the square of their number")  # fmt: skip
