"""A run's final state, and its scalars against time: its trace, or its snapshots if the dataset has no trace."""

import numpy as np
import xarray as xr

from surfflow.analysis.seconds import HAS_SNAPSHOT, SECONDS
from surfflow.analysis.si import is_si
from surfflow.case import InputError
from surfflow.storage import variables
from surfflow.storage.legacy.arrays import with_all_traces


def final(ds: xr.Dataset) -> xr.Dataset:
    """See `Accessor.final`."""
    names = {name: name.removeprefix("final_") for name in map(str, ds.data_vars) if name.startswith("final_")}
    dropped = ds.drop_vars([*names.values(), "time", SECONDS, HAS_SNAPSHOT], errors="ignore")
    return dropped.drop_dims("sample", errors="ignore").rename_vars(names)


def trace(ds: xr.Dataset) -> xr.Dataset:
    """Return `time` and each scalar along `sample`, in the dataset's units. Samples that a run lacks are NaN."""
    names = [name for name in variables.scalars_in(ds) if "time" in ds[name].dims]
    if not names or not {"status", "t_reached"} <= set(ds.variables):
        raise InputError("this needs the time dimension, `status`, `t_reached` and a scalar such as `deformation`")
    if not all(f"trace_{name}" in ds for name in ("time", *names)):
        return from_snapshots(ds, names)
    stored = xr.Dataset({name: _bare(ds[f"trace_{name}"]) for name in ("time", *names)}).drop_vars("sample")
    return _labelled(with_all_traces(stored, _bare(ds["t_reached"]), lambda: from_snapshots(ds, names)), ds)


def from_snapshots(ds: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Return the same from the snapshots, followed by the final state of each run that ended between two of them."""
    times, series = _times(ds), {}
    known, end = ds[names[0]].notnull() | (ds["area"].notnull() if "area" in ds else False), ds["t_reached"]
    known = known.any(variables.DROP) if variables.DROP in known.dims else known
    is_between = (end > times.where(known).max("time")) & (end < times.max("time"))
    finals = {name: ds.get(f"final_{name}", end * np.nan) for name in names} | {"time": end}
    for name, values in ({"time": times.where(known)} | {name: ds[name] for name in names}).items():
        parts = _bare(values.drop_vars("time").rename(time="sample")), _bare(finals[name].where(is_between))
        joined = xr.concat([parts[0], parts[1].expand_dims("sample")], "sample", join="exact")
        series[name] = joined.transpose(..., "sample").assign_attrs(values.attrs)
    return _labelled(xr.Dataset(series).reset_coords(), ds)


def least_gap(ds: xr.Dataset) -> xr.DataArray:
    """Return the narrowest gap that each run's drops have had at any time. It is NaN for a single drop."""
    least = ds["trace_gap"].fillna(np.inf).min("sample")
    return least.where(least < np.inf).assign_attrs(ds["trace_gap"].attrs, long_name="narrowest gap at any time")


def _times(ds: xr.Dataset) -> xr.DataArray:
    """Return the snapshots' times in the units of `t_reached`."""
    return _bare(ds["seconds" if is_si(ds) else "time"])


def _bare(values: xr.DataArray) -> xr.DataArray:
    return values.reset_coords(drop=True)


def _labelled(series: xr.Dataset, ds: xr.Dataset) -> xr.Dataset:
    """Return the series with the dataset's keys, and with `time` as a coordinate."""
    keys = {name: values.variable for name, values in ds.coords.items() if set(values.dims) <= set(ds["status"].dims)}
    return (
        series.assign_coords(keys | {"sample": np.arange(series.sizes["sample"])})
        .set_coords("time")
        .assign_attrs(ds.attrs)
    )
