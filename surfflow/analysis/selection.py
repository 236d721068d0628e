"""Selecting runs and drops by their labels, whatever those are called."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surfflow.case import InputError
from surfflow.case.values import suggest
from surfflow.storage.variables import DROP


def selected(ds: xr.Dataset, labels: Mapping[str, Any]) -> xr.Dataset:
    """Return `ds.sel(labels)`. A coordinate that is no dimension selects too: it keeps the runs that have the value."""
    for key, value in labels.items():
        name = key.replace(".", "_")
        if name in ds.dims:
            ds = ds.sel({name: value})
        elif name in ds.coords:
            ds = _where_equal(ds, name, value)
        elif name != DROP:
            raise InputError(f"{key} is no label of this dataset.{suggest(name, map(str, ds.coords))}")
        elif not (np.asarray(value) == 0).all():
            raise KeyError(f"drop={value} is not in this dataset, whose runs have only drop 0")
    return ds


def _where_equal(ds: xr.Dataset, name: str, value: Any) -> xr.Dataset:
    """Select by a key that has one value throughout, or that varies along another dimension, such as `case`."""
    labels = ds[name].compute()
    if labels.ndim > 1 or isinstance(value, slice):
        raise InputError(f"{name} is no dimension here, so it selects only by one value or a list of values")
    if not (hits := labels.isin(value) | (_is_null(labels) & bool(np.any(pd.isna(value))))).any():
        raise KeyError(f"{name}={value} is not in this dataset, which has {np.unique(labels).tolist()}")
    return ds.isel({labels.dims[0]: hits.values}) if labels.ndim else ds


def _is_null(labels: xr.DataArray) -> xr.DataArray:
    return labels == "null" if labels.dtype.kind == "U" else labels.isnull()
