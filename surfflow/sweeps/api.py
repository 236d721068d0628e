"""Sweeps from Python."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from surfflow.case import Case
from surfflow.storage.folder import Folder
from surfflow.sweeps import grid
from surfflow.sweeps.execution import Execution, Local
from surfflow.sweeps.progress import Progress, for_stdout
from surfflow.sweeps.session import run_sweep

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    cases: Mapping[str, Any] | Iterable[Case | Mapping[str, Any]],
    output: str | os.PathLike[str],
    *,
    client: "Client | None" = None,
    workers: int | str = Local.workers,
    threads: int | str = Execution.threads,
    chunks: int | str = Execution.chunks,
    checkpoint_seconds: float = Execution.checkpoint_seconds,
    max_seconds: float | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Run cases on Dask into the folder `output`, and return its sweep.zarr, opened lazily.

    `cases` is a mapping of config keys in which each list is an axis, such as `{"flow": ["strain", "shear"],
    "t_end": 2}`, or the cases one by one. Runs that `output` already holds are not computed again. Without a `client`,
    a local cluster of `workers` processes starts, so a script must call this under `if __name__ == "__main__":`.

    Bad input raises `InputError` before anything runs, and a full disk or a lost scheduler raises `OSError`. A run that
    goes wrong raises nothing: look at `status`. Ctrl-C checkpoints the live runs, then raises `KeyboardInterrupt`.
    A run that takes more than `max_seconds` checkpoints and shows as `timeout`; the next call goes on with it.
    """
    execution = Execution(chunks, threads, checkpoint_seconds, Local(workers=workers), max_seconds=max_seconds)
    if isinstance(cases, Mapping):
        listed = grid.expand(cases)
    else:
        given = [cases] if isinstance(cases, Case) else grid.limited(cases)
        listed = [case if isinstance(case, Case) else Case.from_dict(case) for case in given]
    folder = Folder(output)
    result = run_sweep(listed, folder, execution, for_stdout() if progress else Progress(), client)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.problem:
        raise OSError(f"the sweep stopped: {result.problem}")
    return xr.open_zarr(folder.array)
