"""One run's snapshots and outcome as a labelled Dataset."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

from surfflow import variables
from surfflow.arrays import State
from surfflow.case import Case
from surfflow.geometry import fourier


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


def build_dataset(case: Case, snapshots: Sequence[State], final: State | None, outcome: Outcome) -> xr.Dataset:
    """Label one run. `snapshots` belong to the first of `case.times`, and the rest are NaN."""
    states = [*enumerate(snapshots), *([(-1, final)] if final else [])]
    size = max((len(state["x"]) for _, state in states), default=16)
    axes = {"time": case.times, "alpha": fourier.grid(size)} | ({"normal": case.normals} if case.stores_bulk else {})
    layout = variables.state_variables(case.stores_bulk)
    data: dict[str, Any] = {}
    for name, (dims, attrs) in layout.items():
        if "time" in dims:
            values = np.full([len(axes[dim]) + (dim == "time") for dim in dims], np.nan)
            for row, state in states:
                values[row] = fourier.resample(state[name], size).T if "alpha" in dims else state[name]
            data[name] = (dims, values[:-1], attrs)
            data[f"final_{name}"] = (dims[1:], values[-1], layout[f"final_{name}"].attrs)
    per_run = asdict(outcome) | {"run_id": case.run_id} | variables.derived(case)
    data |= {name: ((), value, variables.run_attrs(name)) for name, value in per_run.items()}

    parameters = case.to_dict()
    coords: dict[str, Any] = {name: (name, values, variables.AXES[name]) for name, values in axes.items()}
    for key, value in parameters.items():
        coords[variables.coordinate_name(key)] = ((), variables.label(value), variables.coordinate_attrs(key))
    return xr.Dataset(data, coords, variables.dataset_attrs(parameters))
