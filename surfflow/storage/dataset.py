"""One run's outcome as labelled arrays, and what all readers of a dataset ask of it."""

import itertools
import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from surfflow.arrays import Array, Arrays, nest
from surfflow.case import Case, InputError, origin
from surfflow.evolution.outcome import Outcome
from surfflow.evolution.record.snapshots import Snapshot
from surfflow.geometry.grid import MarkerGrid
from surfflow.storage import assumptions, quantities, variables
from surfflow.storage.quantities import DROP_COUNT, DROP_RATIO, VALIDITY, WARNINGS
from surfflow.storage.variables import DROP
from surfflow.units import with_seconds

Labelled = tuple[tuple[str, ...], Array, dict[str, Any]]
"""Dimensions, values and attributes."""
CHUNK_BYTES = 2**24
"""About as much of a run's fields is in memory at once while they are stored, or copied into the sweep's array."""


class StreamedField(NamedTuple):
    """A variable along `time` and the markers, without its values. `shape` is that of one snapshot."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: dict[str, Any]
    grid: MarkerGrid


class LabelledRun(NamedTuple):
    """The parts of a run's Dataset. A sweep stores them as they are, which is quicker than building one.

    The `fields` may be too large for memory, so their values stay in the `snapshots`. All other variables are `data`.
    """

    data: dict[str, Labelled]
    fields: dict[str, StreamedField]
    snapshots: Iterable[Snapshot]
    axes: dict[str, Labelled]
    parameters: dict[str, Labelled]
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
                    values[row] = _labelled(snapshot, name, self.fields[name].dims, self.fields[name].grid)
            yield chunk

    def dataset(self) -> xr.Dataset:
        [values] = self.field_chunks(len(self.axes["time"][1]))
        fields = {name: (field.dims, values[name], field.attrs) for name, field in self.fields.items()}
        dims, message, attrs = self.data["message"]
        shown = with_seconds(message.item(), self.item("scale_time") if "scale_time" in self.data else None)
        return xr.Dataset(
            fields | self.data | {"message": (dims, np.array(shown), attrs)}, self.axes | self.parameters, self.attrs
        )


def _labelled(snapshot: Snapshot, name: str, dims: tuple[str, ...], grid: MarkerGrid | None) -> Array:
    """Return a variable of a snapshot as it is stored under these dimensions, on the markers of `grid`."""
    values = [grid.stored(own[name]) if grid else own[name] for own in snapshot]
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


def worst_errors(read: Callable[[str], Array], stored: Container[str]) -> dict[str, float]:
    """Return `quantities.WORST_ERRORS`, over a run's drops, snapshots and final state.

    `read` returns any of the variables that are `stored`. The errors are stored too, so that they stay the same
    whichever times a reader selects.
    """
    names = "volume" if "volume" in stored else "area", "surface_mass", "bulk_mass"
    series = [np.concatenate([read(name), [read(f"final_{name}")]]) for name in names]
    errors = conservation_errors(series, [values[0] for values in series])
    largest = (float(np.fmax.reduce(abs(error), axis=None)) for error in errors)
    return dict(zip(quantities.WORST_ERRORS, largest, strict=True))


def label_run(
    case: Case, outcome: Outcome, wall_seconds: float = 0.0, chunks: int = 1, threads: int = 1
) -> LabelledRun:
    """Label one run, and how it was executed. The times that it did not reach are NaN."""
    grids, drops = _largest_grids(case, outcome), case.physics.drops
    axes = {"time": case.times} | {dim: labels for grid in grids.values() for dim, labels in grid.axes.items()}
    axes |= {"normal": case.normals} if case.stores_bulk else {}
    axes["sample"] = np.arange(len(outcome.trace["time"]) if outcome.trace else 1)
    axes |= {DROP: np.arange(len(drops))} if len(drops) > 1 else {}
    parameters = case.to_dict()
    layout = variables.state_variables(
        [case.physics.geometry], case.stores_bulk, [variables.phase_of(parameters)], DROP in axes
    )
    data: dict[str, Labelled] = {}
    fields = {}
    for name, (dims, attrs, kind) in (layout | variables.trace_variables(layout)).items():
        shape = tuple(len(axes[dim]) for dim in dims)
        if "time" in dims and kind:
            fields[name] = StreamedField(dims, shape[1:], attrs, grids[kind])
        else:
            data[name] = (dims, _values(outcome, name, dims, shape, grids[kind] if kind else None), attrs)
    if DROP in axes:
        own = {DROP_COUNT: float(len(drops)), DROP_RATIO: [drop.viscosity_ratio for drop in drops]}
        data |= {name: (v.dims, np.array(own[name]), v.attrs) for name, v in variables.DROP_VARIABLES.items()}
    per_run = {name: value for name, value in outcome._asdict().items() if name in quantities.PER_RUN}
    per_run |= {
        "status": outcome.status.value,
        "wall_seconds": wall_seconds,
        "chunks": chunks,
        "threads": threads,
        "run_id": case.run_id,
    }
    per_run |= variables.derived(case) | worst_errors(lambda name: data[name][1], data)
    per_run[quantities.TRACE_ERROR] = outcome.trace_error
    per_run |= {VALIDITY + name: value for name, value in (outcome.validity or {}).items()}
    labels = {"surfactant_equation_of_state": case.surfactant.equation_of_state}
    ratios = assumptions.ratios(per_run | labels | {"shape": None if case.start else case.shape.name})
    per_run[WARNINGS] = assumptions.names(ratios) if outcome.final else ""
    data |= {name: ((), np.array(value), variables.run_attrs(name)) for name, value in per_run.items()}

    keys: dict[str, Labelled] = {
        variables.coordinate_name(key): ((), np.array(variables.label(v)), variables.coordinate_attrs(key, parameters))
        for key, v in variables.as_labelled(parameters).items()
    }
    labelled: dict[str, Labelled] = {name: ((name,), values, variables.AXES[name]) for name, values in axes.items()}
    run = LabelledRun(data, fields, outcome.snapshots or (), labelled, keys, variables.dataset_attrs(parameters))
    if outcome.final_state is None:
        return run
    about = np.array(origin.about(case.physics, case.lab, outcome.status, outcome.t_reached))
    return run._replace(final_state=nest("driver", outcome.final_state) | {"about": about})


def _largest_grids(case: Case, outcome: Outcome) -> dict[type[MarkerGrid], MarkerGrid]:
    """Return the grids of a run's dataset, which have as many points as any of its drops had in a snapshot."""
    kinds = variables.LAYOUTS[case.physics.geometry].grids
    if not (outcome.snapshots and outcome.final):
        return {kind: kind(kind.fewest) for kind in kinds}
    points = int(max(outcome.snapshots.series("n_points").max(), *(own["n_points"] for own in outcome.final)))
    return {kind: kind(points) for kind in kinds}


def _values(
    outcome: Outcome, name: str, dims: tuple[str, ...], shape: tuple[int, ...], grid: MarkerGrid | None
) -> Array:
    """Return a variable of the final state, or a scalar of the snapshots or the trace. What is unknown is NaN.

    So is what the run does not have, such as the `width` of a planar drop.
    """
    values, plain = np.full(shape, np.nan), name.removeprefix("final_").removeprefix("trace_")
    if not (outcome.snapshots and outcome.final and outcome.trace):
        return values
    if plain not in (outcome.trace if "sample" in dims else outcome.final[0]):
        return values
    if name.startswith("final_"):
        return _labelled(outcome.final, plain, dims, grid)
    rows = outcome.snapshots.series(name) if "time" in dims else outcome.trace[plain]
    values[: len(rows)] = rows if DROP in dims else rows.reshape(len(rows), -1)[:, 0]
    return values


def swept(ds: xr.Dataset) -> list[str]:
    """Return the dimensions along which runs differ."""
    return [str(dim) for dim in ds["status"].dims if dim != "time"]


def in_model_units(ds: xr.Dataset) -> xr.Dataset:
    """Return the dataset, or raise if it has been converted to SI units. Analysis that mixes variables needs that."""
    if ds.attrs.get("unit_system") == "SI":
        raise InputError("this needs the dataset in the model's units; call to_si() last")
    return ds
