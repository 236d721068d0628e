"""Estimating the measures of validity from the snapshots of a run that is older than they are."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays, spread
from surfflow.evolution.record.snapshots import Snapshot
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.inside import Inside
from surfflow.physics.model import Physics
from surfflow.physics.sorption import FrumkinSorption, NoSorption
from surfflow.storage.quantities import DROP_RATIO, VALIDITY

FIELDS = "x", "y", "u", "v", "gamma", "flux", "tension", "flux_inside"
SCALARS = "strength", "gap", "bulk_mass_inside", "inside_travel"
"""What an estimate reads of the snapshots and the final state, if the run has it."""
MOST_SNAPSHOTS = 40  # that an estimate looks at, at about a millisecond each
Reader = Callable[[str], Array | None]
"""Returns one of a run's variables, or None if it lacks it."""


def observe_stored(validity: Any, physics: Physics, time: float, snapshot: Snapshot, is_last: bool = False) -> None:
    """Show a `Validity` a snapshot. The runs that are too old to have measured it are all of curves."""
    from surfflow.evolution.geometries import GEOMETRIES  # loads numba, which the runs that have measures do without
    from surfflow.evolution.record.readings import Reading

    surface = GEOMETRIES[physics.geometry].surface
    readings = [Reading(surface(own["x"] + 1j * own["y"]), own["u"] + 1j * own["v"], own) for own in snapshot]
    validity.observe(time, readings, snapshot, is_last)


def estimated(read: Reader, labels: Mapping[str, Any]) -> dict[str, float]:
    """Return the measures as far as the snapshots and the final state tell them.

    `labels` are the run's keys and `model_…` numbers.
    """
    x, end = read("final_x"), read("t_reached")
    if labels["surfactant"] == "clean" or x is None or end is None or not np.isfinite(x).any():
        return {}
    from surfflow.evolution.record.validity import Validity

    drops = np.flatnonzero(np.isfinite(np.atleast_2d(x)[:, 0]))
    ratios = read(DROP_RATIO) if len(drops) > 1 else None
    physics = _physics(labels, () if ratios is None else tuple(ratios[drops].tolist()))
    validity = Validity(physics)
    for time, state in _states(read, float(end)):
        observe_stored(validity, physics, time, [_of_drop(state, drop) for drop in drops.tolist()], is_last=True)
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
