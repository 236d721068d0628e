"""The tree of arcs for `multipole`, and which arcs act on each other through expansions.

The points lie along a curve, so halving index ranges gives a balanced tree with no sorting. Arcs are numbered as in a
heap; the `ROOTS` largest are independent items of work.
"""

import math
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors

CONVERGENCE = 0.45  # the largest ratio of radius to clear distance at which an expansion is used
LEAF = 96  # points, at most
ROOTS = 8


class Tree(NamedTuple):
    """Arc k has the children 2k and 2k + 1, the roots are the arcs from `ROOTS`, and the later half are leaves."""

    spans: Array
    """Each arc's (start, stop) among the points."""
    centres: Array
    radii: Array
    """With `centres`, a circle around each arc."""
    far: Array
    """Rows (target arc, source arc) that interact through expansions."""
    near: Array
    """Rows (start, stop) of targets and (start, stop) of sources that are summed directly."""
    cuts: Array
    """For each root, where its rows of `far` and of `near` begin."""


def build_tree(z: Array) -> Tree:
    """Return the tree over a curve's points."""
    arcs = _arcs(z.real.copy(), z.imag.copy(), max(ROOTS, 2 ** math.ceil(math.log2(len(z) / LEAF))))
    return Tree(*arcs, *_interactions(*arcs))


@kernel
def _arcs(x: Array, y: Array, leaves: int) -> tuple[Array, Array, Array]:
    """Return each arc's index range, and a circle around its points."""
    wide_vectors()
    spans = np.empty((2 * leaves, 2), np.int64)
    centres, radii = np.empty(2 * leaves, np.complex128), np.empty(2 * leaves)
    level = ROOTS
    for arc in range(ROOTS, 2 * leaves):
        if arc == 2 * level:
            level = arc
        start, stop = len(x) * (arc - level) // level, len(x) * (arc - level + 1) // level
        left = right = x[stop - 1]
        low = high = y[stop - 1]
        for j in range(start, stop, 1 + (stop - start) // 16):  # any centre is right, and a few points give a good one
            left, right, low, high = min(left, x[j]), max(right, x[j]), min(low, y[j]), max(high, y[j])
        centre = complex(left + right, low + high) * 0.5
        if arc >= 2 * ROOTS and abs(centre - centres[arc // 2]) < 1e-4 * radii[arc // 2]:
            centre += 2e-4 * radii[arc // 2]  # translations divide by the shift
        own_x, own_y, reach = x[start:stop], y[start:stop], np.int64(0)
        for j in range(len(own_x)):  # positive numbers sort as their bits do, and a maximum of integers vectorises
            squared = (own_x[j] - centre.real) ** 2 + (own_y[j] - centre.imag) ** 2
            reach = np.maximum(reach, np.float64(squared).view(np.int64))
        spans[arc, 0], spans[arc, 1], centres[arc] = start, stop, centre
        radii[arc] = math.sqrt(np.int64(reach).view(np.float64))
    return spans, centres, radii


@kernel
def _interactions(spans: Array, centres: Array, radii: Array) -> tuple[Array, Array, Array]:
    """Return a tree's `far`, `near` and `cuts`, by halving pairs of arcs until they are far apart or both leaves."""
    leaves, far, near, cuts = len(spans) // 2, [(0, 0)], [(0, 0, 0, 0)], [(1, 1)]  # numba needs a first, unused row
    for root in range(ROOTS, 2 * ROOTS):
        stack = [(root, other) for other in range(2 * ROOTS - 1, ROOTS - 1, -1)]
        while stack:
            a, b = stack.pop()
            small, large, offset = min(radii[a], radii[b]), max(radii[a], radii[b]), centres[a] - centres[b]
            if (large / CONVERGENCE + small) ** 2 < offset.real**2 + offset.imag**2:
                far.append((a, b))
            elif min(a, b) >= leaves:
                for k in range(len(near) - 1, max(len(near) - 8, 1) - 1, -1):  # long rows vectorise better
                    if near[k][0] == spans[a, 0] and near[k][3] == spans[b, 0]:
                        near[k] = (spans[a, 0], spans[a, 1], near[k][2], spans[b, 1])
                        break
                else:
                    near.append((spans[a, 0], spans[a, 1], spans[b, 0], spans[b, 1]))
            else:
                halve_target = a < leaves and (b >= leaves or radii[a] >= radii[b])
                for child in 1, 0:
                    stack.append((2 * a + child, b) if halve_target else (a, 2 * b + child))
        cuts.append((len(far), len(near)))
    return np.array(far), np.array(near), np.array(cuts)
