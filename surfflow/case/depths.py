"""The distances from the interface at which a run stores the concentration."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.physics.model import Physics

THIN_LAYER = 0.25  # the N up to which the points are about evenly spaced; beyond, they spread out for a tip's plume
SPHERE = 1e-4  # the same in drop radii, which resolves the layer on a drop of 1 mm in water after a millisecond


def stored_depths(physics: Physics, deepest: float, count: int) -> Array:
    """Return `count` values of N = n√Pe. For a sphere at rest `deepest` is in drop radii, and one is at its centre."""
    if physics.has_flow or not physics.soluble:
        return _spreading(THIN_LAYER, deepest, count)
    radii = _spreading(SPHERE, 1.0 if physics.phase == "inside" else deepest, count)
    if (nearest := abs(np.log(radii[1:])).argmin() + 1) < count - 1:
        radii[nearest] = 1.0
    return radii * math.sqrt(physics.peclet)


def _spreading(scale: float, deepest: float, count: int) -> Array:
    """Return scale·sinh(ξ) at even steps of ξ. They are rounded, so that they are the same on every machine."""
    depths = np.sinh(np.linspace(0, math.asinh(deepest / scale), count)) * scale
    return np.array([float(f"{depth:.6g}") for depth in depths])
