"""Selecting and interpolating by the time in seconds.

The dimension `time` is in the model's units, in SI datasets too, since programs select by it. xarray interpolates only
along a dimension, and the runs of a sweep may each have another unit of time. So `to_si` returns the two subclasses
here, whose `sel` and `interp` also take `seconds`. They use only xarray's public methods.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from surfflow.analysis.layout import first_drop
from surfflow.storage import variables

SECONDS, HAS_SNAPSHOT = "seconds", "has_snapshot"
"""Two coordinates, which each variable takes along. A value can be NaN even where its run has a snapshot."""
DIGITS = 11  # to which seconds are rounded, so that a time which was given in seconds is its own label again
_JOINING: dict[str, Any] = {"coords": "different", "compat": "equals", "join": "outer"}


def with_seconds_coordinate(ds: xr.Dataset) -> xr.Dataset:
    """Return a dataset that has laboratory units with the coordinate `seconds`, and if need be `has_snapshot`."""
    seconds = (ds["time"] * ds["scale_time"].compute()).variable
    rounded = np.reshape([float(f"{value:.{DIGITS}g}") for value in seconds.values.flat], seconds.shape)
    ds = ds.assign_coords({SECONDS: (seconds.dims, rounded, variables.attrs_of("time", units="s"))})
    if "area" not in ds or "time" not in ds.dims or (is_stored := first_drop(ds)["area"].notnull().compute()).all():
        return ds
    attrs = variables.attrs_of("whether the run has a snapshot at this time")
    return ds.assign_coords({HAS_SNAPSHOT: (is_stored.dims, is_stored.values, attrs)})


def along_seconds(data: Any, operation: Callable[[Any], Any] = lambda part: part) -> Any:
    """Return a Dataset or a DataArray with the dimension `seconds` in place of `time`, after an `operation` on that.

    Runs whose snapshots lie at different seconds are taken one by one, each with only its own, and are then joined.
    """
    runs = [dim for dim in data[SECONDS].dims if dim != "time"]
    if HAS_SNAPSHOT in data.coords and (is_used := data[HAS_SNAPSHOT].any(runs).values).any():
        data = data.isel(time=is_used)
    if (dim := _to_split(data, runs)) is None:
        seconds = data[SECONDS].variable.max(runs, keep_attrs=True)  # which passes over the cells that have no run
        data = data.drop_vars(HAS_SNAPSHOT, errors="ignore").assign_coords({SECONDS: seconds})
        return operation(data.swap_dims(time=SECONDS))
    parts = [data.isel({dim: [k]}) for k in range(data.sizes[dim])]
    parts = [along_seconds(part, operation) for part in parts if part.coords.get(HAS_SNAPSHOT, np.True_).any()]
    options: dict[str, Any] = _JOINING | ({"data_vars": "minimal"} if isinstance(data, xr.Dataset) else {})
    joined = xr.concat(parts, dim, **options)
    return joined if len(parts) == data.sizes[dim] else joined.reindex({dim: data[dim].values})


def _to_split(data: Any, runs: list[str]) -> str | None:
    """Return a dimension along which the runs' snapshots lie at different seconds. Ending early does not count."""
    labels = [data[SECONDS].variable]
    if HAS_SNAPSHOT in data.coords:
        is_stored = data[HAS_SNAPSHOT].variable
        labels += [is_stored] if (is_stored > is_stored.shift(time=1, fill_value=True)).any() else []
    return next((dim for own in labels for dim in runs if (own.max(dim) > own.min(dim)).any()), None)


class _BySeconds:
    """The methods that the two classes below share. All that does not name `seconds` is left to xarray."""

    __slots__ = ()

    def sel(self: Any, indexers: Mapping[Any, Any] | None = None, *values: Any, **keys: Any) -> Any:
        """Select by labels as xarray does, and by `seconds` too."""
        return _by_seconds(self, "sel", indexers, values, keys)

    def interp(self: Any, coords: Mapping[Any, Any] | None = None, *values: Any, **keys: Any) -> Any:
        """Interpolate as xarray does, and to `seconds` too."""
        if "time" in {**(coords or {}), **keys} and SECONDS in self.coords:
            warnings.warn("time is in the model's units, also after to_si(); for a time in seconds, write "
                          ".interp(seconds=…)", stacklevel=2)  # fmt: skip
        return _by_seconds(self, "interp", coords, values, keys)


def _by_seconds(data: Any, method: str, labels: Mapping[Any, Any] | None, values: Any, keys: dict[str, Any]) -> Any:
    """Call xarray's own `method` with these arguments, if need be along the dimension `seconds`."""
    of_xarray = getattr(xr.Dataset if isinstance(data, xr.Dataset) else xr.DataArray, method)
    options = {name: keys[name] for name in keys.keys() & _OPTIONS}
    labels = {**(labels or {}), **{name: value for name, value in keys.items() if name not in options}}
    if SECONDS not in labels or SECONDS not in data.coords or "time" not in data.dims:
        return of_xarray(data, labels, *values, **options)
    wanted = {SECONDS: labels.pop(SECONDS)}
    data = of_xarray(data, labels, *values, **options) if labels else data
    if method == "sel" and not (values or options.get("method")):  # a run that lacks this very time is NaN there
        return of_xarray(along_seconds(data), wanted, **options)
    return along_seconds(data, lambda part: of_xarray(part, wanted, *values, **options))


_OPTIONS = {"method", "tolerance", "drop", "assume_sorted", "kwargs", "method_non_numeric"}  # of those two methods


class SiArray(_BySeconds, xr.DataArray):
    """A variable of an `SiDataset`."""

    __slots__ = ()


class SiDataset(_BySeconds, xr.Dataset):
    """A Dataset in SI units, whose `sel` and `interp` also take `seconds`."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return SiArray(found) if isinstance(found, xr.DataArray) and key in self.data_vars else found
