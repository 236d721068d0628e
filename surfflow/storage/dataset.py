"""One run's result as labelled arrays."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from surfflow.arrays import Array, Arrays, nest
from surfflow.case import Case, origin
from surfflow.evolution.endings import Result
from surfflow.numerics import fourier
from surfflow.storage import assumptions, variables
from surfflow.storage.variables import DROP, DROP_COUNT, DROP_RATIO, VALIDITY, WARNINGS

if TYPE_CHECKING:  # it loads numba
    from surfflow.evolution.snapshots import Snapshot

Variable = tuple[tuple[str, ...], Array, dict[str, Any]]
"""Dimensions, values and attributes."""
CHUNK_BYTES = 2**24
"""About as much of a run's fields is in memory at once while they are stored, or copied into the sweep's array."""


class Field(NamedTuple):
    """A variable along `time` and `alpha`, without its values. `shape` is that of one snapshot."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]


class LabelledRun(NamedTuple):
    """The parts of a run's Dataset. A sweep stores them as they are, which is quicker than building one.

    The `fields` may be too large for memory, so their values stay in the `snapshots`. All other variables are `data`.
    """

    data: dict[str, Variable]
    fields: dict[str, Field]
    snapshots: Iterable["Snapshot"]
    axes: dict[str, Variable]
    parameters: dict[str, Variable]
    attrs: dict[str, Any]
    final_state: Arrays | None = None
    """What another run needs to go on from its end. It is stored with the run, but is no part of the Dataset."""

    def item(self, name: str) -> Any:
        return self.data[name][1].item()

    def field_chunks(self, rows: int) -> Iterator[Arrays]:
        """Yield the values of the fields, for `rows` times after one another. Times that were not reached are NaN."""
        snapshots, times = iter(self.snapshots), len(self.axes["time"][1])
        for first in range(0, times, rows):
            chunk = {name: np.full((min(rows, times - first), *f.shape), np.nan) for name, f in self.fields.items()}
            for row, snapshot in enumerate(itertools.islice(snapshots, rows)):
                for name, values in chunk.items():
                    values[row] = _labelled(snapshot, name, self.fields[name].dims, len(self.axes["alpha"][1]))
            yield chunk

    def dataset(self) -> xr.Dataset:
        [values] = self.field_chunks(len(self.axes["time"][1]))
        fields = {name: (field.dims, values[name], field.attrs) for name, field in self.fields.items()}
        return xr.Dataset(fields | self.data, self.axes | self.parameters, self.attrs)


def _labelled(snapshot: "Snapshot", name: str, dims: tuple[str, ...], size: int) -> Array:
    """Return a variable of a snapshot as it is stored under these dimensions, on `size` markers."""
    values = [fourier.resample(own[name], size).T if "alpha" in dims else own[name] for own in snapshot]
    return np.array(values) if DROP in dims else values[0]


def times_per_chunk(times: int, shapes: Iterable[Sequence[int]]) -> int:
    """Return how many of the `times` fit in `CHUNK_BYTES`, for fields that have these `shapes` at each."""
    return max(1, min(times, CHUNK_BYTES // (8 * sum(map(math.prod, shapes)))))


def conservation_errors(now: Sequence[Any], start: Sequence[Any]) -> tuple[Any, Any]:
    """Return the relative errors in the drop's size and in its total surfactant, from NumPy's or xarray's values.

    Both arguments hold the size, which is the volume or in the plane the area, `surface_mass` and `bulk_mass`.
    """
    (size, surface, bulk), (first_size, first_surface, first_bulk) = now, start
    scale = np.maximum(surface, first_surface)
    gained = surface + bulk - first_surface - first_bulk
    return size / first_size - 1, gained / (scale + (scale == 0))  # a clean drop has no surfactant to divide by


def worst_errors(read: Callable[[str], Array], axisymmetric: bool) -> dict[str, float]:
    """Return `variables.WORST_ERRORS`, over a run's drops, snapshots and final state. `read` returns a variable.

    They are stored, so that they stay the same whichever times a reader selects.
    """
    names = "volume" if axisymmetric else "area", "surface_mass", "bulk_mass"
    series = [np.concatenate([read(name), [read(f"final_{name}")]]) for name in names]
    errors = conservation_errors(series, [values[0] for values in series])
    largest = (float(np.fmax.reduce(abs(error), axis=None)) for error in errors)
    return dict(zip(variables.WORST_ERRORS, largest, strict=True))


def label_run(case: Case, result: Result, wall_seconds: float = 0.0, chunks: int = 1, threads: int = 1) -> LabelledRun:
    """Label one run, and how it was executed. The times that it did not reach are NaN."""
    axes, drops = _axes(case, result), case.physics.drops
    kinds = case.stores_bulk, case.physics.axisymmetric, case.surfactant.is_inside, DROP in axes
    layout = variables.state_variables(*kinds)
    data: dict[str, Variable] = {}
    fields = {}
    for name, (dims, attrs) in (layout | variables.trace_variables(layout)).items():
        shape = tuple(len(axes[dim]) for dim in dims)
        if "time" in dims and "alpha" in dims:
            fields[name] = Field(dims, shape[1:], attrs)
        else:
            data[name] = (dims, _values(result, name, dims, shape), attrs)
    if DROP in axes:
        own = {DROP_COUNT: float(len(drops)), DROP_RATIO: [drop.viscosity_ratio for drop in drops]}
        data |= {name: (dims, np.array(own[name]), attrs) for name, (dims, attrs) in variables.DROP_VARIABLES.items()}
    per_run = {name: value for name, value in result._asdict().items() if name in variables.PER_RUN}
    per_run |= {"wall_seconds": wall_seconds, "chunks": chunks, "threads": threads, "run_id": case.run_id}
    per_run |= variables.derived(case) | worst_errors(lambda name: data[name][1], case.physics.axisymmetric)
    per_run[variables.TRACE_ERROR] = result.trace.error if result.trace else math.nan
    per_run |= {VALIDITY + name: value for name, value in (result.validity or {}).items()}
    labels = {"surfactant_equation_of_state": case.surfactant.equation_of_state}
    ratios = assumptions.ratios(per_run | labels | {"shape": None if case.start else case.shape.name})
    per_run[WARNINGS] = assumptions.names(ratios) if result.final else ""
    data |= {name: ((), np.array(value), variables.run_attrs(name)) for name, value in per_run.items()}

    parameters = case.to_dict()
    keys: dict[str, Variable] = {
        variables.coordinate_name(key): ((), np.array(variables.label(v)), variables.coordinate_attrs(key, parameters))
        for key, v in variables.as_labelled(parameters).items()
    }
    labelled: dict[str, Variable] = {name: ((name,), values, variables.AXES[name]) for name, values in axes.items()}
    run = LabelledRun(data, fields, result.snapshots or (), labelled, keys, variables.dataset_attrs(parameters))
    if result.final_state is None:
        return run
    about = np.array(origin.about(case.physics, case.lab, result.status, result.t_reached))
    return run._replace(final_state=nest("driver", result.final_state) | {"about": about})


def _axes(case: Case, result: Result) -> Arrays:
    """Return a run's axes. It has as many markers as any drop ever had."""
    size, drops = 16, len(case.physics.drops)
    if result.snapshots and result.final:
        size = max(int(result.snapshots.series("n_points").max()), *(len(own["x"]) for own in result.final))
    axes = {"time": case.times, "alpha": fourier.grid(size)} | ({"normal": case.normals} if case.stores_bulk else {})
    axes["sample"] = np.arange(len(result.trace.series["time"]) if result.trace else 1)
    return axes | ({DROP: np.arange(drops)} if drops > 1 else {})


def _values(result: Result, name: str, dims: tuple[str, ...], shape: tuple[int, ...]) -> Array:
    """Return a variable of the final state, or a scalar of the snapshots or the trace. What is unknown is NaN."""
    values = np.full(shape, np.nan)
    if not (result.snapshots and result.final and result.trace):
        return values
    if name.startswith("final_"):
        size = shape[dims.index("alpha")] if "alpha" in dims else 0
        return _labelled(result.final, name.removeprefix("final_"), dims, size)
    rows = result.snapshots.series(name) if "time" in dims else result.trace.series[name.removeprefix("trace_")]
    values[: len(rows)] = rows if DROP in dims else rows.reshape(len(rows), -1)[:, 0]
    return values
