"""A sweep.zarr that an earlier release assembled, or any selection from it."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from surfflow.arrays import spread
from surfflow.storage import assumptions, variables
from surfflow.storage.dataset import in_model_units, swept
from surfflow.storage.legacy import measures
from surfflow.storage.quantities import DROP_RATIO, VALIDITY, WARNINGS


def with_all_traces(stored: xr.Dataset, t_reached: xr.DataArray, coarse: Callable[[], xr.Dataset]) -> xr.Dataset:
    """Return the `stored` traces, in which the runs that are older than traces have their `coarse` snapshots."""
    if not (is_older := (stored["time"].isnull().all("sample") & t_reached.notnull()).compute()).any():
        return stored
    older = coarse().reset_coords()[list(stored)].drop_vars("sample")
    size = max(stored.sizes["sample"], older.sizes["sample"])
    stored, older = (own.pad(sample=(0, size - own.sizes["sample"]), keep_attrs=True) for own in (stored, older))
    return stored.where(~is_older, older)


def with_warnings(ds: xr.Dataset) -> xr.Dataset:
    """Return the dataset with `warnings` and the measures, which are estimated for an array that was stored without."""
    if WARNINGS in ds or any(str(name).startswith(VALIDITY) for name in ds):
        return ds
    dims, names = swept(in_model_units(ds)), (*measures.FIELDS, *measures.SCALARS)
    labels = [name for name, own in ds.variables.items() if set(own.dims) <= set(dims)]
    read = [*names, *(f"final_{name}" for name in names), DROP_RATIO, "trace_time", "trace_gap"]
    runs = ds[[*labels, *(name for name in read if name in ds)]]
    if "time" in runs.dims:
        runs = runs.isel(time=spread(runs.sizes["time"], measures.MOST_SNAPSHOTS))
    elif "final_x" not in runs:  # the result of `final()`
        runs = runs.rename_vars({name: f"final_{name}" for name in names if name in runs})
        labels = [name for name in labels if name in runs.variables]
    runs = runs.compute()
    texts, found = np.full(ds["status"].shape, "", object), dict[str, np.ndarray]()
    for place in map(tuple, np.argwhere(runs["t_reached"].notnull().values)):
        run = runs.isel(dict(zip(dims, place, strict=True)))
        values = {str(name): own.values for name, own in run.variables.items()}
        own_labels = {str(name): values[str(name)].item() for name in labels}
        estimate = measures.estimated(values.get, own_labels)
        texts[place] = assumptions.names(assumptions.ratios(own_labels | estimate))
        for name, value in estimate.items():
            found.setdefault(name, np.full(texts.shape, np.nan))[place] = value
    added = found | {WARNINGS: texts.astype(str)}
    return ds.assign({name: (dims, values, variables.run_attrs(name)) for name, values in added.items()})
