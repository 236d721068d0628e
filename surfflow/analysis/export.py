"""A dataset for other tools: a CSV table, netCDF, and outlines."""

import re
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surfflow.analysis.accessor import Accessor, asked_runs


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula, or read as a number, date or flag."""
    risky = r"[=+\-@\s\d]|\.\d|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d+$"
    return f"'{value}" if isinstance(value, str) and re.match(risky, value, re.IGNORECASE) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """The file begins with a byte-order mark, which Excel needs to read UTF-8."""
    texts = {name: table[name].map(spreadsheet_text) for name in table.select_dtypes(exclude="number")}
    table.assign(**texts).to_csv(path, index=False, encoding="utf-8-sig")


def write_table(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each run."""
    write_csv(Accessor(dataset).table(), path)


def write_folds(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each steady branch of a sweep of held drops."""
    folds = Accessor(dataset).critical().reset_coords(drop=True)
    table = folds.to_dataframe().reset_index() if folds.dims else folds.expand_dims("row").to_dataframe()
    write_csv(table, path)


def write_traces(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each sample of each run's trace."""
    runs = Accessor(asked := asked_runs(dataset.drop_dims("alpha")))
    trace, labels = runs.trace().compute(), Accessor(dataset).varying
    sizes = {dim: trace.sizes[dim] for dim in (*runs.swept, "sample")}
    table = pd.DataFrame(
        {name: trace[name].variable.set_dims(sizes).values.ravel() for name in (*labels, "time", *trace)}
    )
    if "scale_time" in asked:
        table.insert(
            len(labels) + 1, "seconds", table["time"] * asked["scale_time"].variable.set_dims(sizes).values.ravel()
        )
    write_csv(table.dropna(subset="time"), path)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a netCDF file with compressed fields, chunk by chunk, so that the dataset need not fit in memory."""
    fields = [name for name, values in dataset.data_vars.items() if "alpha" in values.dims]
    encoding = {name: {"zlib": True, "complevel": 1} for name in fields}
    writing = dataset.drop_encoding().to_netcdf(path, engine="netcdf4", encoding=encoding, compute=False)
    writing.compute(scheduler="synchronous")


def write_outlines(dataset: xr.Dataset, folder: Path) -> None:
    """Write each run's final outline, if it has one, as <run_id>.csv, which `shape=file` reads back.

    The runs are loaded one Dask chunk at a time. `folder` must not exist yet.
    """
    folder.mkdir()
    final = Accessor(dataset).final()
    ids = final["run_id"].values
    chunks = (final["x"].chunks or [[size] for size in ids.shape])[: ids.ndim]
    slices = [[slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))] for sizes in chunks]
    for block in product(*slices):
        points = np.stack([final[name][block].values for name in ("x", "y")], axis=-1)
        for run_id, outline in zip(ids[block].flat, points.reshape(-1, *points.shape[-2:]), strict=True):
            if np.isfinite(outline).all():
                np.savetxt(folder / f"{run_id}.csv", outline, "%.17g", ",", header="x,y", comments="")
