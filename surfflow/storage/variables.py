"""The names, dimensions and attributes of everything in a dataset. docs/dataset.md explains them."""

import json
import math
from collections.abc import Container, Iterable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from surfflow.case import Case, Lab
from surfflow.case.forcings import IN_SECONDS
from surfflow.case.origin import is_replaced
from surfflow.case.values import tidy
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.grid import MarkerGrid
from surfflow.version import FORMAT_VERSION, __version__

CASE, CASE_NAME = "case", "case_name"
"""The dimension along which a design's cases lie, and its coordinate with the names that a table gives them."""
DROP = "drop"
"""The dimension of several drops. Select along it with a mapping, since xarray has a keyword of this name."""

# Every quantity is dimensionless, in the paper's units; `scale` names what to multiply by for SI.
ON_INTERFACE = {
    "x": ("x position", "length"),
    "y": ("y position", "length"),
    "gamma": ("surface concentration Γ", "gamma"),
    "flux": ("exchange flux ∂C/∂N", "flux"),
    "tension": ("surface tension σ", "tension"),
    "u": ("x velocity", "velocity"),
    "v": ("y velocity", "velocity"),
    "curvature": ("curvature κ", "1/length"),
}
IN_LAYER = {"bulk": ("bulk concentration C", "concentration")}
PER_SNAPSHOT = {
    "area": ("area of the drop's section", "length^2"),
    "deformation": ("Taylor deformation D", None),
    "angle": ("angle of the long axis", None),
    "surface_mass": ("surfactant on the interface, ∫Γ dS", "gamma*length"),
    "bulk_mass": ("excess surfactant in the layer, J₀∫∫(C − 1) dN dS", "gamma*length"),
    "n_points": ("number of interface points", None),
    "resolution": ("spectral tail of the tangent and Γ", None),
    "strength": ("strength s of the far field", None),
}
AXISYMMETRIC = {
    "volume": ("drop volume", "length^3"),
    "surface_area": ("area of the interface", "length^2"),
    "rise_velocity": ("rise velocity", "velocity"),
}
"""Per snapshot too. A dataset has them only if it has axisymmetric runs, and they are NaN for its planar ones."""
INSIDE_ON_INTERFACE = {"flux_inside": ("exchange flux from inside, d ∂C/∂N", "flux")}
INSIDE_IN_LAYER = {"bulk_inside": ("bulk concentration inside the drop", "concentration")}
INSIDE_PER_SNAPSHOT = {
    "bulk_mass_inside": ("surfactant that the inside has gained", "gamma*length"),
    "inside_travel": ("farthest travel of the inner fluid, in drop radii", None),
}
"""A dataset has these three kinds only if some run has surfactant inside, and they are NaN for its other runs."""
SEVERAL_DROPS = {
    "centroid_x": ("x of the centroid", "length"),
    "centroid_y": ("y of the centroid", "length"),
    "gap": ("narrowest gap between drops", "length"),
}
"""Per snapshot too. A dataset has them only if some run has several drops, and they are NaN for its other runs."""
OF_ALL_DROPS = "strength", "gap"
"""The variables of a snapshot that have no dimension `drop`."""
DROP_COUNT, DROP_RATIO = "n_drops", "drop_viscosity_ratio"
ALONG_ALPHA = *ON_INTERFACE, *IN_LAYER, *INSIDE_ON_INTERFACE, *INSIDE_IN_LAYER
WARNINGS = "warnings"
PER_RUN = {
    "status": "how the run ended",
    "message": "why the run ended, with a remedy",
    WARNINGS: "the model's assumptions that the run breaks",
    "run_id": "hash of the physics and numerics",
    "t_reached": "time of the last good state",
    "steps": "time steps taken",
    "stokes_solves": "Stokes solves",
    "wall_seconds": "computing time",
    "chunks": "blocks of markers that the history was split into",
    "threads": "threads used",
}
WORST_ERRORS = {
    "max_area_error": "largest relative error in area, or in volume if axisymmetric",
    "max_surfactant_error": "largest relative error in total surfactant",
}
TRACE_ERROR = "max_trace_error"
VALIDITY = "validity_"
MEASURES = {
    "drop": "thickness of the layer over the drop's radius, at Pe = 1",
    "tip": "thickness of the layer over the radius of a tip or a neck, at Pe = 1",
    "gap": "thickness of the layer over half the drop's own narrowest gap, at Pe = 1",
    "neighbour": "thickness of two layers over the gap between their drops, at Pe = 1",
    "shear": "thickness of the layer over Lévêque's, at Pe = 1",
    "inner": "thickness of the inner layer over the drop's radius, at Pe = 1",
    "release": "share of the surfactant inside that the drop has released, at Pe = 1",
    "travel": "travel of the inner fluid, in drop radii",
    "gamma": "surface concentration Γ",
}
"""The variables `validity_…`, from which the `warnings` follow. A dataset has those that apply to any of its runs."""
MODEL = {
    "capillary": "capillary number",
    "peclet": "bulk Péclet number",
    "reynolds": "Reynolds number ρUa₀/μ of the fastest of the imposed flow, the capillary flow and the rise",
    "Q": "far-field strain rate Q",
    "B": "far-field strain rate B",
    "G": "far-field vorticity G",
    "bond": "Bond number Bo",
    "viscosity_ratio": "viscosity ratio λ",
    "elasticity": "elasticity E",
    "partition": "partition coefficient K",
    "exchange": "exchange coefficient J₀",
    "initial": "initial surface concentration Γ₀",
    "surface_peclet": "surface Péclet number",
    "biot": "Biot number Bi",
    "t_end": "time at which the run is to end",
    "save_every": "time between snapshots",
    "period": "period of the far field",
}
SCALE_UNITS = {
    "length": "m",
    "time": "s",
    "velocity": "m s-1",
    "tension": "N m-1",
    "pressure": "Pa",
    "gamma": "mol m-2",
    "concentration": "mol m-3",
}


def attrs_of(long_name: str, scale: str | None = None, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units} | ({"scale": scale} if scale else {})


AXES = {
    "time": attrs_of("time", "time"),
    "sample": attrs_of("place in the trace"),
    DROP: attrs_of("number of the drop"),
    "alpha": attrs_of("marker label α", units="rad"),
    "normal": attrs_of("scaled distance from the interface, N = n√Pe"),
}


Quantities = dict[str, Any]
"""Each variable's long name and scale, under its name."""


class Layout(NamedTuple):
    """What a dataset holds for a geometry: the fields along its kind of `grid`, and scalars that others lack.

    The grid's dimensions need their attributes in `AXES`.
    """

    grid: type[MarkerGrid]
    on_interface: Quantities
    scalars: Quantities


LAYOUTS = {
    "planar": Layout(PeriodicGrid, ON_INTERFACE, {}),
    "axisymmetric": Layout(PeriodicGrid, ON_INTERFACE, AXISYMMETRIC),
}


class Variable(NamedTuple):
    """A variable's dimensions within one run, its attributes, and the kind of grid if it lies along the markers."""

    dims: tuple[str, ...]
    attrs: dict[str, str]
    grid: type[MarkerGrid] | None = None


def state_variables(geometries: Iterable[str], bulk: bool, inside: bool, several: bool) -> dict[str, Variable]:
    """Return the variables of a snapshot, each followed by its twin `final_…` for the last good state."""
    found = {}
    in_layer = (IN_LAYER | (INSIDE_IN_LAYER if inside else {})) if bulk else {}
    for grid, on_interface, scalars in map(LAYOUTS.__getitem__, geometries):
        scalars = PER_SNAPSHOT | scalars | (INSIDE_PER_SNAPSHOT if inside else {}) | (SEVERAL_DROPS if several else {})
        on_interface = on_interface | (INSIDE_ON_INTERFACE if inside else {})
        for quantities, own_dims in (on_interface, grid.dims), (in_layer, (*grid.dims, "normal")), (scalars, ()):
            for name, (long_name, scale) in quantities.items():
                units, kind = "rad" if name == "angle" else "1", grid if own_dims else None
                dims = (DROP, *own_dims) if several and name not in OF_ALL_DROPS else own_dims
                found[name] = Variable(("time", *dims), attrs_of(long_name, scale, units), kind)
                found[f"final_{name}"] = Variable(dims, attrs_of(f"final {long_name}", scale, units), kind)
    return found


def trace_variables(layout: dict[str, Variable]) -> dict[str, Variable]:
    """Return the variables of the trace: `trace_time`, and a twin of each scalar among the `state_variables`."""
    found = {"time": Variable(("time",), AXES["time"])} | {name: layout[name] for name in scalars_in(layout)}
    return {f"trace_{name}": Variable(("sample", *own.dims[1:]), own.attrs) for name, own in found.items()}


DROP_VARIABLES = {
    DROP_COUNT: Variable((), attrs_of("number of drops")),
    DROP_RATIO: Variable((DROP,), attrs_of("viscosity ratio λ of each drop")),
}
"""What a dataset with several drops says of them that does not change in time."""


def scalars_in(dataset: Container[Any]) -> list[str]:
    """Return the names of the variables that have one value for each snapshot, or for each drop in it."""
    own = {name: None for layout in LAYOUTS.values() for name in layout.scalars}
    return [name for name in (*PER_SNAPSHOT, *own, *INSIDE_PER_SNAPSHOT, *SEVERAL_DROPS) if name in dataset]


def on_interface_in(dataset: Container[Any]) -> list[str]:
    """Return the names of the variables that have one value for each point of the interface."""
    return [*ON_INTERFACE, *(name for name in INSIDE_ON_INTERFACE if name in dataset)]


def run_attrs(name: str) -> dict[str, str]:
    """Return the attributes of a variable that has one value for each run."""
    family, _, member = name.partition("_")
    if family == "scale":
        return attrs_of(f"SI unit of {member}", units=SCALE_UNITS[member])
    if family == "model":
        return attrs_of(MODEL[member])
    if name.startswith(VALIDITY):
        return attrs_of(f"largest {MEASURES[member]}")
    if name in WORST_ERRORS:
        return attrs_of(WORST_ERRORS[name])
    if name == TRACE_ERROR:
        return attrs_of("estimated largest error of straight lines through the trace")
    if name == "outline_fit_error":
        return attrs_of("largest distance from a point of the file to the initial outline", "length")
    return attrs_of(PER_RUN[name], "time" if name == "t_reached" else None, "s" if name == "wall_seconds" else "1")


def derived(case: Case) -> dict[str, float]:
    """Return the per-run numbers that follow from the case alone.

    Cases with one `run_id` can differ in these (Pe, and the SI scales), so a sweep takes them from its cases.
    """
    numbers = case.physics.numbers() | {name: case.groups[name] for name in ("capillary", "peclet")}
    numbers |= {"t_end": case.final_time, "save_every": tidy(case.interval)} | asdict(case.physics.far_field.strength)
    if len(set(case.physics.viscosity_ratios)) > 1:
        numbers["viscosity_ratio"] = math.nan
    values = {f"model_{name}": numbers[name] for name in MODEL if name in numbers}
    if case.outline:
        values["outline_fit_error"] = case.outline.fit_error
    if lab := case.lab_in_use:
        values["model_reynolds"] = lab.reynolds
        values |= {f"scale_{name}": scale for name, scale in lab.scales().items()}
    return values


def as_labelled(parameters: dict[str, Any]) -> dict[str, Any]:
    """Return a case's keys as they label its run: those that `start` replaces are null, since they did not apply."""
    return {key: None if parameters["start"] and is_replaced(key) else value for key, value in parameters.items()}


def label(value: Any) -> float | int | str:
    """Return a key's value as a coordinate label: null becomes NaN, and flags and lists become text.

    Under an ASCII locale, Python leaves the other bytes of a path or an argument undecoded. No file can store those as
    text, so they are read as UTF-8 here.
    """
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="replace")
    if value is None:
        return np.nan
    if isinstance(value, bool | tuple | list):
        return json.dumps(value, separators=(",", ":"))
    return value


def as_text(value: Any) -> str:
    """Return a key's value as it would be typed."""
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return "null" if value is None else str(label(value))


def coordinate_name(key: str) -> str:
    """Return the dataset's name for a config key: `.` becomes `_`, and the key `bulk` makes way for the field."""
    return "store_bulk" if key == "bulk" else key.replace(".", "_")


def coordinate_attrs(key: str, parameters: Container[str]) -> dict[str, str]:
    """`parameters` are all keys of the case, which show whether it has laboratory units."""
    units = "s" if key in IN_SECONDS and "lab.radius" in parameters else "1"
    return {"long_name": key, "units": Lab.unit(key.removeprefix("lab.")) if key.startswith("lab.") else units}


def dataset_attrs(parameters: dict[str, Any]) -> dict[str, Any]:
    """`parameters` becomes strict JSON, in which infinity is the text "inf", as `Case.from_dict` reads it."""

    def strict(value: Any) -> Any:
        return (
            [strict(item) for item in value] if isinstance(value, list | tuple) else "inf" if value == np.inf else value
        )

    text = json.dumps({key: strict(value) for key, value in parameters.items()})
    return {"parameters": text, "surfflow_version": __version__, "format_version": FORMAT_VERSION}
