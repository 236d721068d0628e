"""sweep.zarr: all runs of a folder as one labelled array, built a block at a time and swapped in whole."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case.origin import is_replaced
from surfflow.geometry.grid import MarkerGrid
from surfflow.storage import assumptions, quantities, variables
from surfflow.storage.chunking import block_shape, chunk_shapes, is_bulky
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.stores import later_variables
from surfflow.storage.measures import measures_of, ratios_of
from surfflow.storage.plan import Entry, Plan
from surfflow.storage.quantities import DROP_COUNT, DROP_RATIO, WARNINGS
from surfflow.storage.runs import open_partial, open_run, read_final_state
from surfflow.storage.survey import survey
from surfflow.storage.variables import CASE, CASE_NAME, DROP
from surfflow.storage.zarr2 import DamagedError, GroupReader, GroupWriter
from surfflow.units import with_seconds

SCALARS_PER_CHUNK = 2**14
"""The most runs in one chunk of a variable that has a single value for each run."""
Cell = tuple[int, ...]
"""A place in the sweep: an index along each swept axis."""
_ABSENT = {"status": "missing", "message": "", WARNINGS: "", "run_id": "", "t_reached": np.nan, "wall_seconds": np.nan}
"""What a cell holds if its run has no store. The other variables of `PER_RUN` are counts, and hold 0."""


def assemble(folder: Folder, plan: Plan) -> list[str]:
    """Write sweep.zarr from the run stores that exist. Return a note for each that was damaged and set aside."""
    notes: list[str] = []
    while True:
        try:
            with folder.replacing(folder.array) as path:
                _Assembly(folder, plan).write(GroupWriter(path, _attrs(plan)))
            return notes
        except DamagedError:
            if not (found := set_aside_damaged(folder, {entry.run_id for entry in plan.entries})):
                raise
            notes += found


def set_aside_damaged(folder: Folder, run_ids: set[str]) -> list[str]:
    """Read these runs' stores in full, move the damaged ones to damaged/, and return a note for each of those."""
    notes = []
    for run_id in sorted(run_ids):
        try:
            if run := open_run(folder, run_id):
                run.verify()
                read_final_state(folder, run_id)
        except DamagedError as error:
            notes.append(folder.set_aside(folder.run(run_id), str(error)))
    return notes


def _attrs(plan: Plan) -> dict[str, Any]:
    """Return the array's attributes. xarray reads `coordinates` to tell the keys that are not swept from the data."""
    others = [*plan.constants(), *plan.case_keys, *([CASE_NAME] if plan.case_names() else [])]
    coordinates, swept = (" ".join(map(variables.coordinate_name, keys)) for keys in (others, plan.axes))
    varying = {key: plan.axes.get(key) or plan.along_cases(key) for key in plan.varying}
    return variables.dataset_attrs(_fixed(plan) | varying) | {"coordinates": coordinates, "swept": swept}


def _fixed(plan: Plan) -> dict[str, Any]:
    """Return the keys that have one value throughout the sweep, whatever the kind of flow or shape, with that value."""
    constants = plan.constants().items()
    return {key: next(iter(by_kind.values())) for key, by_kind in constants if len(set(by_kind.values())) == 1}


def _labels(values: list[Any]) -> Array:
    """Return a key's values as the labels of a coordinate. If one of them is text, all become text."""
    labels = [variables.label(value) for value in values]
    if any(isinstance(label, str) for label in labels):
        return np.array([variables.as_text(value) for value in values])
    return np.array(labels)


def _starts(plan: Plan) -> tuple[list[Any], list[str]]:
    """Return the values of the key `start`, and the dimension along which they lie, if some runs have none."""
    if all(entry.parameters["start"] for entry in plan.entries) or "start" not in plan.varying:
        return [plan.entries[0].parameters["start"]], []
    return (plan.axes["start"], ["start"]) if "start" in plan.axes else (plan.along_cases("start"), [CASE])


def _unless_started(key: str, values: list[Any], starts: list[Any]) -> list[Any]:
    """Return a key's values, with null where `start` has taken its place. A single start stands for all."""
    each = zip(values, starts * len(values) if len(starts) == 1 else starts, strict=True)
    return [None if start and is_replaced(key) else value for value, start in each]


class _Assembly:
    """One pass over the run stores that writes the sweep's array.

    The array has every time and every distance along the normal that any run has, and as many markers, samples and
    drops as the run with the most. A *field* is a variable with at least one of these axes. Fields are written a chunk
    at a time; see `chunking`. The variables with one value for each run are kept in memory until the end. A run that is
    out of time gives what it has computed so far.
    """

    def __init__(self, folder: Folder, plan: Plan) -> None:
        self._folder, self._plan = folder, plan
        self._dims = [variables.coordinate_name(key) for key in plan.axes]
        self._cells = dict(plan.cells())
        times, normals, samples = {0.0}, set[float](), 1
        kinds = {
            name: variables.LAYOUTS[name].grids for name in (entry.parameters["geometry"] for entry in plan.entries)
        }
        points = {kind: kind.fewest for own in kinds.values() for kind in own}
        self._stores: dict[str, Path] = {}
        self._timeouts: dict[str, str] = {}  # the message of each such run
        self._measures: dict[str, dict[str, float] | None] = {}  # None for a run that has no results
        own_times = []
        for run_id, entry in {entry.run_id: entry for entry in plan.entries}.items():
            if run := self._open(entry):
                self._stores[run_id] = run.path
                own_times.append(run["time"])
                times.update(own_times[-1].tolist())
                normals.update(run["normal"].tolist() if "normal" in run.names else ())
                for kind in kinds[entry.parameters["geometry"]]:
                    points[kind] = max(points[kind], kind.of_shape([run.shape(dim)[0] for dim in kind.dims]).points)
                samples = max(samples, run.shape("trace_time")[0] if "trace_time" in run.names else 0)
        self._grids = {kind: kind(most) for kind, most in points.items()}
        self._axes = {dim: labels for grid in self._grids.values() for dim, labels in grid.axes.items()}
        self._axes |= {"time": np.array(sorted(times)), "sample": np.arange(samples)}
        self._rows = [np.searchsorted(self._axes["time"], own) for own in own_times]
        if normals:
            self._axes["normal"] = np.array(sorted(normals))
        drops = max(entry.drops for entry in plan.entries)
        if drops > 1:
            self._axes[DROP] = np.arange(drops)
        self._sizes = {dim: len(values) for dim, values in self._axes.items()}
        phases = {variables.phase_of(entry.parameters) for entry in plan.entries}
        self._layout = variables.state_variables(kinds, bool(normals), phases, drops > 1)
        self._layout |= variables.trace_variables(self._layout) | (variables.DROP_VARIABLES if drops > 1 else {})
        self._per_run = {name: np.full(plan.shape, _ABSENT.get(name, 0), object) for name in quantities.PER_RUN}
        scalars = [name for name, variable in self._layout.items() if not variable.dims]
        errors = *quantities.WORST_ERRORS, quantities.TRACE_ERROR
        self._per_run |= {name: np.full(plan.shape, np.nan) for name in (*scalars, *errors)}

    def _open(self, entry: Entry) -> GroupReader | None:
        """Return a run's store, or if it is out of time what it has computed so far, or else None."""
        if run := open_run(self._folder, entry.run_id):
            return run
        if (row := survey(self._folder, [entry])[0]).status != "timeout":
            return None
        self._timeouts[entry.run_id] = row.message
        return open_partial(self._folder, entry.run_id)

    def write(self, group: GroupWriter) -> None:
        self._write_coordinates(group)
        self._write_fields(group)
        self._write_per_run(group)
        group.close()

    def _write_per_run(self, group: GroupWriter) -> None:
        """Write the variables with one value for each run: those that `_write_fields` collected, and the plan's own."""
        derived: dict[str, Array] = defaultdict(lambda: np.full(self._plan.shape, np.nan))
        for cell, entry in self._cells.items():
            measures = self._measures.get(entry.run_id)
            self._per_run["run_id"][cell] = entry.run_id
            if measures is not None:  # cases that share a run can differ in Pe, and so in their warnings
                self._per_run[WARNINGS][cell] = assumptions.names(ratios_of(measures, entry))
            for name, value in (entry.derived | (measures or {})).items():
                derived[name][cell] = value
            if message := self._timeouts.get(entry.run_id):
                self._per_run["status"][cell], self._per_run["message"][cell] = "timeout", message
            self._per_run["message"][cell] = with_seconds(self._per_run["message"][cell], entry.time_unit)
        block = block_shape(self._plan.shape, SCALARS_PER_CHUNK)
        for name, values in (self._per_run | derived).items():
            attrs = self._layout[name].attrs if name in self._layout else variables.run_attrs(name)
            absent = _ABSENT.get(name, 0 if name in quantities.PER_RUN else np.nan)
            dtype = f"<U{max(10, *map(len, values.flat))}" if isinstance(absent, str) else np.array(absent).dtype
            group.declare(name, self._dims, self._plan.shape, block, dtype, attrs)
            group.write(name, values)

    def _write_coordinates(self, group: GroupWriter) -> None:
        """Write the axes and the keys. A key that differs only between kinds of flow or shape lies along their axis."""
        plan, fixed = self._plan, _fixed(self._plan)
        attrs = partial(variables.coordinate_attrs, parameters=plan.entries[0].parameters)
        for name, values in self._axes.items():
            group.add(name, [name], values, variables.AXES[name])
        for key, name in zip(plan.axes, self._dims, strict=True):
            own = {"stands_for": " ".join(map(variables.coordinate_name, plan.case_keys))} if key == CASE else {}
            group.add(name, [name], _labels(plan.axes[key]), attrs(key) | own)
        if names := plan.case_names():
            group.add(CASE_NAME, [CASE], np.array(names), variables.attrs_of("name of the case"))
        starts, along_start = _starts(plan)
        for key in plan.case_keys:
            used = _unless_started(key, plan.along_cases(key), starts if along_start in ([], [CASE]) else [None])
            group.add(variables.coordinate_name(key), [CASE], _labels(used), attrs(key))
        for key, by_kind in plan.constants().items():
            name, kinds = variables.coordinate_name(key), key.partition(".")[0]
            if is_replaced(key) and any(starts) and (key in fixed or all(starts)):
                labels = _labels(_unless_started(key, [fixed.get(key)] * len(starts), starts))
                group.add(name, along_start, labels if along_start else labels.reshape(()), attrs(key))
            elif key in fixed:
                group.add(name, [], np.array(variables.label(fixed[key])), attrs(key))
            elif kinds in plan.case_keys:
                group.add(name, [CASE], _labels([by_kind.get(kind) for kind in plan.along_cases(kinds)]), attrs(key))
            else:
                labels = _labels([by_kind.get(kind) for kind in plan.axes[kinds]])
                group.add(name, [kinds], labels, attrs(key))

    def _write_fields(self, group: GroupWriter) -> None:
        """Write the fields, and collect the per-run values on the way. A block with no stored run gets no chunks."""
        fields, swept = {name: own for name, own in self._layout.items() if own.dims}, len(self._dims)
        chunks = chunk_shapes(self._plan.shape, fields, self._sizes, self._rows)
        blocks: dict[tuple[Cell, Cell], list[Cell]] = defaultdict(list)  # by their shape and index
        for name, (dims, attrs, _) in fields.items():
            shape = (*self._plan.shape, *(self._sizes[dim] for dim in dims))
            group.declare(name, (*self._dims, *dims), shape, chunks[name], float, attrs)
        for block in {chunk[:swept] for chunk in chunks.values()}:
            for cell in (cell for cell, entry in self._cells.items() if entry.run_id in self._stores):
                blocks[block, tuple(k // step for k, step in zip(cell, block, strict=True))].append(cell)
        for (block, index), cells in blocks.items():
            runs = {tuple(k % step for k, step in zip(cell, block, strict=True)): self._run(cell) for cell in cells}
            for name in (name for name in fields if chunks[name][:swept] == block):
                self._write_block(group, name, chunks[name], index, runs)

    def _run(self, cell: Cell) -> "_Run":
        """Open a cell's run, and put its single values into `_per_run` and `_measures`."""
        entry = self._cells[cell]
        run = _Run(GroupReader(self._stores[entry.run_id]), self._axes)
        if self._per_run["status"][cell] == "missing":
            for name in self._per_run.keys() & run.names - {WARNINGS}:
                self._per_run[name][cell] = run.whole(name).item()
        if entry.run_id not in self._measures:
            self._measures[entry.run_id] = measures_of(run.store, entry)
        return run

    def _write_block(self, group: GroupWriter, name: str, chunk: Cell, index: Cell, runs: dict[Cell, "_Run"]) -> None:
        """Write one field of the block with this `index`, whose `runs` are under their places within it."""
        dims, _, kind = self._layout[name]
        rows = chunk[len(index)] if "time" in dims else self._sizes["time"]
        parts: Iterable[int] = range(math.ceil(self._sizes["time"] / rows))
        if is_bulky(dims):  # only those parts along `time` in which one of the runs has a snapshot
            parts = np.unique(np.concatenate([run.places["time"] for run in runs.values()]) // rows).tolist()
        for part in parts:
            values = np.full(chunk, np.nan)
            for within, run in runs.items():
                if name in run.names:
                    run.copy(name, dims, self._grids[kind] if kind else None, values[within], part * rows)
            group.write(name, values, (*index, part))


class _Run:
    """A run's `store`, as it fits the array's `axes`. `places` has where its times and distances lie along those."""

    def __init__(self, store: GroupReader, axes: Arrays) -> None:
        self.store, self._made = store, later_variables(store)  # the variables that the store itself lacks
        if DROP not in store.names:
            self._made |= {DROP_COUNT: np.array(1.0), DROP_RATIO: store["model_viscosity_ratio"]}
        self.names = {*store.names, *self._made}
        self.places = {dim: np.searchsorted(axes[dim], store[dim]) for dim in ("time", "normal") if dim in store.names}

    def whole(self, name: str) -> Array:
        return self._made[name] if name in self._made else self.store[name]

    def copy(self, name: str, dims: tuple[str, ...], grid: MarkerGrid | None, target: Array, first_row: int) -> None:
        """Copy a field into the run's view of a chunk, which begins at the array's time with the index `first_row`.

        The field is interpolated to the array's `grid`. Times, distances and drops that the run lacks stay NaN.
        """
        places = self.places
        if "time" in dims:
            start, stop = np.searchsorted(places["time"], [first_row, first_row + len(target)])
            values = self._made[name][start:stop] if name in self._made else self.store.rows(name, start, stop)
            places = places | {"time": places["time"][start:stop] - first_row}
        else:
            values = self.whole(name)
        if DROP in dims and DROP not in self.store.names:
            values = np.expand_dims(values, dims.index(DROP))
        if grid:
            values = grid.resampled_along(values, dims.index(grid.dims[0]))
        if values.shape == target.shape:
            target[...] = values
        else:
            own = (places.get(dim, np.arange(size)) for dim, size in zip(dims, values.shape, strict=True))
            target[np.ix_(*own)] = values
