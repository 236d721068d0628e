"""A run's store from an earlier release, and the snapshots that such a run has left on disk."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surfflow.arrays import Arrays
from surfflow.evolution.record.snapshots import Snapshot, unpack
from surfflow.storage import quantities
from surfflow.storage.dataset import worst_errors
from surfflow.storage.legacy.measures import estimated
from surfflow.storage.legacy.scalars import stored_scalars
from surfflow.storage.zarr2 import GroupReader

STRAY = "allow_pickle"  # an array without meaning, in the files that surfflow 0.8 wrote with NumPy 2.0 or 2.1


def later_variables(run: GroupReader) -> Arrays:
    """Return the variables that are newer than a store, but for its trace. Before `strength`, all flows were steady."""
    made = stored_scalars(run)
    if quantities.TRACE_ERROR in run.names:
        return made
    made |= {name: np.array(error) for name, error in worst_errors(run.__getitem__, run.names).items()}
    for prefix in () if "strength" in run.names else ("", "final_"):
        made[prefix + "strength"] = np.where(np.isnan(run[prefix + "area"]), np.nan, 1.0)
    return made


def stored_measures(run: GroupReader, labels: Mapping[str, Any]) -> dict[str, float]:
    """Return a store's variables `validity_…`, which are estimated if it is older than they are."""
    if quantities.WARNINGS in run.names:
        return {name: run[name].item() for name in run.names if name.startswith(quantities.VALIDITY)}
    return estimated(lambda name: run[name] if name in run.names else None, labels)


def upgraded_batch(packed: Arrays) -> list[Snapshot]:
    """Unpack snapshots. Those that do not say had a steady flow and a single drop."""
    later = {"strength": np.ones_like(packed["n_points"]), "drops": np.array(1)}
    return unpack(later | {name: values for name, values in packed.items() if name != STRAY})
