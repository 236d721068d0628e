"""The arithmetic on the rows of a `causal` history.

A table has the axes (block of markers, age or weight, row, marker in the block). A block is one item of work, and is
read as two steady streams, which the processor fetches ahead. A row's true age is the stored one plus the marker's
recent ticks.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from surfflow.arrays import Array
from surfflow.runtime.compiled import inner, kernel, wide_vectors
from surfflow.runtime.parallel import begin, share

BLOCK = 64


def in_blocks(ages: Array, weights: Array, room: int) -> Array:
    """Return a table with `room` rows, of which the first are filled from arrays with axes (row, marker)."""
    rows, markers = ages.shape
    tables = np.empty((-(-markers // BLOCK), 2, room, BLOCK))
    for table, start in zip(tables, range(0, markers, BLOCK), strict=True):
        for part, values in enumerate([ages, weights]):
            table[part, :rows, : markers - start] = values[:, start : start + BLOCK]
    return tables


def plain(tables: Array, rows: int, markers: int) -> Array:
    """Undo `in_blocks`."""
    return tables[:, :, :rows].transpose(1, 2, 0, 3).reshape(2, rows, len(tables) * BLOCK)[..., :markers].copy()


@inner
def _inverse_root(x: float) -> float:
    """1/√x to rounding error, from a guess made on x's bits and two high-order corrections.

    This is several times faster than a square root and a division. The processor's own estimate would be too, but it
    differs between vector and scalar code, and results would then depend on how the markers are split into blocks.
    """
    y = np.int64(0x5FE6EB50C7B537A9 - (np.float64(x).view(np.int64) >> 1)).view(np.float64)
    miss = 1 - x * y * y
    y += y * miss * (0.5 + miss * (0.375 + miss * 0.3125))
    miss = 1 - x * y * y
    return float(y + y * miss * (0.5 + miss * 0.375))


@kernel
def begin_step(board: Array, *work: Any) -> None:
    begin(board, _step_block, len(work[0]), work)


@inner
def _step_block(
    block: int,
    tables: Array,
    parents: Array,
    rows_before: int,
    first_child: int,
    children: int,
    rows: int,
    all_recent: Array,
    vectors: Array,
    rebase: bool,
    first_proposed: int,
    to_moments: Array,
    to_ages: Array,
    out: Array,
) -> None:
    """Carry out the accepted merge, fill in the newest row, let the clock tick, sum, and try the proposed merge."""
    start, stop = block * BLOCK, min(len(all_recent), (block + 1) * BLOCK)
    table, parent, recent, error = tables[block], parents[block], all_recent[start:stop], out[1, start:stop]
    if children:
        _replace(table, rows_before, first_child, children, parent)
    for j in range(len(recent)):
        if rows:
            table[0, rows - 1, j], table[1, rows - 1, j] = -recent[j], vectors[0, start + j]
        recent[j] += vectors[1, start + j]
        error[j] = 0.0
    _sum(table, rows, recent, rebase, out[0, start:stop])
    if first_proposed >= 0:
        _merge(table, first_proposed, recent, to_moments, to_ages, parent, error)


@inner
def _sum(table: Array, rows: int, recent: Array, rebase: bool, total: Array) -> None:
    wide_vectors()
    size = len(recent)
    for j in range(size):
        total[j] = 0.0
    for row in range(rows):
        age, weight = table[0, row], table[1, row]
        for j in range(size):
            total[j] += weight[j] * _inverse_root(age[j] + recent[j])
        for j in range(size if rebase else 0):
            age[j] += recent[j]
    for j in range(size if rebase else 0):
        recent[j] = 0.0


@inner
def _merge(
    table: Array, first: int, recent: Array, to_moments: Array, to_ages: Array, parent: Array, error: Array
) -> None:
    """Write the parent of the rows from `first` on, and the error of using it, summed without cancellation."""
    wide_vectors()
    (order, children), size = to_moments.shape, len(recent)
    values, scale, miss = np.empty((order, size)), np.zeros(size), np.empty(size)
    for k in range(order):
        age, moment, value = parent[0, k], parent[1, k], values[k]
        for j in range(size):
            age[j] = moment[j] = 0.0
        for child in range(children):
            a, w = table[0, first + child], table[1, first + child]
            to_age, to_moment = to_ages[k, child], to_moments[k, child]
            for j in range(size):
                age[j] += to_age * a[j]
                moment[j] += to_moment * w[j]
        for j in range(size):
            value[j] = _inverse_root(age[j] + recent[j])
    for child in range(children):
        a, w = table[0, first + child], table[1, first + child]
        for j in range(size):
            miss[j] = _inverse_root(a[j] + recent[j])
            scale[j] += (abs(w[j]) + 1e-9) * miss[j]
        for k in range(order):
            value, part = values[k], to_moments[k, child]
            for j in range(size):
                miss[j] -= part * value[j]
        for j in range(size):
            error[j] += abs(w[j] * miss[j])
    for j in range(size):
        error[j] /= scale[j]


@kernel
def redo_merge(tables: Array, recent: Array, first: int, to_moments: Array, to_ages: Array, parents: Array) -> None:
    """Work out the parent again after a restart, since a `Record` does not hold it."""
    for block in range(len(tables)):
        own = recent[block * BLOCK : (block + 1) * BLOCK]
        _merge(tables[block], first, own, to_moments, to_ages, parents[block], np.zeros(len(own)))


@inner
def _replace(table: Array, rows: int, first: int, children: int, parent: Array) -> None:
    """Put the parent in its children's place, and close the gap."""
    order = parent.shape[1]
    for part in range(2):
        for row in range(first, rows - children + order):
            source = parent[part, row - first] if row < first + order else table[part, row + children - order]
            target = table[part, row]
            for j in range(BLOCK):
                target[j] = source[j]


_CUTOFF = 4.5  # erfc is 2e-10 there
_FIT = Chebyshev.interpolate(np.vectorize(lambda x: math.erfc(_CUTOFF * (x + 1) / 2)), 24)
_ERFC = tuple((_FIT - _FIT(1)).convert(kind=Polynomial).coef[::-1].tolist())


@kernel
def profile(board: Array, *work: Any) -> None:
    share(board, _profile_block, len(work[0]), work)


@inner
def _profile_block(
    block: int,
    tables: Array,
    rows: int,
    recent: Array,
    stretch: Array,
    last_age: Array,
    last_weight: Array,
    normals: Array,
    out: Array,
) -> None:
    """Write Σ weight·erfc(steepness·N) at each N, and its integral over N. A polynomial erfc vectorises."""
    wide_vectors()
    start, stop = block * BLOCK, min(len(recent), (block + 1) * BLOCK)
    steep, size = np.empty(BLOCK), stop - start
    out[:, start:stop] = 0.0
    for row in range(rows + 1):
        weight, gentlest = tables[block, 1, row] if row < rows else last_weight[start:stop], np.inf
        for j in range(size):
            age = tables[block, 0, row, j] + recent[start + j] if row < rows else last_age[start + j]
            steep[j] = stretch[start + j] / (2 * math.sqrt(age))
            out[len(normals), start + j] += weight[j] / (math.sqrt(math.pi) * steep[j])
            gentlest = min(gentlest, steep[j])
        for k in range(len(normals)):
            if gentlest * normals[k] < _CUTOFF:
                level, scale = out[k, start:stop], 2 * normals[k] / _CUTOFF
                for j in range(size):
                    x, value = min(steep[j] * scale - 1, 1.0), 0.0
                    for term in range(len(_ERFC)):
                        value = value * x + _ERFC[term]
                    level[j] += weight[j] * value
