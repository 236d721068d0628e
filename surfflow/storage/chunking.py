"""How the fields of sweep.zarr are cut into chunks, and which of those exist.

The array has every time that any run has. If the runs have times of their own, as with one `lab.duration` and many
radii, it is mostly padding. A chunk that holds nothing else is never written, so the chunks are then made small.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from surfflow.arrays import Array
from surfflow.statuses import UNFINISHED
from surfflow.storage.dataset import times_per_chunk
from surfflow.storage.variables import LAYOUTS, Variable
from surfflow.storage.zarr2 import GroupReader

BLOCK_BYTES = 2**24
"""The fields of as many runs as fit in this size share their chunks."""
SPARSE = 0.25  # the share of the array's times that an average run has, below which the padding is left out
SPARSE_CHUNK_BYTES = 2**16  # compressing so much padding takes about as long as making a file

Shape = tuple[int, ...]
Chunk = tuple[tuple[int, ...], tuple[slice, ...]]
"""A chunk's index, and the part of its variable that it holds."""


def block_shape(shape: Shape, cells: int) -> Shape:
    """Return a block of at most `cells` cells that is whole along as many trailing axes as fit."""
    block = []
    for size in reversed(shape):
        block.append(max(1, min(size, cells)))
        cells //= size
    return tuple(reversed(block))


def is_bulky(dims: Sequence[str]) -> bool:
    """Whether a variable has a value for each marker at each time, which is nearly all of an array's size."""
    return "time" in dims and any(kind.dims[0] in dims for layout in LAYOUTS.values() for kind in layout.grids)


def chunk_shapes(
    sweep: Shape, fields: Mapping[str, Variable], sizes: Mapping[str, int], rows_of_runs: Sequence[Array]
) -> dict[str, Shape]:
    """Return each field's chunk, along the sweep's axes and then its own, of which `time` is the first if it has that.

    `rows_of_runs` are the places of each stored run's snapshots among the array's times.
    """
    shapes, times = {name: [sizes[dim] for dim in own.dims] for name, own in fields.items()}, sizes["time"]
    timed = {name: shape[1:] for name, shape in shapes.items() if "time" in fields[name].dims}
    rows, stored = times_per_chunk(times, timed.values()), sum(map(len, rows_of_runs))
    is_large = len(rows_of_runs) * _bytes(*shapes.values()) > BLOCK_BYTES
    apart = [name for name in fields if is_bulky(fields[name].dims)]
    apart = apart if is_large and stored < SPARSE * times * len(rows_of_runs) else []
    block = block_shape(sweep, BLOCK_BYTES // _bytes(*(shapes[name] for name in shapes if name not in apart)))
    chunks = {name: (*block, *([rows, *timed[name]] if name in timed else shape)) for name, shape in shapes.items()}
    for name in apart:
        stretches = sum(1 + int((np.diff(own) > 1).sum()) for own in rows_of_runs)  # of rows that follow one another
        own_rows = max(stored // stretches, SPARSE_CHUNK_BYTES // _bytes(timed[name]))
        chunks[name] = (*(1 for _ in sweep), min(own_rows, rows), *timed[name])
    if apart:
        chunks |= {name: (*block, times, *timed[name]) for name in timed if name not in apart}
    return chunks


def _bytes(*shapes: Sequence[int]) -> int:
    return 8 * sum(map(math.prod, shapes))


class StoredChunks:
    """The chunks of a sweep's `array` that hold results, and so must exist. Absent ones read as NaN."""

    def __init__(self, array: GroupReader) -> None:
        self._array, self._swept = array, array.dims("status")
        self._runs = np.argwhere(~np.isin(array["status"], UNFINISHED) | np.isfinite(array["t_reached"]))

    def of(self, name: str) -> Iterator[Chunk]:
        """Return those of one variable."""
        dims, count = self._array.dims(name), len(self._swept)
        if len(dims) <= count or dims[:count] != self._swept or dims == [name]:  # no field, so it is whole
            return self._array.chunks(name)
        return self._holding(name, self._snapshots if is_bulky(dims) else self._runs)

    def _holding(self, name: str, places: Array) -> Iterator[Chunk]:
        """Yield the chunks that hold any of the `places`, each of which is a row of indices along the leading axes."""
        shape, chunk, count = self._array.shape(name), self._array.chunk_shape(name), places.shape[1]
        leading = sorted({tuple(index) for index in (places // np.array(chunk[:count], int)).tolist()})
        others = [range(math.ceil(size / step)) for size, step in zip(shape, chunk, strict=True)][count:]
        for first, *rest in itertools.product(leading, *others):
            index = (*first, *rest)
            yield index, tuple(slice(k * step, (k + 1) * step) for k, step in zip(index, chunk, strict=True))

    @cached_property
    def _snapshots(self) -> Array:
        """The place, along the sweep's axes and `time`, of each snapshot that a run has reached, going by `area`."""
        count, found = len(self._swept) + 1, []
        for index, part in self._holding("area", self._runs):
            reached = np.isfinite(self._array.part("area", index))
            places = np.argwhere(reached.reshape(*reached.shape[:count], -1).any(axis=-1))
            found.append(places + [along.start for along in part[:count]])
        return np.concatenate([np.empty((0, count), int), *found])
