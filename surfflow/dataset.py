"""Snapshots and diagnostics as a labelled Dataset. docs/dataset.md describes the result."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from surfflow.arrays import State
from surfflow.case import Case
from surfflow.geometry import fourier
from surfflow.version import FORMAT_VERSION, __version__

STATUSES = ("completed", "steady", "contact", "unresolved", "unstable", "unphysical", "failed", "missing")
SUCCESSES = ("completed", "steady")

# Every quantity is dimensionless, in the paper's units; `scale` names what to multiply by for SI.
ON_INTERFACE = {
    "x": ("x position", "length"),
    "y": ("y position", "length"),
    "gamma": ("surface concentration Γ", "gamma"),
    "flux": ("exchange flux ∂C/∂N", None),
    "tension": ("surface tension σ", "tension"),
    "u": ("x velocity", "velocity"),
    "v": ("y velocity", "velocity"),
    "curvature": ("curvature κ", "1/length"),
}
IN_LAYER = {"bulk": ("bulk concentration C", "concentration")}
PER_SNAPSHOT = {
    "area": ("drop area", "length^2"),
    "deformation": ("Taylor deformation D", None),
    "angle": ("angle of the long axis", None),
    "surface_mass": ("surfactant on the interface, ∮Γ ds", None),
    "bulk_mass": ("excess surfactant in the layer, J₀∮∫(C − 1) dN ds", None),
    "n_points": ("number of interface points", None),
    "resolution": ("spectral tail of the tangent and Γ", None),
}
PER_RUN = {
    "status": "how the run ended",
    "message": "why the run ended, with a remedy",
    "run_id": "hash of the physics and numerics",
    "t_reached": "time of the last good state",
    "steps": "time steps taken",
    "stokes_solves": "Stokes solves",
    "wall_seconds": "computing time",
    "chunks": "blocks of markers that the history was split into",
    "threads": "threads used",
}
MODEL = {
    "Q": "far-field strain rate Q",
    "B": "far-field strain rate B",
    "G": "far-field vorticity G",
    "viscosity_ratio": "viscosity ratio λ",
    "elasticity": "elasticity E",
    "partition": "partition coefficient K",
    "exchange": "exchange coefficient J₀",
    "initial": "initial surface concentration Γ₀",
    "surface_peclet": "surface Péclet number",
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
LAB_UNITS = {
    "radius": "m",
    "outer_viscosity": "Pa s",
    "inner_viscosity": "Pa s",
    "clean_tension": "N m-1",
    "rate": "s-1",
    "max_packing": "mol m-2",
    "concentration": "mol m-3",
    "adsorption_constant": "m3 mol-1",
    "diffusivity": "m2 s-1",
    "surface_diffusivity": "m2 s-1",
    "temperature": "K",
    "density": "kg m-3",
}


@dataclass(frozen=True)
class Outcome:
    """How a run ended and what it cost."""

    status: str
    message: str = ""
    t_reached: float = np.nan
    steps: int = 0
    stokes_solves: int = 0
    wall_seconds: float = 0.0
    chunks: int = 1
    threads: int = 1


def label(value: Any) -> float | int | str:
    """Return a key's value as a coordinate label: null becomes NaN, and flags and lists become text."""
    if value is None:
        return np.nan
    if isinstance(value, bool | tuple | list):
        return json.dumps(value, separators=(",", ":"))
    return value


def coordinate_name(key: str) -> str:
    """Return the dataset's name for a config key: `.` becomes `_`, and the key `bulk` makes way for the field."""
    return "store_bulk" if key == "bulk" else key.replace(".", "_")


def coordinate_attrs(key: str) -> dict[str, str]:
    return {"long_name": key, "units": LAB_UNITS[key[4:]] if key.startswith("lab.") else "1"}


def derived(case: Case) -> dict[str, tuple[float, dict[str, str]]]:
    """Return the per-run numbers that follow from the case alone, with their attributes.

    Cases with one `run_id` can differ in these (Pe, and the SI scales), so a sweep takes them from its cases.
    """
    values = {f"model_{name}": (getattr(case.physics, name), _attrs(text)) for name, text in MODEL.items()}
    values["model_capillary"] = (case.groups["capillary"], _attrs("capillary number"))
    values["model_peclet"] = (case.groups["peclet"], _attrs("bulk Péclet number"))
    if case.shape.outline:
        values["outline_fit_error"] = (case.shape.outline.fit_error, _attrs("largest distance from a file's point"))
    if case.lab:
        values["model_reynolds"] = (case.lab.reynolds, _attrs("Reynolds number"))
        for name, scale in case.lab.scales().items():
            values[f"scale_{name}"] = (scale, _attrs(f"unit of {name}", units=SCALE_UNITS[name]))
    return values


def build_dataset(case: Case, snapshots: Sequence[State], final: State | None, outcome: Outcome) -> xr.Dataset:
    """Label one run. `snapshots` belong to the first of `case.times`; the rest are NaN.

    Each variable of a snapshot has a twin `final_…` that holds the last good state, at `t_reached`.
    """
    times = case.times
    size = max((len(state["x"]) for state in [*snapshots, *([final] if final else [])]), default=16)
    layout: list[tuple[Any, tuple[str, ...], tuple[int, ...]]] = [(ON_INTERFACE, ("alpha",), (size,))]
    coords: dict[str, Any] = {
        "time": ("time", times, _attrs("time", "time")),
        "alpha": ("alpha", fourier.grid(size), _attrs("marker label α", units="rad")),
    }
    if case.stores_bulk:
        layout.append((IN_LAYER, ("alpha", "normal"), (size, case.bulk_points)))
        coords["normal"] = ("normal", case.normals, _attrs("scaled distance from the interface, N = n√Pe"))
    layout.append((PER_SNAPSHOT, (), ()))

    variables: dict[str, Any] = {}
    for quantities, dims, shape in layout:
        for name, (long_name, scale) in quantities.items():
            values = np.full((len(times) + 1, *shape), np.nan)
            for row, state in [*enumerate(snapshots), *([(-1, final)] if final else [])]:
                values[row] = fourier.resample(state[name], size).T if dims else state[name]
            units = "rad" if name == "angle" else "1"
            variables[name] = (("time", *dims), values[:-1], _attrs(long_name, scale, units))
            variables[f"final_{name}"] = (dims, values[-1], _attrs(f"final {long_name}", scale, units))
    for name, long_name in PER_RUN.items():
        value = case.run_id if name == "run_id" else getattr(outcome, name)
        attrs = _attrs(long_name, "time" if name == "t_reached" else None, "s" if name == "wall_seconds" else "1")
        variables[name] = ((), value, attrs)
    variables |= {name: ((), value, attrs) for name, (value, attrs) in derived(case).items()}

    parameters = case.to_dict()
    coords |= {coordinate_name(key): ((), label(value), coordinate_attrs(key)) for key, value in parameters.items()}
    attrs = {"parameters": parameters_json(parameters), "surfflow_version": __version__}
    return xr.Dataset(variables, coords, {**attrs, "format_version": FORMAT_VERSION})


def parameters_json(parameters: dict[str, Any]) -> str:
    """Return strict JSON, in which infinity is the text "inf", as `Case.from_dict` reads it."""
    return json.dumps({key: "inf" if value == np.inf else value for key, value in parameters.items()})


def _attrs(long_name: str, scale: str | None = None, units: str = "1") -> dict[str, str]:
    return {"long_name": long_name, "units": units} | ({"scale": scale} if scale else {})
