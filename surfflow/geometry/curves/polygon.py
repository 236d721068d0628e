"""The closed polygon through points z = x + iy: its edges, its turning angles, and whether it crosses itself."""

import numpy as np

from surfflow.arrays import Array

BLOCK, BATCH = 8, 16
"""Consecutive edges that share one bounding box in the search for a crossing, and blocks that are tested at once."""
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
    if _is_star_shaped(z):
        return None
    size, edge = len(z), edges(z)
    firsts = np.arange(0, size, BLOCK)
    ends = np.array([[z.real, z.imag], [(z + edge).real, (z + edge).imag]])
    low = np.minimum.reduceat(ends.min(axis=0), firsts, axis=1)
    high = np.maximum.reduceat(ends.max(axis=0), firsts, axis=1)
    for start in range(0, len(firsts), BATCH):
        batch = slice(start, start + BATCH)
        overlap = (low[:, None, start:] <= high[:, batch, None]) & (high[:, None, start:] >= low[:, batch, None])
        blocks, others = (firsts[start + found] for found in np.nonzero(np.triu(overlap[0] & overlap[1])))
        within = np.arange(BLOCK)
        i, j = np.broadcast_arrays(blocks[:, None, None] + within[:, None], others[:, None, None] + within)
        apart = (j > i + 1) & (j - i < size - 1) & (j < size)
        i, j = i[apart], j[apart]
        offset, determinant = z[j] - z[i], (edge[i].conj() * edge[j]).imag
        sign, span = np.sign(determinant), abs(determinant)
        hit = span > PARALLEL * abs(edge[i] * edge[j])
        for other in edge[j], edge[i]:
            along = (offset.conj() * other).imag * sign
            hit &= (along >= 0) & (along <= span)
        if hit.any():
            return divmod(int((i[hit] * size + j[hit]).min()), size)
    return None


def _is_star_shaped(z: Array) -> bool:
    """Whether the points go round their mean once, and never back. Most drops do, and then no edges cross."""
    offset = z - z.mean()
    angles = np.angle(np.append(offset[1:], offset[0]) * offset.conj())
    one_way = angles.min() * angles.max() > 0 and abs(angles).max() < np.pi / 2
    return bool(one_way and abs(angles.sum()) < 3 * np.pi)
