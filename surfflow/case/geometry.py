"""Which keys each geometry can take."""

from collections.abc import Mapping
from typing import Any

from surfflow.case.methods import METHODS
from surfflow.case.shapes import SHAPES_OF_REVOLUTION
from surfflow.case.values import refuse
from surfflow.physics.model import Physics

MOST_AXISYMMETRIC_POINTS = 8192  # the solver stores 16 bytes times their square, which is then 1 GB


def check_geometry(physics: Physics, values: Mapping[str, Any]) -> None:
    """Refuse what the geometry cannot have. `values` are a case's, under dotted keys."""
    if physics.axisymmetric:
        _check_axisymmetric(values)
    elif physics.bond:
        key = "lab.density_difference" if "lab.density_difference" in values else "bond"
        raise refuse(key, values[key], "a planar drop has no Stokes flow under a net force; use geometry=axisymmetric")


def _check_axisymmetric(values: Mapping[str, Any]) -> None:
    keeps_axis = "geometry=axisymmetric takes only flows that are symmetric about the x axis"
    if values["flow"] == "shear":
        raise refuse("flow", "shear", f"{keeps_axis}, which shear is not; use flow=strain or flow=rest")
    for key in "flow.B", "flow.G":
        if values.get(key):
            raise refuse(key, values[key], f"{keeps_axis}, so of flow=linear only flow.Q")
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
                         "its memory grows as their square")  # fmt: skip
