"""The snapshots of a sweep's run, which wait on disk until it has ended, so that neither memory nor checkpoints grow.

They are written in batches, each once and under a name of its own, and a checkpoint lists those that it needs. So the
worker of a killed command can never spoil what the next command resumes from. All go when the run is stored.
"""

import uuid
from collections.abc import Iterable, Iterator

import numpy as np

from surfflow.arrays import Arrays, nest, unnest
from surfflow.evolution.record.snapshots import Snapshot, Snapshots, pack
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.stores import upgraded_batch
from surfflow.storage.npz import read_arrays, write_arrays
from surfflow.storage.zarr2 import DamagedError

SNAPSHOTS = "driver.snapshots"  # their place in a checkpoint
BATCH_BYTES = 2**24  # small against a worker's memory, and large enough that most runs never write a batch


class StreamedSnapshots(Snapshots):
    """Holds in memory only those since the last batch. Reading them raises `DamagedError` if a batch is not whole."""

    def __init__(self, folder: Folder, run_id: str) -> None:
        super().__init__()
        self._folder, self._path = folder, folder.snapshots(run_id)
        self._batches: list[str] = []
        self._room = BATCH_BYTES  # that is left before the next batch is due

    def __iter__(self) -> Iterator[Snapshot]:
        for name in self._batches:
            try:
                packed = read_arrays(self._path / name)
            except DamagedError:
                packed = None
            if packed is None:
                raise DamagedError(f"its snapshots in {self._path.relative_to(self._folder.path)} are not whole")
            yield from upgraded_batch(packed)
        yield from self._held

    def append(self, snapshot: Snapshot) -> None:
        super().append(snapshot)
        self._room -= sum(values.nbytes for own in snapshot for values in own.values())
        if self._room < 0:
            try:
                self._write_batch()
            except OSError:  # the run goes on in memory, in case there is room on the disk again by its end
                self._room = BATCH_BYTES

    def _write_batch(self) -> None:
        name = f"{len(self._batches)}-{uuid.uuid4().hex[:8]}.npz"
        self._path.mkdir(parents=True, exist_ok=True)
        with self._folder.replacing(self._path / name) as path:
            write_arrays(path, pack(self._held), durable=True)
        self._batches.append(name)
        self._held, self._room = [], BATCH_BYTES

    def save(self) -> Arrays:
        if self._held:
            self._write_batch()
        return {"batches": np.array(self._batches)}

    def restore(self, saved: Arrays) -> None:
        self._batches = saved["batches"].tolist()
        for snapshot in self:
            self._take_note(snapshot)


def as_batches(snapshots: Iterable[Snapshot], folder: Folder, run_id: str) -> Arrays:
    """Write snapshots as a run's own, and return the part of its checkpoint that lists them."""
    own = StreamedSnapshots(folder, run_id)
    for snapshot in snapshots:
        own.append(snapshot)
    return nest(SNAPSHOTS, own.save())


def snapshots_of(checkpoint: Arrays, folder: Folder, run_id: str) -> StreamedSnapshots:
    """Return the snapshots that a run's checkpoint lists."""
    snapshots = StreamedSnapshots(folder, run_id)
    snapshots.restore(unnest(SNAPSHOTS, checkpoint))
    return snapshots
