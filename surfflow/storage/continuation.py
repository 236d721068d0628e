"""Going on with an adaptive run whose `t_end` was raised.

That is another run, with an id of its own. It begins from a checkpoint that is made of the shorter run's snapshots and
its last state. Its steps are the same as without the pause, if the shorter run ended at a time of a snapshot.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from surfflow.arrays import Arrays
from surfflow.case import Case
from surfflow.evolution.record.snapshots import Snapshot
from surfflow.geometry.grid import MarkerGrid
from surfflow.statuses import SUCCESSES, Status
from surfflow.storage import runs
from surfflow.storage.dataset import times_per_chunk
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.checkpoints import upgraded
from surfflow.storage.shorter import SAME_TIME
from surfflow.storage.streaming import as_batches, snapshots_of
from surfflow.storage.variables import DROP, LAYOUTS
from surfflow.storage.zarr2 import DamagedError, GroupReader


def continued(folder: Folder, case: Case, shorter_id: str) -> Arrays | None:
    """Return a checkpoint of the case from the shorter run, or None if that has nothing to go on from."""
    with contextlib.suppress(DamagedError):
        if state := runs.read_final_state(folder, shorter_id):
            run = GroupReader(folder.run(shorter_id))
            state |= as_batches(_snapshots(run, case), folder, case.run_id) | {"wall_seconds": run["wall_seconds"]}
            if run["status"].item() in SUCCESSES and run["status"] != Status.COMPLETED:
                state["driver.ending"] = np.array([run["status"], run["message"]])
            return upgraded(state, case, folder, case.run_id)
        if checkpoint := runs.read_checkpoint(folder, shorter_id):
            checkpoint = upgraded(checkpoint, case, folder, shorter_id)
            return checkpoint | as_batches(snapshots_of(checkpoint, folder, shorter_id), folder, case.run_id)
    return None


def _snapshots(run: GroupReader, case: Case) -> Iterator[Snapshot]:
    """Yield those of a stored run's snapshots that the case has too, each on the markers that it was taken on."""
    names = [name for name in run.names if run.dims(name)[:1] == ["time"] and name != "time"]
    kinds = LAYOUTS[case.physics.geometry].grids
    times = run["time"]  # all but the last are among the case's
    shared = np.isclose(times, case.times[: len(times)], rtol=SAME_TIME, atol=0) & np.isfinite(run["strength"])
    step = times_per_chunk(len(times), [run.shape(name)[1:] for name in names])
    for first in range(0, len(times), step):
        stored = {name: run.rows(name, first, min(first + step, len(times))) for name in names}
        for row in np.flatnonzero(shared[first : first + step]).tolist():
            yield [_of_drop(run, stored, row, drop, kinds) for drop in range(len(case.physics.drops))]


def _of_drop(run: GroupReader, stored: Arrays, row: int, drop: int, kinds: list[type[MarkerGrid]]) -> Arrays:
    values = {name: np.array(v[row, drop] if DROP in run.dims(name) else v[row]) for name, v in stored.items()}
    for kind in kinds:
        grid = kind(int(values["n_points"]))
        for name in (name for name in stored if kind.dims[0] in run.dims(name)):
            values[name] = grid.interpolated(values[name].reshape(-1, *values[name].shape[len(kind.dims) :]).T)
    return values
