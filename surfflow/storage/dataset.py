"""One run's result as labelled arrays."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from surfflow.arrays import Array, Arrays, nest
from surfflow.case import Case, origin
from surfflow.evolution.endings import Result
from surfflow.numerics import fourier
from surfflow.storage import variables

Variable = tuple[tuple[str, ...], Array, dict[str, Any]]
"""Dimensions, values and attributes."""


class LabelledRun(NamedTuple):
    """The parts of a run's Dataset. A sweep stores them as they are, which is quicker than building one."""

    data: dict[str, Variable]
    axes: dict[str, Variable]
    parameters: dict[str, Variable]
    attrs: dict[str, Any]
    final_state: Arrays | None = None
    """What another run needs to go on from its end. It is stored with the run, but is no part of the Dataset."""

    def item(self, name: str) -> Any:
        return self.data[name][1].item()

    def dataset(self) -> xr.Dataset:
        return xr.Dataset(self.data, self.axes | self.parameters, self.attrs)


def conservation_errors(now: Sequence[Any], start: Sequence[Any]) -> tuple[Any, Any]:
    """Return the relative errors in the drop's size and in its total surfactant, from NumPy's or xarray's values.

    Both arguments hold the size, which is the volume or in the plane the area, `surface_mass` and `bulk_mass`.
    """
    (size, surface, bulk), (first_size, first_surface, first_bulk) = now, start
    scale = np.maximum(surface, first_surface)
    gained = surface + bulk - first_surface - first_bulk
    return size / first_size - 1, gained / (scale + (scale == 0))  # a clean drop has no surfactant to divide by


def worst_errors(read: Callable[[str], Array], axisymmetric: bool) -> dict[str, float]:
    """Return `variables.WORST_ERRORS`, over a run's snapshots and its final state. `read` returns a variable's values.

    They are stored, so that they stay the same whichever times a reader selects.
    """
    names = "volume" if axisymmetric else "area", "surface_mass", "bulk_mass"
    series = [np.append(read(name), read(f"final_{name}")) for name in names]
    errors = conservation_errors(series, [values[0] for values in series])
    return {name: float(np.fmax.reduce(abs(e))) for name, e in zip(variables.WORST_ERRORS, errors, strict=True)}


def label_run(case: Case, result: Result, wall_seconds: float = 0.0, chunks: int = 1, threads: int = 1) -> LabelledRun:
    """Label one run, and how it was executed. The times that it did not reach are NaN."""
    states = [*enumerate(result.snapshots), *([(-1, result.final)] if result.final else [])]
    size = max((len(state["x"]) for _, state in states), default=16)
    axes = {"time": case.times, "alpha": fourier.grid(size)} | ({"normal": case.normals} if case.stores_bulk else {})
    layout = variables.state_variables(case.stores_bulk, case.physics.axisymmetric, case.surfactant.is_inside)
    data: dict[str, Variable] = {}
    for name, (dims, attrs) in layout.items():
        if "time" in dims:
            values = np.full([len(axes[dim]) + (dim == "time") for dim in dims], np.nan)
            for row, state in states:
                values[row] = fourier.resample(state[name], size).T if "alpha" in dims else state[name]
            data[name] = (dims, values[:-1], attrs)
            data[f"final_{name}"] = (dims[1:], np.asarray(values[-1]), layout[f"final_{name}"].attrs)
    per_run = {name: value for name, value in result._asdict().items() if name in variables.PER_RUN}
    per_run |= {"wall_seconds": wall_seconds, "chunks": chunks, "threads": threads, "run_id": case.run_id}
    per_run |= variables.derived(case) | worst_errors(lambda name: data[name][1], case.physics.axisymmetric)
    data |= {name: ((), np.array(value), variables.run_attrs(name)) for name, value in per_run.items()}

    parameters = case.to_dict()
    scalars: dict[str, Variable] = {
        variables.coordinate_name(key): ((), np.array(variables.label(v)), variables.coordinate_attrs(key, parameters))
        for key, v in parameters.items()
    }
    labelled: dict[str, Variable] = {name: ((name,), values, variables.AXES[name]) for name, values in axes.items()}
    run = LabelledRun(data, labelled, scalars, variables.dataset_attrs(parameters))
    if result.final_state is None:
        return run
    about = np.array(origin.about(case.physics, case.lab, result.status, result.t_reached))
    return run._replace(final_state=nest("driver", result.final_state) | {"about": about})
