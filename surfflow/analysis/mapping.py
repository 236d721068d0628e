"""Applying a function of one snapshot's plain arrays to all snapshots of a dataset. On a Dask array that is lazy."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from surfflow.analysis.layout import has_volume, is_3d
from surfflow.storage import variables
from surfflow.storage.variables import DROP

Argument = tuple[xr.DataArray, list[str]]
"""An input of `per_snapshot`, and the dimensions that it has within one snapshot, in the function's order."""


def per_snapshot(
    function: Callable[..., Any], inputs: list[Argument], sizes: dict[str, int], dtypes: list[Any], **constants: Any
) -> Any:
    """Apply a function of one snapshot's plain arrays to every snapshot of every run.

    The function takes the `inputs` and then the `constants`, and returns one array for each of `dtypes`. `sizes` names
    the dimensions of those arrays in order, each with its length.
    """
    return xr.apply_ufunc(
        lambda *arrays: function(*arrays, **constants),
        *(values for values, _ in inputs),
        input_core_dims=[own for _, own in inputs],
        output_core_dims=[list(sizes)] * len(dtypes),
        output_dtypes=dtypes,
        vectorize=True,
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
    )


def along_interface(ds: xr.Dataset, *names: str) -> list[Argument]:
    """Return variables as arguments of which a function takes all markers at once."""
    return [(ds[name], ["alpha"]) for name in names]


def of_all_drops(ds: xr.Dataset, name: str, *dims: str) -> Argument:
    """Return a variable as an argument whose first axis runs over the drops, even if there is only one."""
    return ds[name] if DROP in ds[name].dims else ds[name].expand_dims(DROP), [DROP, *dims]


def as_selected(values: xr.DataArray, ds: xr.Dataset) -> xr.DataArray:
    """Return a result for `of_all_drops` without the dimension `drop`, unless the dataset has that."""
    return values if DROP in ds.dims else values.isel({DROP: 0})  # an older xarray cannot squeeze this name


def geometry_of(ds: xr.Dataset) -> Argument:
    return xr.where(is_3d(ds), "3d", xr.where(has_volume(ds), "axisymmetric", "planar")), []


def described(values: xr.DataArray, long_name: str, scale: str | None = None) -> xr.DataArray:
    """Replace the attributes of `values` in place, and return it. `scale` names its factor for SI units."""
    values.attrs = variables.attrs_of(long_name, scale)
    return values
