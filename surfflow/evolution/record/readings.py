"""One instant of a run as the dataset's variables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.evolution.record.snapshots import Snapshot
from surfflow.geometry.surface import Surface
from surfflow.physics.model import Physics
from surfflow.stokes.stresslet import stresslet

AT_STEP_END = 1e-6  # the share of a step within which a snapshot's time counts as the step's end
INTEGRALS = {"gamma": "surface_mass", "layer": "bulk_mass", "layer_inside": "bulk_mass_inside"}
"""The fields whose integrals over the surface are stored, and the names of those."""

Scalars = list[dict[str, float]]
"""For each drop, the variables that are one number for all of it."""


class Reading(NamedTuple):
    """What a method tells of one drop. The `values` are stored by name, but of a `layer` only its integral."""

    surface: Surface
    velocity: Array
    values: Arrays


def scalars_of(physics: Physics, readings: Sequence[Reading]) -> Scalars:
    found = GEOMETRIES[physics.geometry].of_the_arrangement([reading.surface for reading in readings])
    for own, drop, (surface, velocity, values) in zip(found, physics.drops, readings, strict=True):
        own |= surface.diagnostics() | {
            "n_points": surface.grid.points,
            "resolution": surface.resolution(values["gamma"]),
        }
        own |= {total: surface.integrate(values[name]) for name, total in INTEGRALS.items() if name in values}
        area, tension = surface.integrate(np.ones(surface.size)), physics.equation_of_state.tension(values["gamma"])
        own |= {"mean_gamma": own["surface_mass"] / area, "mean_tension": surface.integrate(tension) / area}
        own |= stresslet(drop, surface, tension, velocity)
        own |= {name: float(value) for name, value in values.items() if not value.ndim}
    return found


def snapshot_of(physics: Physics, readings: Sequence[Reading]) -> Snapshot:
    """The tension is worked out anew, so that it fits Γ exactly in a reading that was interpolated."""
    snapshot = []
    for (surface, velocity, values), scalars in zip(readings, scalars_of(physics, readings), strict=True):
        fields = {name: field for name, field in values.items() if field.ndim and not name.startswith("layer")}
        fields |= surface.fields(velocity) | {"tension": physics.equation_of_state.tension(values["gamma"])}
        snapshot.append({name: np.array(value, float) for name, value in (surface.as_stored(fields) | scalars).items()})
    return snapshot
