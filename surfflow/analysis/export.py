"""A dataset for other tools: a CSV table, netCDF, and outlines."""

import re
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import as_table, asked_runs, by_drop
from surfflow.storage.variables import DROP, DROP_COUNT


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula, or read as a number, date or flag."""
    risky = r"[=+\-@\s\d]|\.\d|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d+$"
    return f"'{value}" if isinstance(value, str) and re.match(risky, value, re.IGNORECASE) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """The file begins with a byte-order mark, which Excel needs to read UTF-8."""
    texts = {name: table[name].map(spreadsheet_text) for name in table.select_dtypes(exclude="number")}
    table.assign(**texts).to_csv(path, index=False, encoding="utf-8-sig")


def write_table(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each run, or for each of its drops."""
    write_csv(Accessor(dataset).table(), path)


def write_folds(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each steady branch of a sweep of held drops."""
    folds = Accessor(dataset).critical().reset_coords(drop=True)
    table = folds.to_dataframe().reset_index() if folds.dims else folds.expand_dims("row").to_dataframe()
    write_csv(table, path)


def write_traces(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each sample of each run's trace, and with several drops for each of those."""
    dataset = by_drop(dataset.drop_dims("alpha"))
    runs = Accessor(asked := asked_runs(dataset))
    trace = runs.trace()
    columns = {name: trace[name] for name in (*Accessor(dataset).varying, "time")}
    if "scale_time" in asked:
        columns["seconds"] = trace["time"] * asked["scale_time"]
    table = as_table(columns | {str(name): trace[name] for name in trace}, [*runs.swept, "sample"])
    write_csv(table.dropna(subset="time"), path)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a netCDF file with compressed fields, chunk by chunk, so that the dataset need not fit in memory."""
    fields = [name for name, values in dataset.data_vars.items() if "alpha" in values.dims]
    encoding = {name: {"zlib": True, "complevel": 1} for name in fields}
    writing = dataset.drop_encoding().to_netcdf(path, engine="netcdf4", encoding=encoding, compute=False)
    writing.compute(scheduler="synchronous")


def write_outlines(dataset: xr.Dataset, folder: Path) -> None:
    """Write each run's final outline, if it has one, as <run_id>.csv, which `shape=file` reads back.

    Several drops have a file each, <run_id>_<drop>.csv. The runs are loaded one Dask chunk at a time. `folder` must not
    exist yet.
    """
    folder.mkdir()
    final = Accessor(dataset).final()
    names = final["run_id"].compute().astype(object)
    if DROP in final.dims:
        suffixes = ("_" + final[DROP].astype(str).astype(object)).where(final[DROP_COUNT].compute() > 1, "")
        names = (names + suffixes).transpose(*final["x"].dims[:-1])
    chunks = (final["x"].chunks or [[size] for size in names.shape])[: names.ndim]
    slices = [[slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))] for sizes in chunks]
    for block in product(*slices):
        points = np.stack([final[name][block].values for name in ("x", "y")], axis=-1)
        for name, outline in zip(names[block].values.flat, points.reshape(-1, *points.shape[-2:]), strict=True):
            if np.isfinite(outline).all():
                np.savetxt(folder / f"{name}.csv", outline, "%.17g", ",", header="x,y", comments="")
