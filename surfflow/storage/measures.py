"""A stored run's measures of validity. If it is older than they are, they are estimated from its final state."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from surfflow.arrays import Array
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

FINAL_FIELDS = "x", "y", "u", "v", "gamma", "flux", "tension", "flux_inside"
FINAL_SCALARS = "strength", "gap", "bulk_mass_inside", "inside_travel"
"""What an estimate reads of the final state, if the run has it."""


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
    return {variables.coordinate_name(key): value for key, value in entry.parameters.items()} | entry.derived


def estimated(read: Callable[[str], Array | None], labels: Mapping[str, Any]) -> dict[str, float]:
    """Return the measures as if the run had been like its final state all along.

    `read` returns one of the run's variables, or None. `labels` are its keys and `model_…` numbers.
    """
    x, end = read("final_x"), read("t_reached")
    if labels["surfactant"] == "clean" or x is None or end is None or not np.isfinite(x).any():
        return {}
    from surfflow.evolution.validity import Validity  # loads numba, which the runs that have measures do without
    from surfflow.stokes.geometries import GEOMETRIES

    drops = np.flatnonzero(np.isfinite(np.atleast_2d(x)[:, 0]))
    snapshot = [{"strength": np.array(1.0)} for _ in drops]
    for name in *FINAL_FIELDS, *FINAL_SCALARS:
        if (values := read(f"final_{name}")) is not None:
            rows = np.atleast_2d(values) if name in FINAL_FIELDS else np.broadcast_to(values, len(np.atleast_2d(x)))
            snapshot = [own | {name: np.asarray(rows[drop])} for own, drop in zip(snapshot, drops, strict=True)]
    ratios = read(DROP_RATIO) if len(drops) > 1 else None
    physics = _physics(labels, () if ratios is None else tuple(ratios[drops].tolist()))
    surfaces = [GEOMETRIES[physics.geometry].surface(own["x"] + 1j * own["y"]) for own in snapshot]
    validity = Validity(physics)
    validity.observe(float(end), surfaces, snapshot, is_last=True)
    times, gaps = read("trace_time"), read("trace_gap")
    if "neighbour" in validity.measures and times is not None and gaps is not None and end > 0:
        closeness = np.sqrt(times / end) * snapshot[0]["gap"] / gaps  # layers grow as about √t
        validity.measures["neighbour"] *= float(np.fmax.reduce(closeness, initial=1.0))
    return {VALIDITY + name: value for name, value in validity.measures.items()}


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
