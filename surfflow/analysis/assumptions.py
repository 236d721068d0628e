"""Which of the model's assumptions fail in a dataset's runs. `storage.assumptions` has the limits and the words."""

import numpy as np
import xarray as xr

from surfflow.analysis.layout import swept
from surfflow.analysis.units import in_model_units
from surfflow.arrays import spread
from surfflow.storage import assumptions, measures, variables
from surfflow.storage.variables import DROP_RATIO, VALIDITY, WARNINGS

_NEEDED = ("model_", "scale_gamma", VALIDITY, "shape", "surfactant_equation_of_state")  # how the names begin


def sentences(ds: xr.Dataset) -> list[str]:
    """Return a sentence for each assumption that any of the runs breaks."""
    ds = with_warnings(ds)
    has_begun = ds["t_reached"].notnull().compute()
    needed = ds[[name for name in map(str, ds.variables) if name.startswith(_NEEDED)]].compute()
    ratios = {key: values.where(has_begun) for key, values in assumptions.ratios(needed).items()}
    found = assumptions.sentences(ratios, int(has_begun.sum()))
    if "neighbour" in found and {"trace_time", "trace_gap"} <= set(ds.variables):
        found["neighbour"] += f", at about t={_when_layers_meet(ds, ratios['neighbour']):.2g}"
    return list(found.values())


def _when_layers_meet(ds: xr.Dataset, largest: xr.DataArray) -> float:
    """Return the first time at which any run's layers take up too much of a gap, given their `largest` share.

    Layers grow as about √t, so the share goes as √t/gap, and between two samples of the trace as √t.
    """
    times = (ds["trace_time"] / (ds["scale_time"] if ds.attrs.get("unit_system") == "SI" else 1)).compute()
    closeness = times**0.5 / ds["trace_gap"].compute()
    too_much = (largest * closeness / closeness.fillna(0).max("sample") / assumptions.THICK).where(lambda x: x > 1)
    return float(xr.DataArray(np.maximum(times / too_much**2, times.shift(sample=1))).fillna(np.inf).min())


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
