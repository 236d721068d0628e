"""What a run that is out of time has computed so far, kept like a run's store in partial/ until the run has ended.

It is only there to be looked at. The run goes on from its checkpoint, so nothing is lost if this is.
"""

import contextlib
from pathlib import Path

from surfflow.storage import files
from surfflow.storage.dataset import LabelledRun
from surfflow.storage.folder import Folder
from surfflow.storage.runs import write_run
from surfflow.storage.zarr2 import DamagedError, GroupReader


def _path(folder: Folder, run_id: str) -> Path:
    return folder.path / "partial" / run_id


def write_partial(folder: Folder, run: LabelledRun) -> None:
    """Keep a run's results so far, in place of any earlier ones, if the disk takes them."""
    discard_partial(folder, run_id := run.item("run_id"))
    with contextlib.suppress(OSError, DamagedError):
        _path(folder, run_id).parent.mkdir(exist_ok=True)
        write_run(folder, run, _path(folder, run_id))


def open_partial(folder: Folder, run_id: str) -> GroupReader | None:
    """Return those results, or None if there are none that are whole."""
    try:
        (run := GroupReader(_path(folder, run_id))).verify()
        return run
    except DamagedError:
        return None


def discard_partial(folder: Folder, run_id: str) -> None:
    files.discard(_path(folder, run_id))
