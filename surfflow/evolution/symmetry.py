"""The symmetries that a run keeps on purpose, because the smallest errors would otherwise break them.

The origin of a straining flow is a saddle, from which errors would carry the drops off. And drops that meet head on
are balanced like a pencil on its point: errors would decide when they roll past each other. So where the exact solution
keeps a centroid in its place, the velocity that errors give it is taken out.
"""

from collections.abc import Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case
from surfflow.geometry.surface import Surface

ROUNDING = 1e-10  # how far from symmetric a shape can be by rounding alone


def is_symmetric(case: Case, size: int) -> bool:
    """Whether a half turn about the origin takes the shape into itself, and each drop into one like it."""
    ratios = (drop.viscosity_ratio for drop in case.physics.drops)
    z, drops = case.initial_points(size), set(zip(case.drops.places(), ratios, strict=True))
    have_twins = all((place._replace(centre=-place.centre), ratio) in drops for place, ratio in drops)
    return have_twins and bool(abs(z + np.roll(z, size // 2)).max() < ROUNDING)


def across_the_row(case: Case, size: int) -> complex:
    """Return the direction 1 or i across an axis on which several drops lie, if it mirrors their shape; or else 0."""
    z, places = case.initial_points(size), case.drops.places()
    for across, mirrored in (1 + 0j, -z.conj()), (1j, z.conj()):
        same_start = np.roll(mirrored[::-1], -abs(mirrored[::-1] - z[0]).argmin())
        on_axis = not any((place.centre / across).real for place in places)
        if len(places) > 1 and on_axis and abs(same_start - z).max() < ROUNDING:
            return across
    return 0j


def common_velocity(surfaces: Sequence[Surface], velocities: Sequence[Array]) -> complex:
    """Return how fast the centroid of all drops together moves."""
    moments = [surface.volume * surface.centroid_velocity(u) for surface, u in zip(surfaces, velocities, strict=True)]
    return sum(moments) / sum(surface.volume for surface in surfaces)


def in_row(surface: Surface, velocity: Array, across: complex) -> Array:
    """Return a drop's velocity without what moves its centroid in the direction `across`, if that is not 0."""
    return velocity - across * (surface.centroid_velocity(velocity) / across).real if across else velocity
