"""Computations on one snapshot's plain arrays, which the accessor maps over a dataset.

Where a function takes all drops at once, they are the first axis, and those that the run lacks are NaN.
"""

from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.geometry.curves.separation import clearance, close_pairs, rough_distances
from surfflow.geometry.surface import Surface
from surfflow.numerics import fourier
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.interface import SurfaceViscosity
from surfflow.physics.model import Physics
from surfflow.stokes.axisymmetric import field as axisymmetric_field
from surfflow.stokes.planar import field as planar_field
from surfflow.storage.quantities import SURFACE_VISCOSITIES

FLOW_NUMBERS = "model_bond", "strength", "model_Q", "model_B", "model_G", *SURFACE_VISCOSITIES
"""The last variables that `flow` takes, in its order."""
LENGTHS = "drop", "gap", "tip", "neighbour"
"""What `layer_ratios` holds the layer against, in its order."""
FADED = 1e-2  # of the largest |C − 1|; a layer that has less at the stored depth, on average, ends before it
SURFACES: dict[str, Any] = {"planar": PlanarSurface, "axisymmetric": AxisymmetricSurface, "3d": PlanarSurface}
"""What the section in a dataset stands for. That of a 3D drop stands only for itself."""
_FLOW_FIELDS = {"planar": planar_field.flow_field, "axisymmetric": axisymmetric_field.flow_field}


def layer_points(x: Array, y: Array, peclet: float, side: int, normals: Array) -> tuple[Array, Array, Array]:
    """Return x and y at each (drop, α, N), held where the normals cross, and whether the point lies before that."""
    z, valid = np.full((*x.shape, len(normals)), complex(np.nan, np.nan)), np.zeros((*x.shape, len(normals)), bool)
    present, distance = np.flatnonzero(np.isfinite(x).all(axis=1)), normals / np.sqrt(peclet)
    curves = [Curve(x[drop] + 1j * y[drop]) for drop in present]
    pairs = [pair for _, *pair in close_pairs(curves, lambda curve: 2 * distance.max())] if side > 0 else []
    for k, (drop, curve) in enumerate(zip(present, curves, strict=True)):
        reach = clearance(curve, side, [curves[sum(pair) - k] for pair in pairs if k in pair])[:, None]
        z[drop] = curve.z[:, None] + side * np.minimum(distance, reach) * curve.normal[:, None]
        valid[drop] = distance <= reach
    return z.real, z.imag, valid


def layer_ratios(
    x: Array, y: Array, bulk: Array, contents: Array, peclet: float, side: int, geometry: str, normals: Array
) -> Array:
    """Return each drop's layer against the `LENGTHS`: its radius, its own half gap, its tip, and a gap to another.

    The thickness is ∫|C − 1| dn over the largest |C − 1| anywhere on the drop, so a layer that holds next to nothing
    counts as thin. A tip's radius is that of its larger principal curvature, so a thin neck counts as one.
    `contents` are the layers' integrals over all N, by which the part beyond the stored depth counts too.
    `side` is −1 for a layer within the drop, whose gap is the drop's own thickness.
    """
    ratios, present = np.full((len(x), len(LENGTHS)), np.nan), np.flatnonzero(np.isfinite(bulk).any(axis=(1, 2)))
    curves, thicknesses = [], []
    for drop in present:
        surface, known = SURFACES[geometry](x[drop] + 1j * y[drop]), np.isfinite(bulk[drop, 0])
        excess = bulk[drop][:, known] - 1
        held = np.trapezoid(abs(excess), normals[known]) + _beyond(surface, excess, normals[known], contents[drop])
        thickness = held / (max(abs(excess).max(), 1e-6) * np.sqrt(peclet))
        scales = 1 / surface.radius, 1 / clearance(surface.curve, side), surface.sharpness
        ratios[drop, :-1] = [(thickness * scale).max() for scale in scales]
        curves.append(surface.curve)
        thicknesses.append(thickness)
    if len(present) > 1 and side > 0:
        ratios[present, -1] = _shares_of_gaps(curves, thicknesses)
    return ratios


def _beyond(surface: Surface, excess: Array, normals: Array, content: float) -> Array:
    """Return ∫|C − 1| dN beyond the stored depth: what the field lacks of the `content`, shared out as its edge is.

    It is NaN if the layer reaches that far, and the content is unknown.
    """
    edge = abs(excess[:, -1])
    if surface.mean(edge) <= FADED * max(abs(excess).max(), 1e-6):
        return np.zeros_like(edge)
    return edge * abs(content - surface.integrate(np.trapezoid(excess, normals))) / surface.integrate(edge)


def _shares_of_gaps(curves: list[Curve], thicknesses: list[Array]) -> Array:
    """Return for each drop the largest share of a gap to another that the layers on its two sides take up."""
    shares = np.zeros(len(curves))
    for bound, a, b in close_pairs(curves, lambda curve: np.inf):
        if bound * min(shares[a], shares[b]) > thicknesses[a].max() + thicknesses[b].max():
            continue  # they are too far apart to matter to either
        for own, other in (a, b), (b, a):  # the points of one may be too far apart to find the narrowest place
            distances, labels = rough_distances(curves[own].z, curves[other])
            facing = np.interp(labels, fourier.grid(curves[other].size), thicknesses[other], period=2 * np.pi)
            shares[[a, b]] = np.maximum(shares[[a, b]], ((thicknesses[own] + facing) / abs(distances)).max())
    return shares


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


def flow(tension: Array, z: Array, velocity: Array, sizes: Array, ratios: Array, *rest: Any, points: Array) -> Any:
    """Return u, v, the pressure and the inside's mask at `points`.

    `sizes` and `ratios` are each drop's number of points and λ. The `rest` is the geometry and the `FLOW_NUMBERS`.
    A 3D drop is left to `surfaces.flow`.
    """
    if not np.isfinite(z[0]).all() or rest[0] not in _FLOW_FIELDS:
        blank = np.full(points.shape, np.nan)
        return blank, blank, blank, np.zeros(points.shape, bool)
    geometry, present = rest[0], np.flatnonzero(np.isfinite(sizes))
    bond, strength, *far, dilatational, shear = map(float, rest[1:])
    outlines, tensions = ([fourier.resample(values[k], int(sizes[k])) for k in present] for values in (z, tension))
    far_field, own = FarField(Gradient(*far).times(strength)), tuple(ratios[present].tolist())
    film = SurfaceViscosity(dilatational, shear)
    physics = Physics(far_field, max(own), geometry=geometry, bond=bond, viscosity_ratios=own, surface_viscosity=film)
    field = _FLOW_FIELDS[geometry](physics, outlines, tensions, points)
    moving = field.velocity + velocity[0].mean() - field.surface_velocity.mean()  # into the run's own frame
    return moving.real, moving.imag, field.pressure, field.inside
