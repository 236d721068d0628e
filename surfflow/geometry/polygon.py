"""The polygon through a curve's points."""

import numpy as np

from surfflow.arrays import Array


def first_crossing(z: Array) -> tuple[int, int] | None:
    """Return two edges (by first vertex) of the closed polygon `z` that cross or touch, or None if it is simple."""
    size, block = len(z), 64
    start, edge = z, np.roll(z, -1) - z
    firsts = np.arange(0, size, block)
    ends = np.stack([start.real, start.imag, (start + edge).real, (start + edge).imag]).reshape(2, 2, size)
    low = np.minimum.reduceat(ends.min(axis=0), firsts, axis=1)
    high = np.maximum.reduceat(ends.max(axis=0), firsts, axis=1)
    for a in range(len(firsts)):
        overlap = ((low[:, a:] <= high[:, a, None]) & (high[:, a:] >= low[:, a, None])).all(axis=0)
        i = np.arange(firsts[a], min(firsts[a] + block, size))[:, None]
        j = (firsts[a:][overlap, None] + np.arange(block)).ravel()
        j = j[j < size]
        offset, cross = start[j] - start[i], (edge[i].conj() * edge[j]).imag
        along_i, along_j = (offset.conj() * edge[j]).imag, (offset.conj() * edge[i]).imag
        sign, span = np.sign(cross), abs(cross)
        hit = (span > 1e-12 * abs(edge[i] * edge[j])) & (j > i + 1) & (j - i < size - 1)
        for along in along_i * sign, along_j * sign:
            hit &= (along >= 0) & (along <= span)
        if hit.any():
            row, column = np.argwhere(hit)[0]
            return int(i[row, 0]), int(j[column])
    return None
