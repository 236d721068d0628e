"""A dataset for other tools: a CSV table, netCDF, and outlines."""

import contextlib
import re
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surfflow.analysis.accessor import Accessor
from surfflow.analysis.layout import as_table, asked_runs, by_drop
from surfflow.analysis.seconds import along_seconds
from surfflow.analysis.si import is_si
from surfflow.storage.chunking import StoredChunks
from surfflow.storage.quantities import DROP_COUNT
from surfflow.storage.variables import DROP
from surfflow.storage.zarr2 import GroupReader

COMPRESSION: dict[str, Any] = {"zlib": True, "complevel": 1}  # of a field in a netCDF file


def spreadsheet_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula, or read as a number, date or flag."""
    date = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]?\d+$"
    risky = rf"[=+\-@\s]|(?!3d$)\d|\.\d|(true|false)$|{date}"  # the geometry 3d is safe, and programs select by it
    return f"'{value}" if isinstance(value, str) and re.match(risky, value, re.IGNORECASE) else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """The file begins with a byte-order mark, which Excel needs to read UTF-8."""
    texts = {name: table[name].map(spreadsheet_text) for name in table.select_dtypes(exclude="number")}
    table.assign(**texts).to_csv(path, index=False, encoding="utf-8-sig")


def _marked(table: pd.DataFrame, dataset: xr.Dataset) -> pd.DataFrame:
    """A table in SI units has the same columns as one in the model's, so a last column tells them apart."""
    return table.assign(unit_system="SI") if is_si(dataset) else table


def write_units(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with the SI unit of each variable and key that has one."""
    found = {str(name): own.attrs for name, own in dataset.variables.items()}
    found |= {"time": found["seconds"], "gamma_min": found["gamma"], "gamma_max": found["gamma"]}
    found |= {"gap_min": found["gap"]} if "gap" in found else {}
    rows = [(name, own["units"]) for name, own in found.items() if own.get("units", "1") != "1"]
    write_csv(
        pd.DataFrame([row for row in rows if not row[0].startswith(("final_", "trace_"))], None, ["name", "unit"]), path
    )


def write_table(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each run, or for each of its drops."""
    write_csv(_marked(Accessor(dataset).table(), dataset), path)


def write_folds(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each steady branch of a sweep of held drops."""
    write_csv(table_of_folds(dataset), path)


def table_of_folds(dataset: xr.Dataset) -> pd.DataFrame:
    folds = Accessor(dataset).critical().reset_coords(drop=True)
    return folds.to_dataframe().reset_index() if folds.dims else folds.expand_dims("row").to_dataframe()


def write_traces(dataset: xr.Dataset, path: Path) -> None:
    """Write a CSV file with a row for each sample of each run's trace, and with several drops for each of those."""
    dataset = by_drop(dataset.drop_dims(["alpha", "theta", "phi"], errors="ignore"))
    runs = Accessor(asked := asked_runs(dataset))
    trace = runs.trace()
    columns = {name: trace[name] for name in (*Accessor(dataset).varying, "time")}
    if "scale_time" in asked:
        columns["seconds"] = trace["time"] * (1.0 if is_si(asked) else asked["scale_time"])
    table = as_table(columns | {str(name): trace[name] for name in trace}, [*runs.swept, "sample"])
    write_csv(_marked(table.dropna(subset="time"), dataset), path)


def _fields(dataset: xr.Dataset) -> list[str]:
    """Return the variables that are large enough to be compressed."""
    return [str(name) for name, values in dataset.data_vars.items() if {"time", "alpha", "phi"} & set(values.dims)]


def write_netcdf(dataset: xr.Dataset, path: Path, array: GroupReader) -> None:
    """Write a netCDF file with compressed fields, for the `dataset` that was opened from `array`.

    The fields are copied chunk by chunk, so that they need not fit in memory, and their padding costs nothing.
    """
    import netCDF4

    fields = _fields(dataset)
    labels = {name: set(own.dims) for name, own in dataset.coords.items() if name not in dataset.dims}
    # netCDF4 fails on a path that the locale lacks letters for, so it is given only the file's own name.
    with contextlib.chdir(path.parent), netCDF4.Dataset(path.name, "w") as file:
        dataset.drop_vars(fields).drop_encoding().compute().dump_to_store(xr.backends.NetCDF4DataStore(file))
        stored = StoredChunks(array)
        for name in fields:
            values, chunk = dataset[name], np.minimum(array.chunk_shape(name), array.shape(name)).tolist()
            options: dict[str, Any] = COMPRESSION | {"chunksizes": chunk, "fill_value": np.nan}
            field = file.createVariable(name, float, tuple(map(str, values.dims)), **options)
            own = " ".join(str(label) for label, dims in labels.items() if dims <= set(values.dims))
            field.setncatts(values.attrs | {"coordinates": own})
            for index, part in stored.of(name):
                field[part] = array.part(name, index)


def write_netcdf_in_seconds(dataset: xr.Dataset, path: Path) -> None:
    """Write a netCDF file for a dataset in SI units, in which `time` itself is in seconds."""
    timed = along_seconds(dataset).drop_vars("time").rename({"seconds": "time"}).drop_encoding()
    # netCDF4 warns about the byte order of a coordinate that is still a Dask array.
    timed = timed.assign_coords({name: own.variable.compute() for name, own in timed.coords.items() if own.chunks})
    with contextlib.chdir(path.parent):  # as in `write_netcdf`
        timed.to_netcdf(path.name, engine="netcdf4", encoding=dict.fromkeys(_fields(timed), COMPRESSION))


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
