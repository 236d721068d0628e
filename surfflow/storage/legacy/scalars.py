"""The scalars of a snapshot that are newer than some stored runs. They follow from the fields that those have."""

import numpy as np

from surfflow.arrays import Arrays
from surfflow.storage.zarr2 import GroupReader

LATER = "length", "breadth", "width", "neck_radius", "mean_gamma", "mean_tension"
NEWEST = "mean_tension"  # a run that has this one has them all
FIELDS = "x", "y", "gamma", "tension", "x_3d", "y_3d", "z_3d", "gamma_3d", "tension_3d"


def with_later_scalars(drop: Arrays) -> Arrays:
    """Return one drop's part of a snapshot with all the `LATER` scalars.

    Its variables tell its geometry: only a planar drop has no `volume`.
    """
    if NEWEST in drop:
        return drop
    from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface  # these load numba
    from surfflow.geometry.curves.planar import PlanarSurface
    from surfflow.geometry.sphere.surface import SpatialSurface
    from surfflow.geometry.surface import Surface

    surface: Surface
    if suffix := "_3d" * ("z_3d" in drop):
        surface = SpatialSurface(np.array([drop[f"{name}_3d"].ravel() for name in "xyz"]))
    else:
        surface = (AxisymmetricSurface if "volume" in drop else PlanarSurface)(drop["x"] + 1j * drop["y"])
    means = {f"mean_{name}": surface.mean(drop[name + suffix].ravel()) for name in ("gamma", "tension")}
    found = surface.diagnostics() | means
    return {name: np.array(found[name]) for name in LATER if name in found} | drop


def stored_scalars(run: GroupReader) -> Arrays:
    """Return the `LATER` scalars that a run's store lacks, for its snapshots and its final state."""
    made: Arrays = {}
    lacking = [name for name in LATER if name not in run.names]
    for prefix in ("", "final_") if lacking else ():
        fields = {name: run[prefix + name] for name in FIELDS if name in run.names}
        kind = dict.fromkeys({"volume"} & set(run.names), np.ones(()))
        made |= {prefix + name: np.full(fields["x"].shape[:-1], np.nan) for name in lacking}
        for place in map(tuple, np.argwhere(np.isfinite(fields["x"]).all(axis=-1))):
            drop = with_later_scalars(kind | {name: values[place] for name, values in fields.items()})
            for name in drop.keys() & lacking:
                made[prefix + name][place] = drop[name]
    return made
