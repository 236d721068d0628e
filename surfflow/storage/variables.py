"""The names, dimensions and attributes of everything in a dataset. `quantities` says what they mean."""

import json
import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from surfflow.case import Case, Lab
from surfflow.case.forcings import IN_SECONDS
from surfflow.case.origin import is_replaced
from surfflow.case.values import tidy
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.grid import MarkerGrid
from surfflow.geometry.sphere.grid import SphereGrid
from surfflow.physics.model import Physics
from surfflow.storage.quantities import (
    DROP_COUNT,
    DROP_RATIO,
    IN_LAYER,
    INSIDE_IN_LAYER,
    INSIDE_ON_INTERFACE,
    INSIDE_PER_SNAPSHOT,
    MEASURES,
    MODEL,
    OF_A_VOLUME,
    ON_INTERFACE,
    ON_SURFACE,
    OTHER_ERRORS,
    PER_RUN,
    PER_RUN_OF_DROPS,
    PER_SNAPSHOT,
    SCALE_UNITS,
    SEVERAL_DROPS,
    VALIDITY,
    WORST_ERRORS,
    Quantities,
)
from surfflow.version import FORMAT_VERSION, __version__

CASE, CASE_NAME = "case", "case_name"
"""The dimension along which a design's cases lie, and its coordinate with the names that a table gives them."""
DROP = "drop"
"""The dimension of several drops. Select along it with a mapping, since xarray has a keyword of this name."""

OF_ALL_DROPS = "strength", "gap"
"""The variables of a snapshot that have no dimension `drop`."""
ALONG_ALPHA = *ON_INTERFACE, *IN_LAYER, *INSIDE_ON_INTERFACE, *INSIDE_IN_LAYER


def attrs_of(long_name: str, scale: str | None = None, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units} | ({"scale": scale} if scale else {})


AXES = {
    "time": attrs_of("time", "time"),
    "sample": attrs_of("place in the trace"),
    DROP: attrs_of("number of the drop"),
    "alpha": attrs_of("marker label α", units="rad"),
    "theta": attrs_of("marker label θ, from the pole on the z axis", units="rad"),
    "phi": attrs_of("marker label φ, clockwise round the z axis", units="rad"),
    "normal": attrs_of("scaled distance from the interface, N = n√Pe"),
}


class Layout(NamedTuple):
    """What a dataset holds for a geometry: the fields along its kind of `grid`, and scalars that others lack.

    If that grid is only a section, `whole` has the grid and the fields of the whole surface. A grid's dimensions need
    their attributes in `AXES`.
    """

    grid: type[MarkerGrid]
    on_interface: Quantities
    scalars: Quantities
    whole: tuple[type[MarkerGrid], Quantities] | None = None

    @property
    def grids(self) -> list[type[MarkerGrid]]:
        return [self.grid, self.whole[0]] if self.whole else [self.grid]


LAYOUTS = {
    "planar": Layout(PeriodicGrid, ON_INTERFACE, {}),
    "axisymmetric": Layout(PeriodicGrid, ON_INTERFACE, OF_A_VOLUME),
    "3d": Layout(PeriodicGrid, ON_INTERFACE, OF_A_VOLUME, (SphereGrid, ON_SURFACE)),
    "sphere": Layout(PeriodicGrid, ON_INTERFACE, OF_A_VOLUME),
}


class Variable(NamedTuple):
    """A variable's dimensions within one run, its attributes, and the kind of grid if it lies along the markers."""

    dims: tuple[str, ...]
    attrs: dict[str, str]
    grid: type[MarkerGrid] | None = None


def phase_of(keys: Mapping[str, Any]) -> str:
    """Return where a case with these keys has dissolved surfactant: "outside", "inside", "both", or "" for nowhere."""
    if keys["surfactant"] != "soluble":
        return ""
    return "both" if keys["surfactant.inside_partition"] else str(keys["surfactant.phase"])


def state_variables(
    geometries: Iterable[str], bulk: bool, phases: Container[str], several: bool
) -> dict[str, Variable]:
    """Return the variables of a snapshot, each followed by its twin `final_…` for the last good state.

    `phases` has the `phase_of` each run.
    """
    found, inside = {}, "both" in phases
    of_inside = INSIDE_PER_SNAPSHOT if inside or "inside" in phases else {}
    in_layer = (IN_LAYER | (INSIDE_IN_LAYER if inside else {})) if bulk else {}
    for grid, on_interface, scalars, whole in map(LAYOUTS.__getitem__, geometries):
        scalars = PER_SNAPSHOT | scalars | of_inside | (SEVERAL_DROPS if several else {})
        on_interface = on_interface | (INSIDE_ON_INTERFACE if inside else {})
        groups: list[tuple[type[MarkerGrid] | None, Quantities]] = [
            (grid, on_interface),
            (grid, in_layer),
            (None, scalars),
        ]
        for kind, quantities in [*groups, whole] if whole else groups:
            own_dims = (*(kind.dims if kind else ()), *(["normal"] if quantities is in_layer else []))
            for name, (long_name, scale, _) in quantities.items():
                units = "rad" if name == "angle" else "1"
                dims = (DROP, *own_dims) if several and name not in OF_ALL_DROPS else own_dims
                found[name] = Variable(("time", *dims), attrs_of(long_name, scale, units), kind)
                found[f"final_{name}"] = Variable(dims, attrs_of(f"final {long_name}", scale, units), kind)
    return found


def trace_variables(layout: dict[str, Variable]) -> dict[str, Variable]:
    """Return the variables of the trace: `trace_time`, and a twin of each scalar among the `state_variables`."""
    found = {"time": Variable(("time",), AXES["time"])} | {name: layout[name] for name in scalars_in(layout)}
    return {f"trace_{name}": Variable(("sample", *own.dims[1:]), own.attrs) for name, own in found.items()}


DROP_VARIABLES = {
    DROP_COUNT: Variable((), attrs_of(PER_RUN_OF_DROPS[DROP_COUNT].long_name)),
    DROP_RATIO: Variable((DROP,), attrs_of(PER_RUN_OF_DROPS[DROP_RATIO].long_name)),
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
        return attrs_of(MODEL[member], "tension" if member == "equilibrium_tension" else None)
    if name.startswith(VALIDITY):
        return attrs_of(f"largest {MEASURES[member]}")
    long_name, scale, _ = (PER_RUN | WORST_ERRORS | OTHER_ERRORS)[name]
    return attrs_of(long_name, scale, "s" if name == "wall_seconds" else "1")


def derived(case: Case) -> dict[str, float]:
    """Return the per-run numbers that follow from the case alone.

    Cases with one `run_id` can differ in these (Pe, and the SI scales), so a sweep takes them from its cases.
    """
    numbers = case.physics.numbers() | {name: case.groups[name] for name in ("capillary", "peclet")}
    numbers |= {"t_end": case.final_time, "save_every": tidy(case.interval)} | asdict(case.physics.far_field.strength)
    numbers["capillary"] *= case.physics.has_flow  # a sphere takes no rate, so the key is at its default
    numbers |= at_equilibrium(case.physics, numbers["capillary"])
    if len(set(case.physics.viscosity_ratios)) > 1:
        numbers["viscosity_ratio"] = math.nan
    values = {f"model_{name}": numbers[name] for name in MODEL if name in numbers}
    if case.outline:
        values["outline_fit_error"] = case.outline.fit_error
    if lab := case.lab_in_use:
        values["model_reynolds"] = lab.reynolds if case.physics.has_flow else 0.0
        values |= {f"scale_{name}": scale for name, scale in lab.scales().items()}
    return values


def at_equilibrium(physics: Physics, capillary: float) -> dict[str, float]:
    """Return the equilibrium tension, and the capillary number on it, which is NaN unless that is positive."""
    tension = physics.equilibrium_tension
    return {"equilibrium_tension": tension, "equilibrium_capillary": capillary / tension if tension > 0 else math.nan}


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
