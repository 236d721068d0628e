"""Zarr format 2 groups with consolidated metadata, written and checked as plain files.

The zarr package opens these and is what users read them with. Writing through it costs milliseconds for each array,
and a run has over fifty, which would make short runs and the assembly of large sweeps many times slower.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import Zstd

from surfflow.arrays import Array

_CODEC = Zstd(level=1, checksum=True)


class DamagedError(Exception):
    """Something stored is incomplete or does not match its checksum."""


class GroupWriter:
    """Declare arrays, write their chunks, then `close`. A chunk of floats that is never written reads as NaN."""

    def __init__(self, path: Path, attrs: dict[str, Any]) -> None:
        self._path = path
        self._metadata: dict[str, Any] = {}
        path.mkdir()
        self._put(".zgroup", {"zarr_format": 2})
        self._put(".zattrs", attrs)

    def _put(self, name: str, content: dict[str, Any]) -> None:
        self._metadata[name] = content
        (self._path / name).write_text(json.dumps(content))

    def declare(
        self,
        name: str,
        dims: Sequence[str],
        shape: Sequence[int],
        chunks: Sequence[int],
        dtype: Any,
        attrs: dict[str, Any],
    ) -> None:
        dtype = np.dtype(dtype)
        (self._path / name).mkdir()
        layout = {"shape": list(shape), "chunks": list(chunks), "dtype": dtype.str, "order": "C", "filters": None}
        codec = {"compressor": _CODEC.get_config(), "fill_value": "NaN" if dtype.kind == "f" else None}
        self._put(f"{name}/.zarray", {"zarr_format": 2} | layout | codec)
        self._put(f"{name}/.zattrs", attrs | {"_ARRAY_DIMENSIONS": list(dims)})

    def write(self, name: str, index: Sequence[int], values: Array) -> None:
        """Write the chunk at `index`. One at an array's edge may be short."""
        layout = self._metadata[f"{name}/.zarray"]
        chunk = np.zeros(layout["chunks"], layout["dtype"])
        chunk[tuple(slice(size) for size in values.shape)] = values
        (self._path / name / (".".join(map(str, index)) or "0")).write_bytes(_CODEC.encode(chunk.tobytes()))

    def add(self, name: str, dims: Sequence[str], values: Array, attrs: dict[str, Any]) -> None:
        """Declare and write an array, in chunks along its first axis if it is large."""
        rows = max(1, 2**26 * len(values) // values.nbytes) if values.nbytes > 2**26 else None
        self.declare(name, dims, values.shape, (rows, *values.shape[1:]) if rows else values.shape, values.dtype, attrs)
        for k, part in enumerate(np.split(values, range(rows, len(values), rows)) if rows else [values]):
            self.write(name, [k, *[0] * values.ndim][: values.ndim], part)

    def close(self) -> None:
        consolidated = {"zarr_consolidated_format": 1, "metadata": self._metadata}
        (self._path / ".zmetadata").write_text(json.dumps(consolidated))


class GroupReader:
    """Reads a group whose arrays came from `GroupWriter.add`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._metadata = json.loads(self._bytes(".zmetadata"))["metadata"]
            self.attrs: dict[str, Any] = self._metadata[".zattrs"]
        except (ValueError, KeyError, TypeError) as error:
            raise DamagedError("its metadata is unreadable") from error
        self.names = [key.removesuffix("/.zarray") for key in self._metadata if key.endswith("/.zarray")]

    def _bytes(self, name: str) -> bytes:
        try:
            with open(f"{self._path}/{name}", "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError) as error:
            raise DamagedError(f"{name} is missing") from error

    def shape(self, name: str) -> list[int]:
        return list(self._metadata[f"{name}/.zarray"]["shape"])

    def __getitem__(self, name: str) -> Array:
        layout = self._metadata[f"{name}/.zarray"]
        shape, chunks = layout["shape"], layout["chunks"]
        parts = []
        for k in range(-(-shape[0] // chunks[0]) if shape else 1):
            key = f"{name}/{k}{'.0' * (len(shape) - 1)}"
            try:
                parts.append(np.frombuffer(_CODEC.decode(self._bytes(key)), layout["dtype"]).reshape(chunks))
            except (RuntimeError, ValueError, MemoryError, IndexError) as error:
                raise DamagedError(f"{key} is truncated or corrupt") from error
        return np.concatenate(parts)[: shape[0]] if len(parts) > 1 else parts[0]

    def verify(self) -> None:
        """Read everything, and raise `DamagedError` unless all of it is whole."""
        for key, content in self._metadata.items():
            if self._bytes(key) != json.dumps(content).encode():
                raise DamagedError(f"{key} is truncated or altered")
        for name in self.names:
            self[name]
