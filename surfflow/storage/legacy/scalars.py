"""The scalars of a snapshot that are newer than some stored runs. They follow from the fields that those have."""

import numpy as np

from surfflow.arrays import Arrays
from surfflow.physics.model import Physics
from surfflow.storage.quantities import DROP_RATIO
from surfflow.storage.zarr2 import GroupReader

LATER = "length", "breadth", "width", "neck_radius", "mean_gamma", "mean_tension", "stress_xy", "stress_n1", "stress_n2"
NEWEST = "stress_xy"  # a run that has this one has them all
ON_SECTION = "x", "y", "u", "v", "gamma", "tension"
FIELDS = *ON_SECTION, *(f"{name}_3d" for name in (*ON_SECTION, "z", "w"))


def with_later_scalars(drop: Arrays, viscosity_ratio: float) -> Arrays:
    """Return one drop's part of a snapshot with all the `LATER` scalars. No run that lacks any had surface viscosity.

    Its variables tell its geometry: only a planar drop has no `volume`.
    """
    if NEWEST in drop:
        return drop
    from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface  # these load numba
    from surfflow.geometry.curves.planar import PlanarSurface
    from surfflow.geometry.sphere.surface import SpatialSurface
    from surfflow.geometry.surface import Surface
    from surfflow.stokes.stresslet import stresslet

    surface: Surface
    if suffix := "_3d" * ("z_3d" in drop):
        positions, velocity = (np.array([drop[f"{name}_3d"].ravel() for name in names]) for names in ("xyz", "uvw"))
        surface = SpatialSurface(positions)
    else:
        surface = (AxisymmetricSurface if "volume" in drop else PlanarSurface)(drop["x"] + 1j * drop["y"])
        velocity = drop["u"] + 1j * drop["v"]
    gamma, tension = (drop[name + suffix].ravel() for name in ("gamma", "tension"))
    found = surface.diagnostics() | {"mean_gamma": surface.mean(gamma), "mean_tension": surface.mean(tension)}
    found |= stresslet(Physics(viscosity_ratio=viscosity_ratio), surface, tension, velocity)
    return {name: np.array(found[name]) for name in LATER if name in found} | drop


def stored_scalars(run: GroupReader) -> Arrays:
    """Return the `LATER` scalars that a run's store lacks, for its snapshots and its final state."""
    made: Arrays = {}
    lacking = [name for name in LATER if name not in run.names]
    for prefix in ("", "final_") if lacking else ():
        fields = {name: run[prefix + name] for name in FIELDS if name in run.names}
        kind, shape = dict.fromkeys({"volume"} & set(run.names), np.ones(())), fields["x"].shape[:-1]
        ratios = np.broadcast_to(run[DROP_RATIO if DROP_RATIO in run.names else "model_viscosity_ratio"], shape)
        made |= {prefix + name: np.full(shape, np.nan) for name in lacking}
        for place in map(tuple, np.argwhere(np.isfinite(fields["x"]).all(axis=-1))):
            drop = with_later_scalars(kind | {name: values[place] for name, values in fields.items()}, ratios[place])
            for name in drop.keys() & lacking:
                made[prefix + name][place] = drop[name]
    return made
