"""A figure of the report, and what the choice of figures asks of a sweep."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from surfflow.analysis.layout import largest_of_drops
from surfflow.arrays import Array, spread
from surfflow.plots import labels, style
from surfflow.storage.variables import DROP

MOST_LINES = 16  # in the figure against time; those against a parameter have half as many
MOST_CASES = 8  # of a design, in that figure and in its grid of profiles; each can have a colour of its own
FIRST = ["tension_history", "critical_against", "branches", "response_against", "gap_history"]
FIRST += ["scatter", "map", "rise_against", "trend", "keys"]
FIRST += ["rise_velocity", "transfer", "adsorption", "last_period", "histories", "profiles"]
"""The kinds of figure with which a report may open, the most telling first."""


class Picture(NamedTuple):
    """A figure of the report, with the stem of its file's name and its caption. Its `kind` is its name by default."""

    name: str
    caption: str
    figure: Any
    kind: str = ""

    @property
    def rank(self) -> int:
        """Its place among the `FIRST`, or one after them all."""
        return next((k for k, kind in enumerate(FIRST) if (self.kind or self.name).startswith(kind)), len(FIRST))


def selection_text(selection: xr.Dataset, dims: list[str]) -> str:
    """Return the end of a caption that says which values of `dims` are shown, such as " (shear, λ = 0.1)"."""
    shown = ", ".join(labels.settings(selection, dims))
    return f" ({shown})" if shown else ""


def thinned(dataset: xr.Dataset, dims: list[str], most: int, each: int | None = None) -> xr.Dataset:
    """Keep evenly many values along `dims`, at most `each` of one and `most` combinations."""
    counts = {dim: min(each or most, dataset.sizes[dim]) for dim in dims}
    while np.prod(list(counts.values())) > most:
        counts[max(counts, key=lambda dim: counts[dim])] -= 1
    return dataset.isel({dim: spread(dataset.sizes[dim], count) for dim, count in counts.items()})


def oscillates(dataset: xr.Dataset) -> Array:
    """Return whether each run that was asked for has an oscillating flow, where its final state says little."""
    periods = dataset.get("model_period", xr.DataArray(np.nan)).broadcast_like(dataset["run_id"])
    return np.asarray(periods.notnull())[np.asarray(dataset["run_id"] != "")]


def is_imposed(dataset: xr.Dataset) -> bool:
    """Whether the final deformation tells nothing of the drops, because all are held or all oscillate."""
    return bool((dataset.get("forcing", xr.DataArray("")) == "hold").all() or oscillates(dataset).all())


def stays_round(dataset: xr.Dataset) -> bool:
    """Whether no drop is ever deformed by more than numerical errors, so that figures of D have nothing to show."""
    largest = dataset.get("trace_deformation", dataset["deformation"]).fillna(0).max()
    return bool(largest < style.NOISE and (dataset["final_deformation"].fillna(0) < style.NOISE).all())


def is_buoyant(dataset: xr.Dataset) -> bool:
    return "rise_velocity" in dataset and bool((abs(dataset["model_bond"]) > 0).any())


def has_gaps(dataset: xr.Dataset) -> bool:
    """Whether any of the runs has several drops, and has begun."""
    return "trace_gap" in dataset and bool(dataset["final_gap"].notnull().any())


def for_overview(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset with one final deformation for each run: that of its most deformed drop."""
    final = dataset["final_deformation"]
    if DROP not in final.dims:
        return dataset
    largest = largest_of_drops(final)
    return dataset.assign(final_deformation=largest.assign_attrs(final.attrs, long_name="largest final deformation D"))
