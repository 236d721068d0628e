"""Going on with an adaptive run whose `t_end` was raised.

That is another run, with an id of its own. It begins from a checkpoint that is made of the shorter run's snapshots and
its last state. Its steps are the same as without the pause, if the shorter run ended on a multiple of `save_every`.
"""

import contextlib

import numpy as np

from surfflow.arrays import Arrays, nest
from surfflow.case import Case
from surfflow.evolution import snapshots
from surfflow.numerics import fourier
from surfflow.storage import runs
from surfflow.storage.folder import Folder
from surfflow.storage.shorter import SAME_TIME
from surfflow.storage.zarr2 import DamagedError, GroupReader


def continued(folder: Folder, case: Case, shorter_id: str) -> Arrays | None:
    """Return a checkpoint of the case from the shorter run, or None if that has nothing to go on from."""
    with contextlib.suppress(DamagedError):
        if state := runs.read_final_state(folder, shorter_id):
            run = GroupReader(folder.run(shorter_id))
            kept = snapshots.pack(_snapshots(run, case))
            return state | nest("driver.snapshots", kept) | {"wall_seconds": run["wall_seconds"]}
        return runs.read_checkpoint(folder, shorter_id)
    return None


def _snapshots(run: GroupReader, case: Case) -> list[Arrays]:
    """Return those of a stored run's snapshots that the case has too, each on the markers that it was taken on."""
    stored = {name: run[name] for name in run.names if run.dims(name)[:1] == ["time"] and name != "time"}
    times = run["time"]  # all but the last are multiples of `save_every`
    shared = np.isclose(times, case.times[: len(times)], rtol=SAME_TIME, atol=0) & np.isfinite(stored["n_points"])
    found = []
    for row in np.flatnonzero(shared):
        size, values = int(stored["n_points"][row]), {name: np.array(rows[row]).T for name, rows in stored.items()}
        found.append({name: fourier.sample(v, size) if v.ndim else v for name, v in values.items()})
    return found
