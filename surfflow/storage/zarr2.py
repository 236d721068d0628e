"""Zarr format 2 groups with consolidated metadata, written and checked as plain files.

The zarr package opens these and is what users read them with. Writing through it costs milliseconds for each array,
and a run has over fifty, which would make short runs and the assembly of large sweeps many times slower.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Zstd

from surfflow.arrays import Array

Attrs = dict[str, Any]
_CODEC = Zstd(level=1, checksum=True)
_COMPRESSOR = {"id": "zstd", "level": 1}  # each frame says itself that it has a checksum; tensorstore refuses that key


class DamagedError(Exception):
    """Something stored is incomplete or does not match its checksum."""


class GroupWriter:
    """Declare arrays, write their chunks, then `close`. A chunk of floats that is never written reads as NaN."""

    def __init__(self, path: Path, attrs: Attrs) -> None:
        self._path = path
        self._metadata: dict[str, Any] = {}
        path.mkdir()
        self._write_metadata(".zgroup", {"zarr_format": 2})
        self._write_metadata(".zattrs", attrs)

    def _write_metadata(self, name: str, content: dict[str, Any]) -> None:
        """Write one metadata file, and keep its content for the consolidated copy."""
        self._metadata[name] = content
        (self._path / name).write_text(json.dumps(content))

    def declare(
        self, name: str, dims: Sequence[str], shape: Sequence[int], chunks: Sequence[int], dtype: Any, attrs: Attrs
    ) -> None:
        """Write an array's metadata. `chunks` is the shape of one chunk."""
        dtype = np.dtype(dtype)
        (self._path / name).mkdir()
        layout = {"shape": list(shape), "chunks": list(chunks), "dtype": dtype.str, "order": "C", "filters": None}
        codec = {"compressor": _COMPRESSOR, "fill_value": "NaN" if dtype.kind == "f" else None}
        self._write_metadata(f"{name}/.zarray", {"zarr_format": 2} | layout | codec)
        self._write_metadata(f"{name}/.zattrs", attrs | {"_ARRAY_DIMENSIONS": list(dims)})

    def write(self, name: str, values: Array, block: Sequence[int] = ()) -> None:
        """Write the values of a declared array. Chunks that reach beyond `values` are padded with zeros.

        To write only a part, give in `block` the index of one chunk along the leading axes. `values` then spans that
        one chunk along those axes, and the whole array along the others.
        """
        layout = self._metadata[f"{name}/.zarray"]
        for index, part in _chunk_grid(values.shape, layout["chunks"]):
            chunk, filled = np.zeros(layout["chunks"], layout["dtype"]), np.asarray(values[part])
            chunk[tuple(map(slice, filled.shape))] = filled
            (self._path / name / _key([*block, *index[len(block) :]])).write_bytes(_CODEC.encode(chunk.tobytes()))

    def add(self, name: str, dims: Sequence[str], values: Array, attrs: Attrs) -> None:
        """Declare and write an array as one chunk."""
        self.declare(name, dims, values.shape, values.shape, values.dtype, attrs)
        self.write(name, values)

    def close(self) -> None:
        """Write the consolidated metadata, without which a `GroupReader` takes the group for damaged."""
        consolidated = {"zarr_consolidated_format": 1, "metadata": self._metadata}
        (self._path / ".zmetadata").write_text(json.dumps(consolidated))


class GroupReader:
    """Reads a group that a `GroupWriter` made, and raises `DamagedError` for a file that is missing or corrupt.

    `names` lists its arrays, and `attrs` holds the group's attributes.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._kept: tuple[Any, Array] = None, np.empty(0)
        try:
            self._metadata = json.loads(self._bytes(".zmetadata"))["metadata"]
            self.attrs: Attrs = self._metadata[".zattrs"]
        except (ValueError, KeyError, TypeError) as error:
            raise DamagedError("its metadata is unreadable") from error
        self.names = [key.removesuffix("/.zarray") for key in self._metadata if key.endswith("/.zarray")]

    def _bytes(self, name: str) -> bytes:
        try:
            with open(f"{self.path}/{name}", "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError) as error:
            raise DamagedError(f"{name} is missing") from error

    def shape(self, name: str) -> list[int]:
        return list(self._metadata[f"{name}/.zarray"]["shape"])

    def chunk_shape(self, name: str) -> list[int]:
        return list(self._metadata[f"{name}/.zarray"]["chunks"])

    def dims(self, name: str) -> list[str]:
        return list(self._metadata[f"{name}/.zattrs"]["_ARRAY_DIMENSIONS"])

    def chunks(self, name: str) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
        """Yield the index of each of an array's chunks, and the part of the array that it holds."""
        layout = self._metadata[f"{name}/.zarray"]
        return _chunk_grid(layout["shape"], layout["chunks"])

    def chunk(self, name: str, index: Sequence[int]) -> Array:
        """Read one chunk, with its padding if it lies at the array's edge."""
        layout, key = self._metadata[f"{name}/.zarray"], f"{name}/{_key(index)}"
        try:
            return np.frombuffer(_CODEC.decode(self._bytes(key)), layout["dtype"]).reshape(layout["chunks"])
        except (RuntimeError, ValueError, MemoryError, IndexError) as error:
            raise DamagedError(f"{key} is truncated or corrupt") from error

    def part(self, name: str, index: Sequence[int]) -> Array:
        """Read one chunk, without its padding."""
        each = zip(index, self.chunk_shape(name), self.shape(name), strict=True)
        return self.chunk(name, index)[tuple(slice(size - k * step) for k, step, size in each)]

    def __getitem__(self, name: str) -> Array:
        """Read a whole array, none of whose chunks may be left out."""
        layout = self._metadata[f"{name}/.zarray"]
        if layout["shape"] == layout["chunks"]:
            return self.chunk(name, [0] * len(layout["shape"]))
        return self.rows(name, 0, layout["shape"][0])

    def rows(self, name: str, start: int, stop: int) -> Array:
        """Read a range along an array's first axis, from only the chunks that hold it.

        The last of them is kept, so that reading a large chunk a few rows at a time unpacks it only once.
        """
        layout = self._metadata[f"{name}/.zarray"]
        values = np.empty([stop - start, *layout["shape"][1:]], layout["dtype"])
        for index, (along, *others) in self.chunks(name):
            first, last = max(start, along.start), min(stop, along.stop)
            if first < last:
                if self._kept[0] != (name, index):
                    self._kept = (name, index), self.chunk(name, index)
                target = values[first - start : last - start, *others]
                target[...] = self._kept[1][first - along.start :][tuple(map(slice, target.shape))]
        return values

    def verify_metadata(self) -> None:
        """Raise `DamagedError` unless each metadata file agrees with the consolidated copy."""
        for key, content in self._metadata.items():
            if self._bytes(key) != json.dumps(content).encode():
                raise DamagedError(f"{key} is truncated or altered")

    def verify(self) -> None:
        """Read everything, and raise `DamagedError` unless all of it is whole."""
        self.verify_metadata()
        for name in self.names:
            for index, _ in self.chunks(name):
                self.chunk(name, index)


def layout_of(group: Path) -> str:
    """Return a digest of a group's shapes, chunks and attributes, or "" if there is no such group."""
    try:
        about = (path := group / ".zmetadata").stat()
        return _digest(path, about.st_ino, about.st_mtime_ns, about.st_ctime_ns, about.st_size)
    except OSError:
        return ""


@lru_cache(maxsize=64)
def _digest(path: Path, *version: int) -> str:
    """`version` tells a file from an earlier one of its name, so that each is read only once."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _chunk_grid(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """Yield each chunk's index, and the part of the array that it holds."""
    for index in itertools.product(*(range(math.ceil(size / step)) for size, step in zip(shape, chunks, strict=True))):
        yield index, tuple(slice(k * step, (k + 1) * step) for k, step in zip(index, chunks, strict=True))


def _key(index: Sequence[int]) -> str:
    """Return a chunk's file name. The only chunk of a scalar is named 0."""
    return ".".join(map(str, index)) or "0"
