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
    """Run many cases on Dask and store them in a folder, as `surfflow run -m` does.

    Runs that the folder already holds are not computed again. A run that goes wrong raises nothing, so look at
    `status`. Without a `client`, worker processes are started, so a script must call this function under `if __name__
    == "__main__":`.

    Args:
        cases: A dict of keys in which each list is an axis, or a list of cases, or a pandas DataFrame with a row for
            each case. The dict may also have the keys of a `design`, and ranges as text, as in `{"design": "sobol",
            "capillary": "interval(0.05,0.2)"}`.
        output: The folder for the results.
        client: A Dask `Client` whose workers are to compute the runs.
        workers: The number of worker processes to start if there is no `client`.
        threads: As the key `threads`.
        chunks: As the key `chunks`.
        checkpoint_seconds: As the key `checkpoint_seconds`.
        max_seconds: As the key `max_seconds`. The next call carries on with a run that has timed out.
        fail_fast: As the key `fail_fast`. The function then warns, and returns the results so far.
        progress: Whether to print the progress, as the command does.

    Returns:
        The Dataset `sweep.zarr` of the whole folder, which reads its values only when they are needed. After a later
        call has added runs, use the Dataset that the later call returns.

    Raises:
        InputError: If the input is bad. Nothing has run then.
        OSError: If the disk is full, or the scheduler is lost.
        KeyboardInterrupt: After Ctrl-C, once the unfinished runs have saved checkpoints.

    Example:
        >>> ds = surfflow.sweep({"flow": ["strain", "shear"], "capillary": [0.1, 0.2], "t_end": 0.1}, "small")
        >>> ds.final_deformation.dims
        ('flow', 'capillary')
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
