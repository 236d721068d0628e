"""The closed polygon through points z = x + iy: its edges, its turning angles, and whether it crosses itself."""

import numpy as np

from surfflow.arrays import Array

BLOCK = 64
"""Consecutive edges that share one bounding box in the search for a crossing."""
PARALLEL = 1e-12
"""Two edges count as parallel, and so as not crossing, if the sine of their angle is no more than this."""


def edges(z: Array) -> Array:
    """Return the step from each point of a closed polygon to the next; the last step closes it."""
    return np.roll(z, -1) - z


def turns(z: Array) -> Array:
    """Return the angle, from 0 to π, by which a closed polygon turns at each point."""
    steps = edges(z)
    return abs(np.angle(steps * np.roll(steps, 1).conj()))


def first_crossing(z: Array) -> tuple[int, int] | None:
    """Return two edges (by first vertex) of the closed polygon `z` that cross or touch, or None if it is simple.

    Each block of edges is compared with itself and with the later blocks whose bounding boxes overlap its own. Edges i
    and j, unless they are neighbours, meet if z_i + s·edge_i = z_j + t·edge_j for some s and t in [0, 1]. Cramer's rule
    gives s and t as ratios of cross products, which are compared without dividing.
    """
    size, edge = len(z), edges(z)
    firsts = np.arange(0, size, BLOCK)
    ends = np.array([[z.real, z.imag], [(z + edge).real, (z + edge).imag]])
    low = np.minimum.reduceat(ends.min(axis=0), firsts, axis=1)
    high = np.maximum.reduceat(ends.max(axis=0), firsts, axis=1)
    for block, first in enumerate(firsts.tolist()):
        overlap = ((low[:, block:] <= high[:, block, None]) & (high[:, block:] >= low[:, block, None])).all(axis=0)
        i = np.arange(first, min(first + BLOCK, size))[:, None]
        j = (firsts[block:][overlap, None] + np.arange(BLOCK)).ravel()
        j = j[j < size]
        offset, determinant = z[j] - z[i], (edge[i].conj() * edge[j]).imag
        sign, span = np.sign(determinant), abs(determinant)
        hit = (span > PARALLEL * abs(edge[i] * edge[j])) & (j > i + 1) & (j - i < size - 1)
        for other in edge[j], edge[i]:
            along = (offset.conj() * other).imag * sign
            hit &= (along >= 0) & (along <= span)
        if hit.any():
            row, column = np.argwhere(hit)[0]
            return int(i[row, 0]), int(j[column])
    return None
