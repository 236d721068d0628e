"""sweep.zarr: all runs of a folder as one labelled array, built a block at a time and swapped in whole."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.storage import variables
from surfflow.storage.dataset import worst_errors
from surfflow.storage.folder import Folder
from surfflow.storage.plan import Entry, Plan
from surfflow.storage.runs import open_run
from surfflow.storage.zarr2 import DamagedError, GroupReader, GroupWriter, chunk_grid

BLOCK_BYTES = 2**24
Cell = tuple[int, ...]
_ABSENT = {"status": "missing", "message": "", "run_id": "", "t_reached": np.nan, "wall_seconds": np.nan}


def assemble(folder: Folder, plan: Plan) -> list[str]:
    """Write sweep.zarr from the run stores that exist. Returns a line for each that was damaged and set aside."""
    notes: list[str] = []
    while True:
        try:
            with folder.replacing(folder.array) as path:
                _Assembly(folder, plan).write(GroupWriter(path, _attrs(plan)))
            return notes
        except DamagedError:
            found = set_aside_damaged(folder, {entry.run_id for entry in plan.entries})
            if not found:
                raise
            notes += found


def set_aside_damaged(folder: Folder, run_ids: set[str]) -> list[str]:
    notes = []
    for run_id in sorted(run_ids):
        try:
            if run := open_run(folder, run_id):
                run.verify()
        except DamagedError as error:
            notes.append(folder.set_aside(folder.run(run_id), str(error)))
    return notes


def _attrs(plan: Plan) -> dict[str, Any]:
    fixed = {key: _single(values) for key, values in plan.constants().items() if len(set(values.values())) == 1}
    names = [variables.coordinate_name(key) for key in [*plan.constants(), *plan.axes] if key not in plan.axes]
    swept = " ".join(variables.coordinate_name(key) for key in plan.axes)
    return variables.dataset_attrs(fixed | plan.axes) | {"coordinates": " ".join(names), "swept": swept}


def _single(by_kind: dict[Any, Any]) -> Any:
    return next(iter(by_kind.values()))


def _labels(values: list[Any]) -> Array:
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


class _Assembly:
    def __init__(self, folder: Folder, plan: Plan) -> None:
        self._folder, self._plan = folder, plan
        self._dims = [variables.coordinate_name(key) for key in plan.axes]
        self._cells = dict(plan.cells())
        times, normals, size = {0.0}, set[float](), 16
        self._stored = set()
        for run_id in {entry.run_id for entry in plan.entries}:
            if run := open_run(folder, run_id):
                self._stored.add(run_id)
                times.update(run["time"].tolist())
                normals.update(run["normal"].tolist() if "normal" in run.names else ())
                size = max(size, run.shape("alpha")[0])
        self._axes = {"time": np.array(sorted(times)), "alpha": fourier.grid(size)}
        if normals:
            self._axes["normal"] = np.array(sorted(normals))
        self._layout = variables.state_variables(bool(normals))
        self._per_run = {name: np.full(plan.shape, _ABSENT.get(name, 0), object) for name in variables.PER_RUN}
        scalars = [name for name, variable in self._layout.items() if not variable.dims]
        self._per_run |= {name: np.full(plan.shape, np.nan) for name in (*scalars, *variables.WORST_ERRORS)}

    def write(self, group: GroupWriter) -> None:
        self._write_coordinates(group)
        self._write_fields(group)
        derived: dict[str, Array] = defaultdict(lambda: np.full(self._plan.shape, np.nan))
        for cell, entry in self._cells.items():
            self._per_run["run_id"][cell] = entry.run_id
            for name, value in entry.derived.items():
                derived[name][cell] = value
        block = _block_shape(self._plan.shape, 2**14)
        for name, values in (self._per_run | derived).items():
            attrs = self._layout[name].attrs if name in self._layout else variables.run_attrs(name)
            absent = _ABSENT.get(name, 0 if name in variables.PER_RUN else np.nan)
            dtype = f"<U{max(10, *map(len, values.flat))}" if isinstance(absent, str) else np.array(absent).dtype
            group.declare(name, self._dims, self._plan.shape, block, dtype, attrs)
            for index, part in chunk_grid(values.shape, block):
                group.write(name, index, np.asarray(values[part]))
        group.close()

    def _write_coordinates(self, group: GroupWriter) -> None:
        plan = self._plan
        for name, values in self._axes.items():
            group.add(name, [name], values, variables.AXES[name])
        for key, name in zip(plan.axes, self._dims, strict=True):
            group.add(name, [name], _labels(plan.axes[key]), variables.coordinate_attrs(key))
        for key, by_kind in plan.constants().items():
            name, kinds = variables.coordinate_name(key), key.partition(".")[0]
            if len(set(by_kind.values())) == 1:
                group.add(name, [], np.array(variables.label(_single(by_kind))), variables.coordinate_attrs(key))
            else:
                labels = _labels([by_kind.get(kind) for kind in plan.axes[kinds]])
                group.add(name, [kinds], labels, variables.coordinate_attrs(key))

    def _write_fields(self, group: GroupWriter) -> None:
        """Write all that has an axis of its own, and collect the per-run values on the way."""
        shapes = {name: [len(self._axes[dim]) for dim in v.dims] for name, v in self._layout.items() if v.dims}
        block = _block_shape(self._plan.shape, BLOCK_BYTES // (8 * sum(map(math.prod, shapes.values()))))
        rows = {name: max(1, min(own[0], BLOCK_BYTES // (8 * math.prod(own[1:])))) for name, own in shapes.items()}
        for name, own in shapes.items():
            dims, attrs = self._layout[name]
            chunks = (*block, rows[name], *own[1:])
            group.declare(name, (*self._dims, *dims), (*self._plan.shape, *own), chunks, float, attrs)
        blocks: dict[Cell, list[tuple[Cell, Entry]]] = defaultdict(list)
        for cell, entry in self._cells.items():
            if entry.run_id in self._stored:
                blocks[tuple(k // step for k, step in zip(cell, block, strict=True))].append((cell, entry))
        for index, members in blocks.items():
            data = {name: np.full((*block, *own), np.nan) for name, own in shapes.items()}
            for cell, entry in members:
                within = tuple(k % step for k, step in zip(cell, block, strict=True))
                self._place(GroupReader(self._folder.run(entry.run_id)), cell, {n: v[within] for n, v in data.items()})
            for name, values in data.items():
                cuts = range(rows[name], shapes[name][0], rows[name])
                for k, part in enumerate(np.split(values, cuts, axis=len(block))):
                    group.write(name, (*index, k, *[0] * (len(shapes[name]) - 1)), part)

    def _place(self, run: GroupReader, cell: Cell, targets: dict[str, Array]) -> None:
        worst = worst_errors(run.__getitem__)  # not read, since older stores lack them
        for name, values in self._per_run.items():
            values[cell] = worst[name] if name in worst else run[name].item()
        size = len(self._axes["alpha"])
        places = {
            name: np.searchsorted(self._axes[name], run[name]) for name in ("time", "normal") if name in run.names
        }
        for name in targets.keys() & run.names:
            dims, values = self._layout[name].dims, run[name]
            if "alpha" in dims:
                axis = dims.index("alpha")
                values = fourier.resample(values.swapaxes(axis, -1), size).swapaxes(axis, -1)
            if values.shape == targets[name].shape:
                targets[name][...] = values
            else:
                targets[name][np.ix_(*(places.get(dim, np.arange(size)) for dim in dims))] = values
