"""A stored run's measures of validity. If it is older than they are, they are estimated from its snapshots."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays, spread
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.inside import Inside
from surfflow.physics.model import Physics
from surfflow.physics.sorption import FrumkinSorption, NoSorption
from surfflow.storage import assumptions, variables
from surfflow.storage.folder import Folder
from surfflow.storage.partial import open_partial
from surfflow.storage.plan import Entry
from surfflow.storage.runs import open_run
from surfflow.storage.variables import DROP_RATIO, VALIDITY, WARNINGS
from surfflow.storage.zarr2 import DamagedError, GroupReader

FIELDS = "x", "y", "u", "v", "gamma", "flux", "tension", "flux_inside"
SCALARS = "strength", "gap", "bulk_mass_inside", "inside_travel"
"""What an estimate reads of the snapshots and the final state, if the run has it."""
MOST_SNAPSHOTS = 40  # that an estimate looks at, at about a millisecond each
Reader = Callable[[str], Array | None]
"""Returns one of a run's variables, or None if it lacks it."""


def measures_of(run: GroupReader, entry: Entry) -> dict[str, float]:
    """Return the variables `validity_…` of a run's store."""
    if WARNINGS in run.names:
        return {name: run[name].item() for name in run.names if name.startswith(VALIDITY)}
    return estimated(lambda name: run[name] if name in run.names else None, _labels(entry))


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
                run = open_run(folder, entry.run_id) or open_partial(folder, entry.run_id)
                measures[entry.run_id] = (
                    measures_of(run, entry) if run and np.isfinite(run["final_area"]).any() else None
                )
            except DamagedError:  # the run's status says so
                measures[entry.run_id] = None
        found.append(None if (own := measures[entry.run_id]) is None else ratios_of(own, entry))
    return found


def _labels(entry: Entry) -> dict[str, Any]:
    keys = variables.as_labelled(entry.parameters)
    return {variables.coordinate_name(key): value for key, value in keys.items()} | entry.derived


def estimated(read: Reader, labels: Mapping[str, Any]) -> dict[str, float]:
    """Return the measures as far as the snapshots and the final state tell them.

    `labels` are the run's keys and `model_…` numbers.
    """
    x, end = read("final_x"), read("t_reached")
    if labels["surfactant"] == "clean" or x is None or end is None or not np.isfinite(x).any():
        return {}
    from surfflow.evolution.validity import Validity  # loads numba, which the runs that have measures do without

    drops = np.flatnonzero(np.isfinite(np.atleast_2d(x)[:, 0]))
    ratios = read(DROP_RATIO) if len(drops) > 1 else None
    physics = _physics(labels, () if ratios is None else tuple(ratios[drops].tolist()))
    validity = Validity(physics)
    for time, state in _states(read, float(end)):
        validity.observe_stored(time, [_of_drop(state, drop) for drop in drops.tolist()], is_last=True)
    times, gaps = read("trace_time"), read("trace_gap")
    if validity.measures.get("drop") and len(drops) > 1 and times is not None and gaps is not None:
        closeness = np.sqrt(times / end) / gaps  # layers grow as about √t, and a gap can be narrowest between snapshots
        between = 2 * validity.thickest * float(np.fmax.reduce(closeness, initial=0.0))
        validity.measures["neighbour"] = max(validity.measures["neighbour"], between)
    return {VALIDITY + name: value for name, value in validity.measures.items()}


def _states(read: Reader, end: float) -> Iterator[tuple[float, Arrays]]:
    """Yield the time and the variables of some snapshots that the run has reached, and then of its final state."""
    names, times = (*FIELDS, *SCALARS), read("time")
    if times is not None and times.ndim:
        series = {name: values for name in names if (values := read(name)) is not None}
        for row in spread(len(times), MOST_SNAPSHOTS) if "x" in series else ():
            if times[row] < end and np.isfinite(series["x"][row]).any():
                yield float(times[row]), {name: values[row] for name, values in series.items()}
    yield end, {name: values for name in names if (values := read(f"final_{name}")) is not None}


def _of_drop(state: Arrays, drop: int) -> Arrays:
    """Return one drop's part of a state's variables, which have an axis for the drops only if there are several."""
    own = {name: values[drop] if values.ndim > (name in FIELDS) else values for name, values in state.items()}
    return {"strength": np.array(1.0)} | own


def _physics(labels: Mapping[str, Any], viscosity_ratios: tuple[float, ...]) -> Physics:
    """Return as much of a run's model as the measures need."""
    is_soluble, is_frumkin = labels["surfactant"] == "soluble", labels["surfactant_equation_of_state"] == "frumkin"
    constants = labels["model_partition"], labels["model_exchange"], labels.get("model_biot", labels["surfactant_biot"])
    sorption = FrumkinSorption(*constants, interaction=labels["surfactant_interaction"] if is_frumkin else 0.0)
    inside = Inside(*(labels.get(f"surfactant_inside_{name}", own) for name, own in Inside()._asdict().items()))
    return Physics(
        far_field=FarField(Gradient(labels["model_Q"], labels["model_B"], labels["model_G"])),
        viscosity_ratio=labels["model_viscosity_ratio"],
        viscosity_ratios=viscosity_ratios,
        surfactant=labels["surfactant"],
        sorption=sorption if is_soluble else NoSorption(),
        geometry=labels.get("geometry", "planar"),
        bond=labels.get("model_bond", 0.0),
        inside=inside if is_soluble else Inside(),
    )
