"""One run on disk: its store once it has ended, and its checkpoint until then.

What a run that is out of time has computed so far is kept like a store in partial/. That is only there to be looked at.
The run goes on from its checkpoint, so nothing is lost if it is.
"""

import contextlib
from pathlib import Path

import numpy as np

from surfflow.arrays import Arrays
from surfflow.case.start import FINAL_STATE
from surfflow.storage import files
from surfflow.storage.dataset import LabelledRun, times_per_chunk
from surfflow.storage.folder import Folder
from surfflow.storage.npz import CORRUPT, read_arrays, write_arrays
from surfflow.storage.zarr2 import DamagedError, GroupReader, GroupWriter
from surfflow.version import FORMAT_VERSION


def write_run(folder: Folder, run: LabelledRun, target: Path | None = None) -> None:
    """Store a run, by default in runs/. Its keys stay in the attributes, since one store can serve several cases."""
    with folder.replacing(target or folder.run(run.item("run_id"))) as path:
        group = GroupWriter(path, run.attrs)
        for name, variable in (run.data | run.axes).items():
            group.add(name, *variable)
        _write_fields(group, run)
        group.close()
        if run.final_state:
            GroupWriter((path / FINAL_STATE).parent, {})  # zarr warns of a file that lies loose in a group it opens
            write_arrays(path / FINAL_STATE, run.final_state)


def _write_fields(group: GroupWriter, run: LabelledRun) -> None:
    """Write the fields one chunk of times after another, so that they are never all in memory."""
    times = len(run.axes["time"][1])
    rows = times_per_chunk(times, [field.shape for field in run.fields.values()])
    for name, field in run.fields.items():
        group.declare(name, field.dims, (times, *field.shape), (rows, *field.shape), float, field.attrs)
    for index, chunk in enumerate(run.field_chunks(rows)):
        for name, values in chunk.items():
            group.write(name, values, [index])


def read_final_state(folder: Folder, run_id: str) -> Arrays | None:
    """Return the state that a run's store keeps, or None if it has none. Raises `DamagedError` if it cannot serve."""
    return read_arrays(folder.run(run_id) / FINAL_STATE)


def write_traceback(folder: Folder, run_id: str, text: str) -> None:
    """Keep what is known of a failure. If the disk will not take it, the run's status must still be stored."""
    with contextlib.suppress(OSError):
        folder.traceback(run_id).parent.mkdir(exist_ok=True)
        with folder.replacing(folder.traceback(run_id)) as path:
            path.write_text(text, encoding="utf-8", errors="backslashreplace")


def open_run(folder: Folder, run_id: str) -> GroupReader | None:
    path = folder.run(run_id)
    return GroupReader(path) if path.exists() else None


def write_checkpoint(folder: Folder, run_id: str, state: Arrays) -> None:
    with folder.replacing(folder.checkpoint(run_id)) as path:
        write_arrays(path, {"format_version": FORMAT_VERSION, "run_id": run_id, **state}, durable=True)


def read_checkpoint(folder: Folder, run_id: str) -> Arrays | None:
    """Return a run's checkpoint, or None if it has none. Raises `DamagedError` if it cannot serve."""
    state = read_arrays(folder.checkpoint(run_id))
    if state is not None and state.get("run_id") != run_id:
        raise DamagedError("it belongs to another run")
    return state


def time_to_go_on_from(folder: Folder, run_id: str) -> float:
    """Return the time of a run's final state, or else of its checkpoint. It is 0 if neither can be read."""
    for path in folder.run(run_id) / FINAL_STATE, folder.checkpoint(run_id):
        with contextlib.suppress(OSError, KeyError, *CORRUPT), path.open("rb") as file, np.load(file) as archive:
            return float(archive["driver.stepper.time"])
    return 0.0


def write_partial(folder: Folder, run: LabelledRun) -> None:
    """Keep a run's results so far, in place of any earlier ones, if the disk takes them."""
    files.discard(folder.partial(run_id := run.item("run_id")))
    with contextlib.suppress(OSError, DamagedError):
        folder.partial(run_id).parent.mkdir(exist_ok=True)
        write_run(folder, run, folder.partial(run_id))


def open_partial(folder: Folder, run_id: str) -> GroupReader | None:
    """Return those results, or None if there are none that are whole."""
    try:
        (run := GroupReader(folder.partial(run_id))).verify()
        return run
    except DamagedError:
        return None
