"""Finding the places where a target comes within a few spacings of the curve."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors

REACH = 5.0  # spacings; at that distance the trapezoidal rule errs by exp(−2π·REACH), which is 2e-14
LEAST_TURN = 1.4  # radians; along an arc that turns by less than a right angle, the distance from its start only grows


@kernel
def reach(size: int) -> float:
    """Return the distance within which to look for poles, over |z_α|. It has a margin, since |z_α| varies."""
    return 1.1 * REACH * 2 * math.pi / size


@kernel
def _describe_blocks(z: Array, speed: Array, dlog: Array, block: int) -> tuple[Array, Array, Array, Array, Array]:
    """For each run of `block` points, return x, y and the radius of a circle around it, its largest |z_α|, and by how
    much the curve has turned before it. The last has one more entry, for the whole curve.
    """
    wide_vectors()
    size, blocks = len(z), -(-len(z) // block)
    x, y, radii, speeds = np.empty(blocks), np.empty(blocks), np.empty(blocks), np.empty(blocks)
    turning = np.zeros(blocks + 1)
    for b in range(blocks):
        stop = min(size, (b + 1) * block)
        x[b], y[b] = (z[b * block].real + z[stop - 1].real) / 2, (z[b * block].imag + z[stop - 1].imag) / 2
        squared = fastest = turn = 0.0
        for j in range(np.uint64(b * block), np.uint64(stop)):
            squared = max(squared, (z[j].real - x[b]) ** 2 + (z[j].imag - y[b]) ** 2)
            fastest = max(fastest, speed[j])
            turn += abs(dlog[j].imag)
        radii[b], speeds[b], turning[b + 1] = math.sqrt(squared), fastest, turning[b] + turn * 2 * math.pi / size
    return x, y, radii, speeds, turning


@kernel
def closest_approaches(z: Array, speed: Array, dlog: Array, targets: Array, on_curve: bool) -> Array:
    """Return rows (target, source) at which the distance along the curve has a local minimum within reach.

    Blocks of points are screened first: those far apart, and those joined by an arc that turns too little to come
    back. On a curve without gaps next to nothing passes. `on_curve` says that the targets are the points `z`.
    """
    wide_vectors()
    size, block, per_speed = len(z), max(8, int(math.sqrt(len(z)) / 2)), reach(len(z))
    x, y, radii, speeds, turning = _describe_blocks(z, speed, dlog, block)
    blocks, margins = len(x), per_speed * speeds
    pairs, passes = [(0, 0)], np.empty(blocks, np.int64)  # numba cannot make an array of an empty list
    group = block if on_curve else 1
    for a in range((len(targets) + group - 1) // group):
        here_x, here_y, radius = (x[a], y[a], radii[a]) if on_curve else (targets[a].real, targets[a].imag, 0.0)
        start, end, whole = (turning[a], turning[a + 1], turning[blocks]) if on_curve else (0.0, 0.0, 0.0)
        passed = 0
        for b in range(blocks):
            within = (x[b] - here_x) ** 2 + (y[b] - here_y) ** 2 <= (radius + radii[b] + margins[b]) ** 2
            direct = max(turning[b + 1] - start, end - turning[b])
            around = whole - direct + (end - start) + (turning[b + 1] - turning[b])
            passes[b] = within & ((min(direct, around) >= LEAST_TURN) | (not on_curve))
            passed += passes[b]
        if not passed:
            continue
        close = np.flatnonzero(passes)
        for i in range(a * group, min(len(targets), (a + 1) * group)):
            target = targets[i]
            for near in map(int, close):
                if _squared(complex(x[near], y[near]) - target) > (radii[near] + margins[near]) ** 2:
                    continue
                before, here = _squared(z[near * block - 1] - target), _squared(z[near * block] - target)
                for j in range(near * block, min(size, (near + 1) * block)):
                    after = _squared(z[j + 1 - size] - target)
                    if before > here <= after and here <= (per_speed * speed[j]) ** 2 and not (on_curve and i == j):
                        pairs.append((i, j))
                    before, here = here, after
    return np.array(pairs)[1:]


@kernel
def _squared(offset: complex) -> float:
    return offset.real**2 + offset.imag**2
