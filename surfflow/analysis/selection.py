"""Selecting runs and drops by their labels, whatever those are called."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from surfflow.analysis.seconds import SECONDS, along_seconds, with_seconds_coordinate
from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.case.values import plain, suggest, to_float
from surfflow.storage.variables import DROP, as_text, coordinate_name

ROUNDING = 1e-9  # the relative difference within which two numbers are one label, as 0.1 + 0.2 and 0.3 are
LONGEST_LIST = 400  # characters of the known labels in a message


def selected(ds: xr.Dataset, labels: Mapping[str, Any]) -> xr.Dataset:
    """Return `ds.sel(labels)`. A coordinate that is no dimension selects too: it keeps the runs that have the value."""
    for key, value in labels.items():
        name = coordinate_name(key)
        if name in ds.dims:
            ds = _along_dimension(ds, name, value)
        elif name == SECONDS and "time" in ds.dims and "scale_time" in ds:
            ds = _along_dimension(along_seconds(with_seconds_coordinate(ds)), SECONDS, value)
            ds = ds.swap_dims({SECONDS: "time"}) if ds["time"].dims == (SECONDS,) else ds
        elif name in ds.coords:
            ds = _where_equal(ds, name, value)
        elif name != DROP:
            raise InputError(f"{key} is not a coordinate of this dataset.{suggest(name, map(str, ds.coords))}")
        elif not (np.asarray(value) == 0).all():
            raise KeyError(f"drop={value} is not in this dataset, whose runs have only drop 0")
    return ds


def matches(labels: Array, value: Any) -> Array:
    """Return which of a coordinate's labels stand for a key's value, such as "true" for True, or NaN for None."""
    value = plain(value)
    if labels.dtype.kind in "UO":
        return labels == as_text(value)
    return np.isclose(labels, to_float(value), rtol=ROUNDING, atol=0, equal_nan=value is None or value != value)


def listed(labels: Array) -> str:
    """Return the different labels as they would be typed, for a message."""
    known = (as_text(None if label != label else label) for label in labels.ravel().tolist())
    return textwrap.shorten(", ".join(dict.fromkeys(known)), LONGEST_LIST)


def _along_dimension(ds: xr.Dataset, name: str, value: Any) -> xr.Dataset:
    """Select one label or a list of them. Slices, masks and xarray's own objects are left to xarray."""
    labels = ds[name].values
    is_mask = np.ndim(value) and np.asarray(value).dtype == bool and labels.dtype.kind not in "UO"
    if is_mask or isinstance(value, slice | xr.DataArray | xr.Variable):
        return ds.sel({name: value})
    places = [_place(labels, name, own) for own in _each(value)]
    return ds.isel({name: places if np.ndim(value) else places[0]})


def _place(labels: Array, name: str, value: Any) -> int:
    """Of several numbers that are within rounding of the value, the nearest counts."""
    hits = np.flatnonzero(_found(labels, name, value))
    return int(hits[abs(labels[hits] - value).argmin()] if len(hits) > 1 else hits[0])


def _where_equal(ds: xr.Dataset, name: str, value: Any) -> xr.Dataset:
    """Select by a key that has one value throughout, or that varies along another dimension, such as `case`."""
    labels = ds[name].compute()
    if labels.ndim > 1 or isinstance(value, slice):
        raise InputError(f"{name} is not a dimension of this dataset, so select by one value or a list of values, and "
                         "not by a slice")  # fmt: skip
    hits = np.any([_found(labels.values, name, own) for own in _each(value)], axis=0)
    return ds.isel({labels.dims[0]: hits}) if labels.ndim else ds


def _each(value: Any) -> list[Any]:
    return np.array(value, object).ravel().tolist()


def _found(labels: Array, name: str, value: Any) -> Array:
    """Return the `matches`, and raise `KeyError` if there are none."""
    if not np.any(hits := matches(labels, value)):
        raise KeyError(f"{name}={value} is not in this dataset, which has {listed(labels)}")
    return hits
