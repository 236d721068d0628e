"""How a dataset's runs and drops lie along its dimensions, and how they become the rows of a table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from surfflow.storage import variables
from surfflow.storage.dataset import swept
from surfflow.storage.quantities import DROP_COUNT
from surfflow.storage.variables import DROP

NO_DROP = ""
"""The `status` and `run_id` that `by_drop` gives to a drop that its run does not have."""


def has_volume(ds: xr.Dataset) -> xr.DataArray:
    """Return whether each run is axisymmetric or 3D. If the dataset lacks the key `geometry`, its variables tell."""
    if "geometry" in ds.variables:
        return (ds["geometry"] != "planar").reset_coords(drop=True)
    return _has_values(first_drop(ds), "volume")


def is_3d(ds: xr.Dataset) -> xr.DataArray:
    if "geometry" in ds.variables:
        return (ds["geometry"] == "3d").reset_coords(drop=True)
    return _has_values(first_drop(ds).isel(theta=0, phi=0, missing_dims="ignore"), "z_3d")


def is_axisymmetric(ds: xr.Dataset) -> xr.DataArray:
    """A sphere at rest is stored as such a drop, and counts as one."""
    return has_volume(ds) & ~is_3d(ds)


def is_resting(ds: xr.Dataset) -> xr.DataArray:
    """Return whether each run has `geometry=sphere`."""
    return (ds["geometry"] == "sphere").reset_coords(drop=True) if "geometry" in ds.variables else xr.DataArray(False)


def side_of_bulk(ds: xr.Dataset) -> xr.DataArray:
    """Return for each run the direction along the outward normal in which its `bulk` lies, which is 1 or −1."""
    return xr.where(ds.get("surfactant_phase", xr.DataArray("")) == "inside", -1, 1).reset_coords(drop=True)


def _has_values(ds: xr.Dataset, variable: str) -> xr.DataArray:
    found = [ds[name].notnull().reset_coords(drop=True) for name in (f"final_{variable}", variable) if name in ds]
    return found[0] if found else xr.DataArray(False)


def case_keys(ds: xr.Dataset) -> list[str]:
    """Return the names of the keys that tell a design's cases apart, also after one case has been selected."""
    listed = ds[variables.CASE].attrs.get("stands_for", "").split() if variables.CASE in ds.coords else []
    return [name for name in listed if name in ds.coords]


def first_drop(ds: xr.Dataset) -> xr.Dataset:
    """Return the dataset without the dimension `drop`. Every run that has begun has the drop that is left."""
    return ds.isel({DROP: 0}, drop=True) if DROP in ds.dims else ds


def largest_of_drops(values: xr.DataArray) -> xr.DataArray:
    """Compute the largest value among each run's drops."""
    values = values.compute()
    return values.reduce(np.fmax.reduce, DROP) if DROP in values.dims else values


def by_drop(ds: xr.Dataset) -> xr.Dataset:
    """Return the dataset in which each drop counts as a run, so that `drop` is the last of the `swept` dimensions.

    A run that is not stored keeps one entry, as drop 0.
    """
    if DROP not in ds.coords or DROP in ds["status"].dims:
        return ds
    exists = ds[DROP] < ds.get(DROP_COUNT, xr.DataArray(np.inf)).fillna(1).compute()
    absent = {"status": NO_DROP, "run_id": NO_DROP, "t_reached": np.nan}
    each = {name: ds[name].where(exists, value) for name, value in absent.items() if name in ds}
    return ds.assign({name: values.transpose(..., DROP, missing_dims="ignore") for name, values in each.items()})


def asked_runs(ds: xr.Dataset) -> xr.Dataset:
    """Return the dataset if each of its cells is a run, and otherwise those that are, along the dimension `row`.

    Picking them takes time for each variable, but far less than reading a grid that is mostly empty.
    """
    dims = swept(ds)
    asked = ds["run_id"].fillna("").transpose(*dims).values != ""
    if not dims or asked.all():
        return ds
    return ds.isel({dim: xr.Variable("row", own) for dim, own in zip(dims, np.nonzero(asked), strict=True)})


def varying(ds: xr.Dataset) -> list[str]:
    """See `Accessor.varying`."""
    along = [name for name in (variables.CASE_NAME, *case_keys(ds)) if name in ds.coords]
    return [name for dim in swept(ds) for name in (dim, *(along if dim == variables.CASE else ()))]


def as_table(columns: Mapping[str, xr.DataArray], dims: list[str]) -> pd.DataFrame:
    """Return the arrays with a row for each combination along `dims`, of which the last varies fastest."""
    data = xr.Dataset({f"column {name}": values.variable.to_base_variable() for name, values in columns.items()})
    data, sizes = data.compute(), {dim: data.sizes[dim] for dim in dims}
    return pd.DataFrame({name: data[f"column {name}"].variable.set_dims(sizes).values.ravel() for name in columns})
