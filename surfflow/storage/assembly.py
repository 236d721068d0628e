"""sweep.zarr: all runs of a folder as one labelled array, built a block at a time and swapped in whole."""

import itertools
import math
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.storage import variables
from surfflow.storage.dataset import times_per_chunk, worst_errors
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Plan
from surfflow.storage.runs import open_run, read_final_state
from surfflow.storage.survey import survey
from surfflow.storage.variables import CASE, CASE_NAME, DROP, DROP_COUNT, DROP_RATIO
from surfflow.storage.zarr2 import DamagedError, GroupReader, GroupWriter

BLOCK_BYTES = 2**24
"""The fields of as many runs as fit in this size are held in memory together, and share their chunks."""
SCALARS_PER_CHUNK = 2**14
"""The most runs in one chunk of a variable that has a single value for each run."""
Cell = tuple[int, ...]
"""A place in the sweep: an index along each swept axis."""
_ABSENT = {"status": "missing", "message": "", "run_id": "", "t_reached": np.nan, "wall_seconds": np.nan}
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


def _block_shape(shape: Cell, cells: int) -> Cell:
    """Return a block of at most `cells` cells that is whole along as many trailing axes as fit."""
    block = []
    for size in reversed(shape):
        block.append(max(1, min(size, cells)))
        cells //= size
    return tuple(reversed(block))


def _made_up(run: GroupReader) -> dict[str, Array]:
    """Return the variables that a store lacks because it has one drop, or is older than they are.

    Older runs had a steady flow. Their trace stays NaN.
    """
    made = {} if DROP in run.names else {DROP_COUNT: np.array(1.0), DROP_RATIO: run["model_viscosity_ratio"]}
    if variables.TRACE_ERROR in run.names:
        return made
    made |= {name: np.array(error) for name, error in worst_errors(run.__getitem__, "volume" in run.names).items()}
    if "strength" not in run.names:
        made |= {
            prefix + "strength": np.where(np.isnan(run[prefix + "area"]), np.nan, 1.0) for prefix in ("", "final_")
        }
    return made


class _Assembly:
    """One pass over the run stores that writes the sweep's array.

    The array has every time and every distance along the normal that any run has, and as many markers, samples and
    drops as the run with the most. A *field* is a variable with at least one of these axes. Fields are written a block
    of neighbouring cells at a time, and in parts along `time` if one run is larger than that. The variables with one
    value for each run are kept in memory until the end.
    """

    def __init__(self, folder: Folder, plan: Plan) -> None:
        self._folder, self._plan = folder, plan
        self._dims = [variables.coordinate_name(key) for key in plan.axes]
        self._cells = dict(plan.cells())
        times, normals, size, samples = {0.0}, set[float](), 16, 1
        self._stored = set()
        for run_id in {entry.run_id for entry in plan.entries}:
            if run := open_run(folder, run_id):
                self._stored.add(run_id)
                times.update(run["time"].tolist())
                normals.update(run["normal"].tolist() if "normal" in run.names else ())
                size = max(size, run.shape("alpha")[0])
                samples = max(samples, run.shape("trace_time")[0] if "trace_time" in run.names else 0)
        self._axes = {"time": np.array(sorted(times)), "alpha": fourier.grid(size), "sample": np.arange(samples)}
        if normals:
            self._axes["normal"] = np.array(sorted(normals))
        drops = max(entry.drops for entry in plan.entries)
        if drops > 1:
            self._axes[DROP] = np.arange(drops)
        self._sizes = {dim: len(values) for dim, values in self._axes.items()}
        axisymmetric = any(entry.parameters["geometry"] == "axisymmetric" for entry in plan.entries)
        keys = [entry.parameters for entry in plan.entries]
        inside = any(own["surfactant"] == "soluble" and own["surfactant.inside_partition"] for own in keys)
        self._layout = variables.state_variables(bool(normals), axisymmetric, inside, drops > 1)
        self._layout |= variables.trace_variables(self._layout) | (variables.DROP_VARIABLES if drops > 1 else {})
        self._per_run = {name: np.full(plan.shape, _ABSENT.get(name, 0), object) for name in variables.PER_RUN}
        scalars = [name for name, variable in self._layout.items() if not variable.dims]
        errors = *variables.WORST_ERRORS, variables.TRACE_ERROR
        self._per_run |= {name: np.full(plan.shape, np.nan) for name in (*scalars, *errors)}

    def write(self, group: GroupWriter) -> None:
        self._write_coordinates(group)
        self._write_fields(group)
        self._write_per_run(group)
        group.close()

    def _write_per_run(self, group: GroupWriter) -> None:
        """Write the variables with one value for each run: those that `_write_fields` collected, and the plan's own."""
        derived: dict[str, Array] = defaultdict(lambda: np.full(self._plan.shape, np.nan))
        for cell, entry in self._cells.items():
            self._per_run["run_id"][cell] = entry.run_id
            for name, value in entry.derived.items():
                derived[name][cell] = value
            if entry.run_id not in self._stored and (row := survey(self._folder, [entry])[0]).status == "timeout":
                self._per_run["status"][cell], self._per_run["message"][cell] = row.status, row.message
        block = _block_shape(self._plan.shape, SCALARS_PER_CHUNK)
        for name, values in (self._per_run | derived).items():
            attrs = self._layout[name].attrs if name in self._layout else variables.run_attrs(name)
            absent = _ABSENT.get(name, 0 if name in variables.PER_RUN else np.nan)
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
        for key in plan.case_keys:
            group.add(variables.coordinate_name(key), [CASE], _labels(plan.along_cases(key)), attrs(key))
        for key, by_kind in plan.constants().items():
            name, kinds = variables.coordinate_name(key), key.partition(".")[0]
            if key in fixed:
                group.add(name, [], np.array(variables.label(fixed[key])), attrs(key))
            elif kinds in plan.case_keys:
                group.add(name, [CASE], _labels([by_kind.get(kind) for kind in plan.along_cases(kinds)]), attrs(key))
            else:
                labels = _labels([by_kind.get(kind) for kind in plan.axes[kinds]])
                group.add(name, [kinds], labels, attrs(key))

    def _write_fields(self, group: GroupWriter) -> None:
        """Write the fields, and collect the per-run values on the way. A block with no stored run gets no chunks."""
        shapes = {name: [self._sizes[dim] for dim in v.dims] for name, v in self._layout.items() if v.dims}
        block = _block_shape(self._plan.shape, BLOCK_BYTES // (8 * sum(map(math.prod, shapes.values()))))
        timed = {name: own[1:] for name, own in shapes.items() if "time" in self._layout[name].dims}
        rows = times_per_chunk(self._sizes["time"], timed.values())
        chunks = {name: [rows, *timed[name]] if name in timed else own for name, own in shapes.items()}
        for name, own in shapes.items():
            dims, attrs = self._layout[name]
            group.declare(name, (*self._dims, *dims), (*self._plan.shape, *own), (*block, *chunks[name]), float, attrs)
        blocks: dict[Cell, list[Cell]] = defaultdict(list)
        for cell, entry in self._cells.items():
            if entry.run_id in self._stored:
                blocks[tuple(k // step for k, step in zip(cell, block, strict=True))].append(cell)
        for (index, members), first in itertools.product(blocks.items(), range(0, self._sizes["time"], rows)):
            data = {name: np.full((*block, *chunks[name]), np.nan) for name in (timed if first else shapes)}
            for cell in members:
                within = tuple(k % step for k, step in zip(cell, block, strict=True))
                self._copy_run(
                    cell, {name: values[within] for name, values in data.items()}, range(first, first + rows)
                )
            for name, values in data.items():
                group.write(name, values, (*index, first // rows))

    def _copy_run(self, cell: Cell, targets: dict[str, Array], rows: range) -> None:
        """Copy a cell's fields into `targets`, which are its views of a block for these `rows` of the array's times.

        Fields are interpolated to the array's markers. Times, distances and drops that the run lacks stay NaN. With the
        first rows, the run's single values go into `_per_run`.
        """
        run = GroupReader(self._folder.run(self._cells[cell].run_id))
        made = _made_up(run)
        for name in self._per_run.keys() & {*made, *run.names} if rows.start == 0 else ():
            self._per_run[name][cell] = (made[name] if name in made else run[name]).item()
        places = {dim: np.searchsorted(self._axes[dim], run[dim]) for dim in ("time", "normal") if dim in run.names}
        start, stop = np.searchsorted(places["time"], [rows.start, rows.stop])
        places["time"] = places["time"][start:stop] - rows.start
        for name in targets.keys() & {*made, *run.names}:
            dims = self._layout[name].dims
            if "time" not in dims:
                values = made[name] if name in made else run[name]
            else:
                values = made[name][start:stop] if name in made else run.rows(name, start, stop)
            if DROP in dims and DROP not in run.names:
                values = np.expand_dims(values, dims.index(DROP))
            if "alpha" in dims:
                axis = dims.index("alpha")
                values = fourier.resample(values.swapaxes(axis, -1), self._sizes["alpha"]).swapaxes(axis, -1)
            if values.shape == targets[name].shape:
                targets[name][...] = values
            else:
                own = (places.get(dim, np.arange(size)) for dim, size in zip(dims, values.shape, strict=True))
                targets[name][np.ix_(*own)] = values
