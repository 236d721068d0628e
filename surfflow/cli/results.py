"""`surfflow plot` and `surfflow export`."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from surfflow.analysis import export as exporters
from surfflow.analysis.accessor import Accessor
from surfflow.analysis.critical import is_held_sweep
from surfflow.analysis.selection import listed, matches
from surfflow.analysis.si import has_scales
from surfflow.analysis.verification import Verification
from surfflow.analysis.vtk import write_vtk
from surfflow.case.values import InputError, refuse, suggest, to_float
from surfflow.storage import files, variables
from surfflow.storage.folder import Folder, existing_output
from surfflow.storage.legacy.arrays import with_warnings
from surfflow.storage.legacy.doubts import doubts
from surfflow.storage.opening import open_array
from surfflow.storage.plan import read_entries
from surfflow.storage.repair import ensure_whole
from surfflow.storage.zarr2 import DamagedError, GroupReader
from surfflow.sweeps.designs.headers import key_named
from surfflow.sweeps.progress import Progress

_WORDS = {"true": True, "false": False, "null": None}


def open_output(output: str) -> tuple[Folder, xr.Dataset]:
    """Open the sweep in an output folder, repairing its array first if need be. `output` may also name the array."""
    folder = existing_output(output)
    if folder.fit_state.exists() and not folder.fit.exists():
        raise InputError(f"the fit in {folder.given} has not finished; the same `surfflow fit` carries on with it")
    note = Progress().note
    ensure_whole(folder, note)
    with contextlib.suppress(DamagedError):  # a whole array needs no plan
        for doubt in doubts(folder, read_entries(folder)):
            note(doubt)
    return folder, with_warnings(open_array(folder))


def _selected(dataset: xr.Dataset, selections: list[str]) -> xr.Dataset:
    """Apply each KEY=VALUE of `--select`. Numbers match to within rounding, and true and false in any case.

    A key along `case` keeps all the cases that have the value.
    """
    for selection in selections:
        key, _, value = selection.partition("=")
        dim, swept = variables.coordinate_name(key_named(key) or key), Accessor(dataset).varying
        if dim == variables.DROP:
            raise InputError(f"--select {selection}: the report shows all drops of a run; select one in Python")
        if dim not in swept:
            keys = ", ".join(swept) or "none"
            raise InputError(f"--select {selection}: the swept keys are {keys}.{suggest(dim, swept)}")
        labels = dataset[dim].values
        hits = matches(labels, value) | matches(labels, _WORDS.get(value.lower(), value))
        if not hits.any() and labels.dtype.kind != "U" and dim not in dataset.dims:  # as a sample's values are printed
            hits = np.array([float(f"{label:.4g}") == to_float(value) for label in labels])
        if not hits.any():
            raise refuse(key, value, f"the sweep has {listed(labels)}")
        dataset = dataset.isel({dim: hits.argmax()} if dim in dataset.dims else {variables.CASE: hits})
    return dataset


def plot(output: str, file_format: str, animate: bool, selections: list[str]) -> int:
    """Write the figures and the report page into OUTPUT/figures, and return the exit code.

    A fit has its own report there, and that of its best runs in a folder within.
    """
    folder, dataset = open_output(output)
    dataset = _selected(dataset, selections)
    import matplotlib

    matplotlib.use("Agg")
    from surfflow.plots.fit_report import write_fit_report
    from surfflow.plots.report import write_report

    figures = Path("figures")
    if folder.fit.exists():
        write_fit_report(_stored_fit(folder), folder.path / figures, folder.path.name, file_format)
        print(f"Open {Path(folder.given) / figures / 'index.html'}")
        figures /= "runs"
    write_report(dataset, folder.path / figures, folder.path.name, file_format, animate, Verification.read(folder))
    print(f"Open {Path(folder.given) / figures / 'index.html'}")
    return 0


def _stored_fit(folder: Folder) -> xr.Dataset:
    try:
        GroupReader(folder.fit).verify()
    except DamagedError as error:
        raise InputError(f"{folder.fit} is damaged ({error}); give the same `surfflow fit` again to mend it") from None
    return xr.open_zarr(folder.fit, consolidated=True)


def export(output: str, only: list[str] | None, in_si: bool = False) -> int:
    """Write the kinds of export in `only` into OUTPUT/export, and return the exit code.

    By default it writes all, but the many files for ParaView only if the sweep has 3D drops. With `in_si` it
    writes SI units, and a list of those.
    """
    folder, dataset = open_output(output)
    if in_si and not has_scales(dataset):
        raise InputError(f"--si needs runs with laboratory units, and those in {folder.given} were given none")
    written = Accessor(dataset).to_si() if in_si else dataset
    copy_netcdf = partial(exporters.write_netcdf, array=GroupReader(folder.array))
    target = folder.path / "export"
    target.mkdir(exist_ok=True)
    writers: dict[str, tuple[str, Callable[[xr.Dataset, Path], None]]] = {
        "table": ("runs.csv", exporters.write_table),
        "traces": ("traces.csv", exporters.write_traces),
        "netcdf": ("sweep.nc", exporters.write_netcdf_in_seconds if in_si else copy_netcdf),
        "outlines": ("outlines", exporters.write_outlines),
        "vtk": ("vtk", write_vtk),
    }
    usual = [kind for kind in writers if kind != "vtk" or "z_3d" in dataset]
    chosen = [writers[kind] for kind in only or usual]
    if writers["table"] in chosen and is_held_sweep(dataset):
        chosen.append(("critical.csv", lambda _, path: exporters.write_folds(dataset, path)))  # it has no units
    if in_si:
        chosen.append(("si_units.csv", exporters.write_units))
    for name, write in chosen:
        with tempfile.TemporaryDirectory(dir=target) as scratch:  # so that a failed export leaves the last one whole
            made = Path(scratch) / name
            write(written, made)
            if made.is_dir():
                shutil.copytree(made, target / name, copy_function=shutil.move, dirs_exist_ok=True)
            else:
                files.rename(made, target / name)
        print(f"Wrote {Path(folder.given) / 'export' / name}")
    return 0
