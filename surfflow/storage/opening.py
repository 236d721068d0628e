"""Opening an output's sweep.zarr lazily, and safely against a later command that replaces it.

A lazy dataset remembers the array's shape and labels, and reads each chunk only when it is needed. After the output has
been extended, the same file names hold the chunks of other runs.
"""

from typing import Any

import xarray as xr
from zarr.storage import LocalStore, WrapperStore

from surfflow.case import InputError
from surfflow.storage.folder import Folder
from surfflow.storage.zarr2 import layout_of


class _OneLayout(WrapperStore[LocalStore]):
    """Reads an array for as long as it has the layout that it had at first."""

    def __init__(self, store: LocalStore) -> None:
        super().__init__(store)
        self._path = store.root
        self._layout = layout_of(self._path)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        """The check comes last, so that it also catches an array which was replaced during the read."""
        content = await super().get(key, prototype, byte_range)
        if layout_of(self._path) != self._layout:
            raise InputError(f"{self._path} has changed since this dataset was opened, so its labels no longer fit; "
                             "reopen it with xarray.open_zarr, or use the dataset that the last sweep returned. To "
                             "keep a dataset across sweeps, call its .load() first")  # fmt: skip
        return content


def open_array(folder: Folder) -> xr.Dataset:
    """Open an output's sweep.zarr. Its data stay lazy, and its coordinates are read, so that they can select runs."""
    lazy = xr.open_zarr(_OneLayout(LocalStore(folder.array, read_only=True)), consolidated=True)
    lazy.encoding["source"] = str(folder.array)
    return lazy.assign_coords({name: own.variable.compute() for name, own in lazy.coords.items() if own.chunks})
