"""The values of the key `geometry`, and what each of them cannot take. `values` are a case's, under dotted keys."""

from collections.abc import Iterator, Mapping
from typing import Any

from surfflow.case.methods import METHODS
from surfflow.case.shapes import SHAPES_OF_REVOLUTION
from surfflow.case.values import refuse, to_float
from surfflow.physics.model import Physics

MOST_AXISYMMETRIC_POINTS = 8192  # the solver stores 16 bytes times their square, which is then 1 GB
FEWEST_3D_POINTS = 24  # which carry the degree 6
MOST_3D_POINTS = 140  # which carry the degree 64; a solve costs its fifth power, and then takes seconds
LONGEST_3D_SPHEROID = 8.0  # the aspect ratio, or its inverse, whose rim or tips the highest degree can still resolve
_AT_REST = {"flow": "rest", "forcing": "steady", "shape": "circle", "drops": "single", "moving_frame": False}
_AT_REST |= dict.fromkeys(["capillary", "bond", "lab.rate", "lab.density_difference"], 0.0)
"""The keys that a sphere at rest takes only with these values."""


def _check_planar(physics: Physics, values: Mapping[str, Any]) -> None:
    if physics.bond:
        key = "lab.density_difference" if "lab.density_difference" in values else "bond"
        raise refuse(key, values[key], "in two dimensions there is no Stokes flow around a drop under a net force "
                     "(Stokes' paradox); use geometry=axisymmetric or geometry=3d")  # fmt: skip
    if values.get("flow.W"):
        raise refuse("flow.W", values["flow.W"], "a planar flow has no extension along z; use geometry=3d")


def _check_axisymmetric(physics: Physics, values: Mapping[str, Any]) -> None:
    keeps_axis = "geometry=axisymmetric takes only flows that are symmetric about the x axis"
    if values["flow"] == "shear":
        raise refuse("flow", "shear", f"{keeps_axis}, which shear is not; use geometry=3d, or flow=strain or flow=rest")
    for key in "flow.B", "flow.G", "flow.W":
        if values.get(key):
            raise refuse(key, values[key], f"{keeps_axis}, so with flow=linear only flow.Q may differ from 0")
    if values["shape"] not in SHAPES_OF_REVOLUTION:
        allowed = ", ".join(SHAPES_OF_REVOLUTION)
        raise refuse("shape", values["shape"], "it is a planar outline with no axis of revolution along x; "
                     f"geometry=axisymmetric takes {allowed}")  # fmt: skip
    if values.get("shape.angle"):
        raise refuse("shape.angle", values["shape.angle"], "with geometry=axisymmetric a spheroid's axis is the x "
                     "axis; for an oblate one, give a shape.aspect_ratio below 1")  # fmt: skip
    _refuse_planar_method(values)
    for key, points in _numbers_of_points(values):
        if points > MOST_AXISYMMETRIC_POINTS:
            raise refuse(key, points, f"geometry=axisymmetric takes at most {MOST_AXISYMMETRIC_POINTS:,} points, since "
                         "the memory needed grows as the square of their number")  # fmt: skip


def _check_3d(physics: Physics, values: Mapping[str, Any]) -> None:
    """`regrid.max_points` may be larger than the most, so that a sweep can share it with curves."""
    if values["shape"] not in ("circle", "ellipse"):
        raise refuse("shape", values["shape"], "an outline does not say what the drop is like outside its plane; "
                     "geometry=3d takes circle, which is a sphere, and ellipse, which is a spheroid")  # fmt: skip
    if not 1 / LONGEST_3D_SPHEROID <= (ratio := values.get("shape.aspect_ratio", 1.0)) <= LONGEST_3D_SPHEROID:
        raise refuse("shape.aspect_ratio", ratio, "geometry=3d cannot resolve a spheroid with an aspect ratio below "
                     f"1/{LONGEST_3D_SPHEROID:g} or above {LONGEST_3D_SPHEROID:g}; use "
                     "geometry=axisymmetric")  # fmt: skip
    _refuse_planar_method(values)
    for key, points in _numbers_of_points(values):
        if points < FEWEST_3D_POINTS or (points > MOST_3D_POINTS and key != "regrid.max_points"):
            raise refuse(key, points, f"geometry=3d takes from {FEWEST_3D_POINTS} to {MOST_3D_POINTS} points round the "
                         "section. The whole surface has about half their square, and the time of a step grows as "
                         "their fifth power")  # fmt: skip


def _check_sphere(physics: Physics, values: Mapping[str, Any]) -> None:
    """`refuse_flow` has seen to most of it, since only its callers know which keys were given."""
    if values["points"] or values["regrid"] == "schedule":
        key = "points" if values["points"] else "regrid"
        raise refuse(key, values[key], "geometry=sphere is the same all over, and always has one marker")


def refuse_flow(given: Mapping[str, Any]) -> None:
    """Refuse the keys that were `given` for a sphere at rest, if they would move or deform it."""
    for key, still in _AT_REST.items():
        if key in given and given[key] != still and to_float(given[key]) != still:
            raise refuse(key, given[key], "geometry=sphere is one round drop in a fluid at rest, and takes no keys of "
                         "the flow or the shape. For a drop that moves, use geometry=axisymmetric or "
                         "geometry=3d")  # fmt: skip


def _refuse_planar_method(values: Mapping[str, Any]) -> None:
    if values["method"] in METHODS and METHODS[values["method"]].planar_only:
        raise refuse("method", values["method"], f"it is planar only; with geometry={values['geometry']} use fmm, "
                     "direct or adaptive")  # fmt: skip


def _numbers_of_points(values: Mapping[str, Any]) -> Iterator[tuple[str, int]]:
    """Yield each number of points that the case names, with its key."""
    for key in "points", "regrid.max_points", "regrid.points":
        numbers = values[key] if isinstance(values[key], tuple) else [values[key]]
        yield from ((key, points) for points in sorted(filter(None, numbers), reverse=True))


GEOMETRIES = {"planar": _check_planar, "axisymmetric": _check_axisymmetric, "3d": _check_3d, "sphere": _check_sphere}


def check_geometry(physics: Physics, values: Mapping[str, Any]) -> None:
    """Refuse what the case's geometry cannot have."""
    GEOMETRIES[physics.geometry](physics, values)
