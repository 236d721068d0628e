"""The summary of a dataset, with a row for each run or drop."""

import pandas as pd
import xarray as xr

from surfflow.analysis import series
from surfflow.analysis.conservation import worst_errors
from surfflow.analysis.layout import as_table, asked_runs, by_drop, swept, varying
from surfflow.physics.far_field import held_rate
from surfflow.storage import quantities, variables


def table(ds: xr.Dataset) -> pd.DataFrame:
    """See `Accessor.table`."""
    large = {name for name, values in ds.data_vars.items() if {"alpha", "phi", "sample"} & set(values.dims)}
    ds = by_drop(ds.drop_vars(large - {"gamma", "final_gamma", "gamma_3d", "final_gamma_3d", "trace_gap"}))
    return _rows(asked_runs(ds), varying(ds))


def _rows(ds: xr.Dataset, labels: list[str]) -> pd.DataFrame:
    """Return the table of a dataset in which every cell is a run. `labels` are its first columns."""
    final, dims = series.final(ds), swept(ds)
    columns = {name: final[name] for name in ("status", "t_reached", *variables.scalars_in(final))}
    if {"forcing", "model_Q", "strength"} <= set(final.variables) and (held := final["forcing"] == "hold").any():
        rate = held_rate(final["model_Q"], final.get("model_G", 0.0))
        columns["held_capillary"] = (rate * final["strength"]).where(held)
    if "trace_gap" in ds:
        columns["gap_min"] = series.least_gap(ds)
    columns["gamma_min"] = final["gamma"].min("alpha", skipna=False)
    columns["gamma_max"] = final["gamma"].max("alpha", skipna=False)
    if "gamma_3d" in final:
        columns["gamma_min"] = final["gamma_3d"].min(["theta", "phi"], skipna=False).fillna(columns["gamma_min"])
        columns["gamma_max"] = final["gamma_3d"].max(["theta", "phi"], skipna=False).fillna(columns["gamma_max"])
    columns |= worst_errors(ds)
    per_run = (str(name) for name in final.data_vars if set(final[name].dims) <= set(dims))
    columns |= {name: final[name] for name in per_run if not name.startswith(("max_", quantities.VALIDITY))}
    return as_table({name: final[name] for name in labels} | columns, dims)
