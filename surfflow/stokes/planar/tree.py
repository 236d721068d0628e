"""The tree of arcs for `multipole`, and which arcs act on each other through expansions.

The points lie along curves, so cutting their index ranges gives compact leaves with no sorting of points. Only whole
drops are sorted, so that neighbours share their branches. A branch counts as an arc too. Arcs are numbered as in a
heap; the `ROOTS` largest are independent items of work.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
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
    """Each leaf's (start, stop) among the points."""
    centres: Array
    radii: Array
    """With `centres`, a circle around each arc."""
    far: Array
    """Rows (target arc, source arc) that interact through expansions."""
    near: Array
    """Rows (start, stop) of targets and (start, stop) of sources that are summed directly."""
    cuts: Array
    """For each root, where its rows of `far` and of `near` begin."""


def build_tree(z: Array, starts: Sequence[int]) -> Tree:
    """Return the tree over the points of curves that begin at `starts`, of which the last is the end of all."""
    spans, firsts = _leaves(tuple(starts))
    leaves = spans[_by_place(list(range(len(spans))), z[firsts].tolist())]
    circles = _circles(z.real.copy(), z.imag.copy(), leaves)
    return Tree(leaves, *circles, *_interactions(leaves, *circles))


@lru_cache(maxsize=8)
def _leaves(starts: tuple[int, ...]) -> tuple[Array, Array]:
    """Return each leaf's (start, stop), and the first point of its curve, which stands for that curve's place."""
    curves = list(itertools.pairwise(starts))
    counts, spans = _leaf_counts([stop - start for start, stop in curves]), list[tuple[int, int]]()
    for (start, stop), count in zip(curves, counts, strict=True):
        spans += itertools.pairwise(start + (stop - start) * k // count for k in range(count + 1))
    return np.array(spans), np.repeat(starts[:-1], counts)


def _leaf_counts(sizes: list[int]) -> list[int]:
    """Return how many leaves each curve gets. Their sum must be a power of two, so the longest are cut further."""
    counts = [math.ceil(size / LEAF) for size in sizes]
    longest = sorted((-size / count, k) for k, (size, count) in enumerate(zip(sizes, counts, strict=True)))
    for _ in range(max(ROOTS, 2 ** math.ceil(math.log2(sum(counts)))) - sum(counts)):
        curve = longest[0][1]
        counts[curve] += 1
        heapq.heapreplace(longest, (-sizes[curve] / counts[curve], curve))
    return counts


def _by_place(leaves: list[int], places: list[complex]) -> list[int]:
    """Order the leaves by halving them across their wider extent, again and again. A drop's own keep their order."""
    x, y = [places[leaf].real for leaf in leaves], [places[leaf].imag for leaf in leaves]
    width, height, half = max(x) - min(x), max(y) - min(y), len(leaves) // 2
    if not max(width, height) > 0:
        return leaves
    ordered = [leaf for _, leaf in sorted(zip(x if width > height else y, leaves, strict=True))]
    return _by_place(ordered[:half], places) + _by_place(ordered[half:], places)


@kernel
def _circles(x: Array, y: Array, spans: Array) -> tuple[Array, Array]:
    """Return the centre and the radius of a circle around each arc's points. `spans` are those of the leaves."""
    wide_vectors()
    centres, radii, level = np.empty(2 * len(spans), np.complex128), np.empty(2 * len(spans)), ROOTS
    for arc in range(ROOTS, 2 * len(spans)):
        if arc == 2 * level:
            level = arc
        own = spans[len(spans) // level * (arc - level) : len(spans) // level * (arc - level + 1)]
        left = right = x[own[-1, 1] - 1]
        low = high = y[own[-1, 1] - 1]
        for start, stop in own:  # any centre is right, and a few points give a good one
            for j in range(start, stop, 1 + len(own) * (stop - start) // 16):
                left, right, low, high = min(left, x[j]), max(right, x[j]), min(low, y[j]), max(high, y[j])
        centre, reach = complex(left + right, low + high) * 0.5, np.int64(0)
        if arc >= 2 * ROOTS and abs(centre - centres[arc // 2]) < 1e-4 * radii[arc // 2]:
            centre += 2e-4 * radii[arc // 2]  # translations divide by the shift
        for start, stop in own:
            own_x, own_y = x[start:stop], y[start:stop]
            for j in range(len(own_x)):  # positive numbers sort as their bits do, and a maximum of integers vectorises
                squared = (own_x[j] - centre.real) ** 2 + (own_y[j] - centre.imag) ** 2
                reach = np.maximum(reach, np.float64(squared).view(np.int64))
        centres[arc], radii[arc] = centre, math.sqrt(np.int64(reach).view(np.float64))
    return centres, radii


@kernel
def _interactions(spans: Array, centres: Array, radii: Array) -> tuple[Array, Array, Array]:
    """Return a tree's `far`, `near` and `cuts`, by halving pairs of arcs until they are far apart or both leaves."""
    leaves, far, near, cuts = len(spans), [(0, 0)], [(0, 0, 0, 0)], [(1, 1)]  # numba needs a first, unused row
    for root in range(ROOTS, 2 * ROOTS):
        stack = [(root, other) for other in range(2 * ROOTS - 1, ROOTS - 1, -1)]
        while stack:
            a, b = stack.pop()
            small, large, offset = min(radii[a], radii[b]), max(radii[a], radii[b]), centres[a] - centres[b]
            if (large / CONVERGENCE + small) ** 2 < offset.real**2 + offset.imag**2:
                far.append((a, b))
            elif min(a, b) >= leaves:
                targets, sources = spans[a - leaves], spans[b - leaves]
                for k in range(len(near) - 1, max(len(near) - 8, 1) - 1, -1):  # long rows vectorise better
                    if near[k][0] == targets[0] and near[k][3] == sources[0]:
                        near[k] = (targets[0], targets[1], near[k][2], sources[1])
                        break
                else:
                    near.append((targets[0], targets[1], sources[0], sources[1]))
            else:
                halve_target = a < leaves and (b >= leaves or radii[a] >= radii[b])
                for child in 1, 0:
                    stack.append((2 * a + child, b) if halve_target else (a, 2 * b + child))
        cuts.append((len(far), len(near)))
    return np.array(far), np.array(near), np.array(cuts)
