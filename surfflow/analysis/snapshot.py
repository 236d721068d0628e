"""Computations on one snapshot's plain arrays, which the accessor maps over a dataset."""

from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics import fourier
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.stokes.axisymmetric import field as axisymmetric_field
from surfflow.stokes.geometries import GEOMETRIES
from surfflow.stokes.planar import field as planar_field

FLOW_NUMBERS = "n_points", "model_viscosity_ratio", "model_bond", "strength", "model_Q", "model_B", "model_G"
"""The variables that `flow` takes, in its order."""
_FLOW_FIELDS = {"planar": planar_field.flow_field, "axisymmetric": axisymmetric_field.flow_field}


def clearance(curve: Curve, side: int = 1) -> Array:
    """Return how far each normal runs before it meets another: the largest empty circle that touches there.

    `side` is 1 for the outward normals, and −1 for the inward ones.
    """
    normal, reach = side * curve.normal, np.empty(curve.size)
    for start in range(0, curve.size, 256):
        part = slice(start, start + 256)
        chords = curve.z - curve.z[part, None]
        rise = (chords * normal[part, None].conj()).real
        reach[part] = np.divide(abs(chords) ** 2, 2 * rise, out=np.full(rise.shape, np.inf), where=rise > 0).min(axis=1)
    return reach


def layer_points(x: Array, y: Array, peclet: float, normals: Array, side: int) -> tuple[Array, Array, Array]:
    """Return x and y at each (α, N), held where the normals cross, and whether the point lies before that."""
    if not np.isfinite(x).all():
        blank = np.full((len(x), len(normals)), np.nan)
        return blank, blank, np.zeros(blank.shape, bool)
    curve = Curve(x + 1j * y)
    distance, reach = normals / np.sqrt(peclet), clearance(curve, side)[:, None]
    z = curve.z[:, None] + side * np.minimum(distance, reach) * curve.normal[:, None]
    return z.real, z.imag, distance <= reach


def layer_ratios(x: Array, y: Array, bulk: Array, peclet: float, geometry: str, normals: Array) -> Array:
    """Return the layer's thickness over the drop's radius, over the narrowest half gap, and over the sharpest tip.

    The thickness is ∫|C − 1| dn over the largest |C − 1| anywhere, so a layer that holds next to nothing counts as
    thin. A tip's radius is that of its larger principal curvature, so a thin neck counts as one.
    """
    if not np.isfinite(bulk).any():
        return np.full(3, np.nan)
    surface, known = GEOMETRIES[geometry].surface(x + 1j * y), np.isfinite(bulk[0])
    excess = abs(bulk[:, known] - 1)
    thickness = np.trapezoid(excess, normals[known]) / (max(excess.max(), 1e-6) * np.sqrt(peclet))
    scales = 1 / surface.radius, 1 / clearance(surface.curve), surface.sharpness
    return np.array([(thickness * scale).max() for scale in scales])


def equal_arc_labels(x: Array, y: Array, size: int) -> Array:
    """Return `size` labels α that are evenly spaced in arc length."""
    if not np.isfinite(x).all():
        return np.full(size, np.nan)
    return fourier.equidistribute(Curve(fourier.resample(x + 1j * y, 2 * len(x))).speed, size)


def at_labels(values: Array, labels: Array) -> Array:
    """Interpolate a field to these labels. Like all functions here, it gives NaN for a snapshot that is missing."""
    if not np.isfinite(labels).all():
        return np.full((*values.shape[:-1], len(labels)), np.nan)
    return fourier.interpolate(values, labels)


def flow(tension: Array, z: Array, velocity: Array, geometry: str, *numbers: float, points: Array) -> Any:
    """Return u, v, the pressure and the inside's mask at `points`. `numbers` are those of `FLOW_NUMBERS`."""
    if not np.isfinite(z).all():
        blank = np.full(points.shape, np.nan)
        return blank, blank, blank, np.zeros(points.shape, bool)
    count, ratio, bond, strength, *far = map(float, numbers)
    z, tension, velocity = (fourier.resample(values, int(count)) for values in (z, tension, velocity))
    physics = Physics(FarField(Gradient(*far).times(strength)), ratio, geometry=geometry, bond=bond)
    field = _FLOW_FIELDS[geometry](physics, z, tension, points)
    moving = field.velocity + np.mean(velocity - field.surface_velocity)  # into the run's own frame
    return moving.real, moving.imag, field.pressure, field.inside
