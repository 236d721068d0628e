"""The arithmetic on the rows of a `causal` history.

A table has the axes (block of markers, age or weight, row, marker in the block). A block is one item of work, and is
read as two steady streams, which the processor fetches ahead. A row's true age is the stored one plus the marker's
recent clock increments.
"""

import math
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for

BLOCK = 64  # markers
AGE, WEIGHT = 0, 1


class Merge(NamedTuple):
    """The replacement of a table's rows from `first` on by their parent's fewer rows. `first` < 0 means no merge.

    The matrices, with the axes (parent's row, child's row), give its moments from their weights and its ages from
    theirs.
    """

    first: int
    to_moments: Array
    to_ages: Array


class Update(NamedTuple):
    """One step's work on a table of `rows` rows. If `rebase`, the recent increments are added to the stored ages."""

    rows: int
    accepted: Merge
    new_row: bool
    rate: Array
    clock_increment: Array
    rebase: bool
    proposed: Merge


class ProfileTerms(NamedTuple):
    """Each marker's stretch and recent increments, and the age and weight of one more row, which is for τ = 0."""

    stretch: Array
    recent: Array
    first_age: Array
    first_weight: Array


def in_blocks(ages: Array, weights: Array, capacity: int) -> Array:
    """Return a table with `capacity` rows, of which the first are filled from arrays with axes (row, marker)."""
    rows, markers = ages.shape
    tables = np.empty((-(-markers // BLOCK), 2, capacity, BLOCK))
    for table, start in zip(tables, range(0, markers, BLOCK), strict=True):
        for part, values in enumerate([ages, weights]):
            table[part, :rows, : markers - start] = values[:, start : start + BLOCK]
    return tables


def plain(tables: Array, rows: int, markers: int) -> Array:
    """Undo `in_blocks`."""
    return tables[:, :, :rows].transpose(1, 2, 0, 3).reshape(2, rows, len(tables) * BLOCK)[..., :markers].copy()


@kernel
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
def advance(tables: Array, parents: Array, recent: Array, update: Update, out: Array) -> None:
    """Carry out the accepted merge, add a row, let the clock run, and sum.

    `out` gets two rows: the sum, and the proposed merge's error.
    `parents` holds the rows that the last proposal would leave, and then those of the new one.
    """
    parallel_for(_advance_block, len(tables), (tables, parents, recent, update, out))


@kernel
def _advance_block(block: int, tables: Array, parents: Array, all_recent: Array, update: Update, out: Array) -> None:
    """A new row's stored age is −recent, so that its true age begins at 0."""
    start, stop = block * BLOCK, min(len(all_recent), (block + 1) * BLOCK)
    table, parent, recent, error = tables[block], parents[block], all_recent[start:stop], out[1, start:stop]
    rows = _replace(table, update.rows, update.accepted, parent) if update.accepted.first >= 0 else update.rows
    for j in range(len(recent)):
        if update.new_row:
            table[AGE, rows, j], table[WEIGHT, rows, j] = -recent[j], update.rate[start + j]
        recent[j] += update.clock_increment[start + j]
        error[j] = 0.0
    _sum(table, rows + update.new_row, recent, update.rebase, out[0, start:stop])
    if update.proposed.first >= 0:
        _merge(table, update.proposed, recent, parent, error)


@kernel
def _sum(table: Array, rows: int, recent: Array, rebase: bool, total: Array) -> None:
    """Write Σ weight/√age over the rows into `total`."""
    wide_vectors()
    size = len(recent)
    total.fill(0.0)
    for row in range(rows):
        age, weight = table[AGE, row], table[WEIGHT, row]
        for j in range(size):
            total[j] += weight[j] * _inverse_root(age[j] + recent[j])
        for j in range(size if rebase else 0):
            age[j] += recent[j]
    if rebase:
        recent.fill(0.0)


@kernel
def _merge(table: Array, merge: Merge, recent: Array, parent: Array, error: Array) -> None:
    """Write the merge's parent, and the relative error of using it, summed without cancellation."""
    wide_vectors()
    first, to_moments, to_ages = merge
    (order, children), size = to_moments.shape, len(recent)
    values, scale, miss = np.empty((order, size)), np.zeros(size), np.empty(size)
    for k in range(order):
        age, moment, value = parent[AGE, k], parent[WEIGHT, k], values[k]
        for j in range(size):
            age[j] = moment[j] = 0.0
        for child in range(children):
            a, w = table[AGE, first + child], table[WEIGHT, first + child]
            to_age, to_moment = to_ages[k, child], to_moments[k, child]
            for j in range(size):
                age[j] += to_age * a[j]
                moment[j] += to_moment * w[j]
        for j in range(size):
            value[j] = _inverse_root(age[j] + recent[j])
    for child in range(children):
        a, w = table[AGE, first + child], table[WEIGHT, first + child]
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
def redo_merge(tables: Array, recent: Array, merge: Merge, parents: Array) -> None:
    """Work out the parent again after a restart, since a `Record` does not hold it."""
    for block in range(len(tables)):
        own = recent[block * BLOCK : (block + 1) * BLOCK]
        _merge(tables[block], merge, own, parents[block], np.zeros(len(own)))


@kernel
def _replace(table: Array, rows: int, merge: Merge, parent: Array) -> int:
    """Put the parent in its children's place, close the gap, and return how many rows are left."""
    first, (order, children) = merge.first, merge.to_moments.shape
    for part in range(2):
        for row in range(first, rows - children + order):
            source = parent[part, row - first] if row < first + order else table[part, row + children - order]
            target = table[part, row]
            for j in range(BLOCK):
                target[j] = source[j]
    return rows - children + order


@kernel
def layer_integral(tables: Array, rows: int, terms: ProfileTerms) -> Array:
    """Return the integral over N of Σ weight·erfc(N·S/(2√age)), which is Σ weight·2√(age/π)/S."""
    wide_vectors()
    stretch, recent, first_age, first_weight = terms
    total = first_weight * np.sqrt(first_age)
    for block in range(len(tables)):
        own, lag = total[block * BLOCK : (block + 1) * BLOCK], recent[block * BLOCK : (block + 1) * BLOCK]
        for row in range(rows):
            age, weight = tables[block, AGE, row], tables[block, WEIGHT, row]
            for j in range(len(own)):
                own[j] += weight[j] * math.sqrt(age[j] + lag[j])
    return total * (2 / math.sqrt(math.pi)) / stretch
