"""A checkpoint from an earlier release. What it lacks shows its age, since format 2 gained arrays along the way."""

import numpy as np

from surfflow.arrays import Arrays, nest, nest_drops, unnest, unnest_drops
from surfflow.case import Case
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.driver import stepper_for
from surfflow.evolution.record.trace import Trace
from surfflow.evolution.state import STORED_AS, DropState
from surfflow.layer.history import Histories
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.measures import observe_stored
from surfflow.storage.legacy.scalars import NEWEST, with_later_scalars
from surfflow.storage.legacy.stores import upgraded_batch
from surfflow.storage.streaming import SNAPSHOTS, StreamedSnapshots, as_batches, snapshots_of

_LATER = {"moved_at": 0.0, "moved_strength": 1.0, "spells": (), "stepper.frame_speed": 0.0, "stepper.strength": 1.0}
_LATER["trace.straight"] = False
"""The arrays that a checkpoint may be older than, with the values that they would have had."""
_DEFAULTS = DropState._field_defaults | AdaptivePast._field_defaults
_LATER_OF_A_DROP = {STORED_AS.get(name, name): np.array(value) for name, value in _DEFAULTS.items()}


def upgraded(checkpoint: Arrays, case: Case, folder: Folder, run_id: str) -> Arrays:
    """Return the checkpoint of the run `run_id` with all that the driver needs to go on with it as this case."""
    drops = [_LATER_OF_A_DROP | own for own in unnest_drops(unnest("driver.stepper", checkpoint))]
    checkpoint = nest("driver", _LATER) | nest("driver.stepper", nest_drops(drops)) | checkpoint
    if "batches" not in (saved := unnest(SNAPSHOTS, checkpoint)):  # format 1 holds the snapshots themselves
        checkpoint |= as_batches(upgraded_batch(saved), folder, run_id)
    if NEWEST not in checkpoint.get("driver.trace.names", ()):  # a trace keeps the names that it began with
        stored, ratios = snapshots_of(checkpoint, folder, run_id), [drop.viscosity_ratio for drop in case.physics.drops]
        if any(NEWEST not in drops[0] for drops in stored):
            checkpoint |= as_batches((list(map(with_later_scalars, drops, ratios)) for drops in stored), folder, run_id)
    if "driver.validity.time" in checkpoint:
        return checkpoint
    replayed = _replayed(unnest("driver", checkpoint), case, snapshots_of(checkpoint, folder, run_id))
    return nest("driver", replayed) | checkpoint


def _replayed(saved: Arrays, case: Case, snapshots: StreamedSnapshots) -> Arrays:
    """Return the trace and the measures of validity, as far as the snapshots and the latest state tell them."""
    stepper = stepper_for(case, Histories())
    state, trace, earlier = stepper.restore(unnest("stepper", saved)), Trace(case, snapshots, stepper), []
    for time, snapshot in zip(case.times[case.times < state.time].tolist(), snapshots, strict=False):
        observe_stored(trace.validity, case.physics, time, snapshot)
        earlier.append((time, [{name: value for name, value in own.items() if not value.ndim} for own in snapshot]))
    trace.begin(state, earlier)
    return trace.save()
