"""A stored run's measures of validity, as they count for the case of an entry."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from surfflow.storage import assumptions, variables
from surfflow.storage.folder import Folder
from surfflow.storage.legacy.stores import stored_measures
from surfflow.storage.plan import Entry
from surfflow.storage.runs import open_partial, open_run
from surfflow.storage.zarr2 import DamagedError, GroupReader


def measures_of(run: GroupReader | None, entry: Entry) -> dict[str, float] | None:
    """Return the variables `validity_…` of a run's store, or None if it has no results to judge."""
    return stored_measures(run, _labels(entry)) if run and np.isfinite(run["final_area"]).any() else None


def ratios_of(measures: Mapping[str, float], entry: Entry) -> assumptions.Ratios:
    """Return the ratios that a run with these measures has for the case of an entry."""
    return assumptions.ratios(_labels(entry) | dict(measures))


def stored_ratios(folder: Folder, entries: Iterable[Entry]) -> list[assumptions.Ratios | None]:
    """Return the ratios of each entry, or None if its run has no results to judge."""
    measures: dict[str, dict[str, float] | None] = {}
    found = []
    for entry in entries:
        if entry.run_id not in measures:
            try:
                measures[entry.run_id] = measures_of(
                    open_run(folder, entry.run_id) or open_partial(folder, entry.run_id), entry
                )
            except DamagedError:  # the run's status says so
                measures[entry.run_id] = None
        found.append(None if (own := measures[entry.run_id]) is None else ratios_of(own, entry))
    return found


def _labels(entry: Entry) -> dict[str, Any]:
    keys = variables.as_labelled(entry.parameters)
    return {variables.coordinate_name(key): value for key, value in keys.items()} | entry.derived
