"""Named arrays in .npz files, written and read alike by every supported NumPy, and never with pickle."""

import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from surfflow.arrays import Arrays
from surfflow.storage.zarr2 import DamagedError

CORRUPT = zipfile.BadZipFile, ValueError, EOFError, TypeError, NotImplementedError  # what NumPy raises for such a file


def write_arrays(path: Path, values: Mapping[str, Any], durable: bool = False) -> None:
    """Write the values as arrays. With `durable`, they have reached the disk when this returns.

    A value that would need pickle raises `ValueError`. That is checked here because `np.savez` has `allow_pickle` only
    from NumPy 2.2. Earlier versions take that keyword for one more array to store.
    """
    arrays: dict[str, Any] = {name: np.asarray(value) for name, value in values.items()}
    for name, array in arrays.items():
        if array.dtype.hasobject:
            raise ValueError(f"{name} holds Python objects, which cannot be stored without pickle")
    with path.open("wb") as file:
        np.savez(file, **arrays)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def read_arrays(path: Path) -> Arrays | None:
    """Return the arrays of an .npz file, or None if there is none. Raises `DamagedError` if it is not whole."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return dict(archive)
    except FileNotFoundError:
        return None
    except CORRUPT as error:
        raise DamagedError("it is truncated or corrupt") from error
