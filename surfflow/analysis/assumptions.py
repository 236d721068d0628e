"""Which of the model's assumptions fail in a dataset's runs. `storage.assumptions` has the limits and the words."""

import numpy as np
import xarray as xr

from surfflow.analysis.si import is_si
from surfflow.storage import assumptions
from surfflow.storage.legacy.arrays import with_warnings
from surfflow.storage.quantities import VALIDITY
from surfflow.units import as_text

_NEEDED = ("model_", "scale_gamma", VALIDITY, "shape", "surfactant_equation_of_state")  # how the names begin


def sentences(ds: xr.Dataset) -> list[str]:
    """Return a sentence for each assumption that any of the runs breaks."""
    ds = with_warnings(ds)
    has_begun = ds["t_reached"].notnull().compute()
    needed = ds[[name for name in map(str, ds.variables) if name.startswith(_NEEDED)]].compute()
    ratios = {key: values.where(has_begun) for key, values in assumptions.ratios(needed).items()}
    found = assumptions.sentences(ratios, int(has_begun.sum()))
    if "neighbour" in found and {"trace_time", "trace_gap"} <= set(ds.variables):
        time = _when_layers_meet(ds, ratios["neighbour"])
        found["neighbour"] += f", at about t={as_text(time, 's', 2) if 'scale_time' in ds else f'{time:.2g}'}"
    return list(found.values())


def _when_layers_meet(ds: xr.Dataset, largest: xr.DataArray) -> float:
    """Return the first time at which any run's layers take up too much of a gap, given their `largest` share.

    Layers grow as about √t, so the share goes as √t/gap, and between two samples of the trace as √t. With laboratory
    units, the time is in seconds.
    """
    times = (ds["trace_time"] * (1 if is_si(ds) else ds.get("scale_time", 1))).compute()
    closeness = times**0.5 / ds["trace_gap"].compute()
    too_much = (largest * closeness / closeness.fillna(0).max("sample") / assumptions.THICK).where(lambda x: x > 1)
    return float(xr.DataArray(np.maximum(times / too_much**2, times.shift(sample=1))).fillna(np.inf).min())
