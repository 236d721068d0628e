"""Going on with an adaptive run whose `t_end` was raised.

That is another run, with an id of its own. It begins from a checkpoint that is made of the shorter run's snapshots and
its last state. Its steps are the same as without the pause, if the shorter run ended on a multiple of `save_every`.
"""

import contextlib
from collections.abc import Iterable, Iterator

import numpy as np

from surfflow.arrays import Arrays, nest, unnest
from surfflow.case import Case
from surfflow.evolution.snapshots import Snapshot
from surfflow.numerics import fourier
from surfflow.storage import runs
from surfflow.storage.dataset import times_per_chunk
from surfflow.storage.folder import Folder
from surfflow.storage.shorter import SAME_TIME
from surfflow.storage.streaming import StreamedSnapshots
from surfflow.storage.variables import DROP
from surfflow.storage.zarr2 import DamagedError, GroupReader

SNAPSHOTS = "driver.snapshots"  # their place in a checkpoint


def continued(folder: Folder, case: Case, shorter_id: str) -> Arrays | None:
    """Return a checkpoint of the case from the shorter run, or None if that has nothing to go on from."""
    with contextlib.suppress(DamagedError):
        if state := runs.read_final_state(folder, shorter_id):
            run = GroupReader(folder.run(shorter_id))
            return state | _copied(_snapshots(run, case), folder, case) | {"wall_seconds": run["wall_seconds"]}
        if checkpoint := runs.read_checkpoint(folder, shorter_id):
            earlier = StreamedSnapshots(folder, shorter_id)
            earlier.restore(unnest(SNAPSHOTS, checkpoint))
            state = {name: values for name, values in checkpoint.items() if not name.startswith(SNAPSHOTS)}
            return state | _copied(earlier, folder, case)
    return None


def _copied(snapshots: Iterable[Snapshot], folder: Folder, case: Case) -> Arrays:
    """Make snapshots the case's own, and return the part of its checkpoint that lists them."""
    own = StreamedSnapshots(folder, case.run_id)
    for snapshot in snapshots:
        own.append(snapshot)
    return nest(SNAPSHOTS, own.save())


def _snapshots(run: GroupReader, case: Case) -> Iterator[Snapshot]:
    """Yield those of a stored run's snapshots that the case has too, each on the markers that it was taken on."""
    names = [name for name in run.names if run.dims(name)[:1] == ["time"] and name != "time"]
    times = run["time"]  # all but the last are multiples of `save_every`
    shared = np.isclose(times, case.times[: len(times)], rtol=SAME_TIME, atol=0) & np.isfinite(run["strength"])
    step = times_per_chunk(len(times), [run.shape(name)[1:] for name in names])
    for first in range(0, len(times), step):
        stored = {name: run.rows(name, first, min(first + step, len(times))) for name in names}
        for row in np.flatnonzero(shared[first : first + step]).tolist():
            yield [_of_drop(run, stored, row, drop) for drop in range(len(case.physics.drops))]


def _of_drop(run: GroupReader, stored: Arrays, row: int, drop: int) -> Arrays:
    values = {name: np.array(v[row, drop] if DROP in run.dims(name) else v[row]).T for name, v in stored.items()}
    return {name: fourier.sample(v, int(values["n_points"])) if v.ndim else v for name, v in values.items()}
