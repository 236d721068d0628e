"""Sweeps from Python."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from surfflow.case import Case
from surfflow.storage.folder import Folder
from surfflow.storage.opening import open_array
from surfflow.sweeps import study
from surfflow.sweeps.execution import Execution, Local
from surfflow.sweeps.guard import MissingGuardError
from surfflow.sweeps.progress import Progress, for_stdout
from surfflow.sweeps.session import run_sweep

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    cases: Mapping[str, Any] | pd.DataFrame | Iterable[Case | Mapping[str, Any]],
    output: str | os.PathLike[str],
    *,
    client: "Client | None" = None,
    workers: int | str = Local.workers,
    threads: int | str = Execution.threads,
    chunks: int | str = Execution.chunks,
    checkpoint_seconds: float = Execution.checkpoint_seconds,
    max_seconds: float | None = None,
    fail_fast: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Run cases on Dask into the folder `output`, and return its sweep.zarr, opened lazily.

    `cases` is a mapping of config keys in which each list is an axis, such as `{"flow": ["strain", "shear"],
    "t_end": 2}`, or the cases one by one, or a DataFrame with a row for each. The mapping may have the keys of a
    `design`, and intervals as text: `{"design": "sobol", "capillary": "interval(0.05,0.2)"}`. Runs that `output`
    already holds are not computed again. Without a `client`, a local cluster of `workers` processes starts, so a script
    must call this under `if __name__ == "__main__":`.

    Bad input raises `InputError` before anything runs, and a full disk or a lost scheduler raises `OSError`. A run that
    goes wrong raises nothing: look at `status`. Ctrl-C checkpoints the live runs, then raises `KeyboardInterrupt`.
    A run that takes more than `max_seconds` checkpoints and shows as `timeout`; the next call goes on with it.
    With `fail_fast`, the first run that goes wrong stops the others, with a warning.
    """
    cluster, folder = Local(workers=workers), Folder(output)
    execution = Execution(chunks, threads, checkpoint_seconds, cluster, max_seconds=max_seconds, fail_fast=fail_fast)
    shown = for_stdout() if progress else Progress()
    try:
        stop = run_sweep(study.from_python(cases), folder, execution, shown, client).stop
    except MissingGuardError as error:
        raise error.with_traceback(None) from None  # the fault is in the caller's script, so show only that
    if stop.interrupted:
        raise KeyboardInterrupt
    if stop.problem:
        raise OSError(f"the sweep stopped: {stop.problem}")
    if stop.failure:
        warnings.warn(f"the sweep stopped because {stop.why}", stacklevel=2)
    return open_array(folder)
