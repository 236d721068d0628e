"""A snapshot: the dataset's variables at one instant, by name."""

import numpy as np

from surfflow.arrays import Arrays
from surfflow.numerics.spectra import tail
from surfflow.physics.model import Physics
from surfflow.stokes.geometries import GEOMETRIES

AS_GIVEN = "gamma", "flux", "bulk", "flux_inside", "bulk_inside", "inside_travel", "rise_velocity", "strength"
"""The fields that are stored as they come, if the run has them."""


def take_snapshot(physics: Physics, fields: Arrays) -> Arrays:
    """Return the snapshot for a stepper's `fields`."""
    z, velocity, gamma = fields["z"], fields["velocity"], fields["gamma"]
    surface = GEOMETRIES[physics.geometry].surface(z)
    values = surface.diagnostics() | {name: fields[name] for name in AS_GIVEN if name in fields}
    values |= {"x": z.real, "y": z.imag, "u": velocity.real, "v": velocity.imag}
    values |= {"tension": physics.equation_of_state.tension(gamma), "resolution": tail(surface.curve.tangent, gamma)}
    values |= {"surface_mass": surface.integrate(gamma), "bulk_mass": surface.integrate(fields["layer"])}
    if "layer_inside" in fields:
        values["bulk_mass_inside"] = surface.integrate(fields["layer_inside"])
    return {name: np.array(value, float) for name, value in (values | {"n_points": surface.size}).items()}


def pack(snapshots: list[Arrays]) -> Arrays:
    """Join each variable's snapshots along the markers, so that a checkpoint has few arrays however many they are."""
    return {name: np.concatenate([np.atleast_1d(s[name]) for s in snapshots], axis=-1) for name in snapshots[0]}


def unpack(packed: Arrays) -> list[Arrays]:
    """Undo `pack`. A checkpoint that is older than `strength` had a steady flow."""
    packed = {"strength": np.ones_like(packed["n_points"])} | packed
    count, cuts = len(packed["n_points"]), np.cumsum(packed["n_points"]).astype(int)[:-1]
    parts = {n: list(v) if v.shape[-1] == count else np.split(v, cuts, axis=-1) for n, v in packed.items()}
    return [{name: np.array(values[k]) for name, values in parts.items()} for k in range(count)]
