"""The history sum Σ_j g_j/√(U − U_j) over a marker's past steps: directly, or by the paper's causal FMM.

The past is a list of rows, each an age U − U_j and a weight. Direct summation keeps a row for every step. The FMM
replaces the rows of an interval of steps by q rows at its Chebyshev nodes in τ, once the interval is as far back as
it is long. Two such intervals merge in the same way, the parent's moments and ages following from its children's
(the upward pass), so O(q log P) rows remain. Ages are sums of positive increments, so they do not cancel where
markers crowd.

The paper takes U to be smooth on the scale of every interval. That fails in long runs with a fast transient or with
tank-treading, so each merge is first proposed with its error, and put off until it is small. The caller decides,
because all blocks of markers must keep the same intervals.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from surfflow.arrays import Array
from surfflow.compiled import kernel, wide_vectors
from surfflow.layer.history import Control, Record
from surfflow.threads import SOLO, Team

_REBASE = 32  # steps between additions of the recent ticks to all ages


def interpolation_order(steps: int) -> int:
    """Return q for a run of `steps` steps; like the paper's, it grows with log P."""
    return max(8, math.ceil(5 + math.log2(steps) / 2))


def merge_tolerance(order: int) -> float:
    """Return a few times the error of interpolating 1/√(t − τ) on an interval as far back as it is long."""
    return 4 * (3 + math.sqrt(8)) ** -order


def empty_record(markers: int, order: int) -> Record:
    """Return the history at t = 0. `order` is q, or 0 for direct summation."""
    shared = {"order": order, "steps": 0, "proposal": -1, "intervals": np.zeros((0, 3), int)}
    rows = np.zeros((0, markers))
    return Record(
        {name: np.array(value) for name, value in shared.items()},
        {"recent": np.zeros(markers), "ages": rows, "weights": rows},
    )


def with_true_ages(record: Record) -> Record:
    """Return the same history with all ticks added to its ages, which are then positive."""
    markers = record.markers
    return Record(
        record.shared, markers | {"ages": markers["ages"] + markers["recent"], "recent": 0 * markers["recent"]}
    )


class CausalSum:
    """A `History`. `step` takes rows (g one step back, the growth of U since), and whether to carry out the merge
    that the last call proposed. It returns rows (the sum, the relative error of the merge that it now proposes).
    """

    def __init__(self, record: Record, team: Team = SOLO) -> None:
        self._team = team
        self._order, self._steps, self._proposal = (int(record.shared[n]) for n in ("order", "steps", "proposal"))
        self._leaf = 2 ** math.ceil(math.log2(2 * self._order)) if self._order else 0
        # Oldest first: (first step, number of steps, earliest step at which to try merging it). Raw steps follow.
        self._intervals: list[list[int]] = record.shared["intervals"].tolist()
        self._recent = record.markers["recent"].copy()
        self.rows = len(record.markers["ages"])
        self._table = np.empty((2, self.rows + 64, record.size))
        self._table[0, : self.rows], self._table[1, : self.rows] = record.markers["ages"], record.markers["weights"]
        self._parent: Array | None = None
        self._wake = 0  # no merge is due before this step

    def step(self, vectors: Array, control: Control) -> Array:
        if self._proposal >= 0:
            self._settle(accept=bool(control[0]))
        if self.rows == self._table.shape[1]:
            self._table = np.concatenate([self._table, np.empty_like(self._table[:, : self.rows // 4])], axis=1)
        self._steps += 1
        self.rows += self._steps > 1
        out = np.zeros_like(vectors)
        team = self._team if self.rows * len(self._recent) > 200_000 else SOLO
        rebase = self._steps % _REBASE == 0
        team.share(_advance, len(self._recent), self._table, self.rows, self._recent, vectors, rebase, out, multiple=8)
        if self._order and self._steps >= self._wake:
            self._proposal = self._due()
            if self._proposal >= 0:
                self._parent, out[1] = self._merged()
        return out

    def _raw_start(self) -> int:
        return sum(self._intervals[-1][:2]) if self._intervals else 0

    def _due(self) -> int:
        """Return the interval to merge with its sibling, the list's length for the next raw leaf, or −1."""
        intervals, done = self._intervals, self._steps - 1
        dues = [(self._raw_start() + 2 * self._leaf, len(intervals))]
        for index in range(len(intervals) - 1):
            first, length, retry = intervals[index]
            if intervals[index + 1][1] == length and first % (2 * length) == 0:
                dues.append((max(first + 4 * length, retry), index))
        self._wake, index = min(dues)
        return index if self._wake <= done else -1

    def _merged(self) -> tuple[Array, Array]:
        transfer = _transfer(self._order, self._leaf if self._proposal == len(self._intervals) else 0)
        return _merge(self._table, self._proposal * self._order, self._recent, *transfer)

    def _settle(self, accept: bool) -> None:
        index, intervals, order = self._proposal, self._intervals, self._order
        raw = index == len(intervals)
        if accept or raw:  # a leaf spans so few steps that U is smooth on it wherever the stepping is accurate
            parent = self._merged()[0] if self._parent is None else self._parent
            self.rows = _replace(self._table, self.rows, index * order, self._leaf if raw else 2 * order, parent)
            if raw:
                intervals.append([self._raw_start(), self._leaf, 0])
            else:
                intervals[index : index + 2] = [[intervals[index][0], 2 * intervals[index][1], 0]]
        else:
            first, length, _ = intervals[index]
            intervals[index][2] = self._steps + (self._steps - first - 2 * length) // 2
        self._proposal, self._parent, self._wake = -1, None, 0

    def bulk(self, vectors: Array, normals: Array) -> Array:
        """Sum the weights times erfc(N·S/(2√age)).

        `vectors` has rows S, the age and weight of one more row (for τ = 0), and a tick to take back. A tick that is
        not zero undoes the last `step`.
        """
        stretch, age, weight, rewind = vectors
        rows = max(0, self.rows - bool(rewind.any()))
        ages = np.concatenate([self._table[0, :rows] + (self._recent - rewind), age[None]])
        return _profile(stretch / (2 * np.sqrt(ages)), np.concatenate([self._table[1, :rows], weight[None]]), normals)

    def export(self) -> Record:
        shared = {"order": self._order, "steps": self._steps, "proposal": self._proposal}
        ages, weights = self._table[:, : self.rows].copy()
        return Record(
            {name: np.array(value) for name, value in shared.items()}
            | {"intervals": np.array(self._intervals, int).reshape(-1, 3)},
            {"recent": self._recent.copy(), "ages": ages, "weights": weights},
        )


def _lagrange(nodes: Array, x: Array) -> Array:
    """Return the Lagrange polynomials of `nodes` (rows) at `x` (columns)."""
    others = [np.delete(nodes, k)[:, None] for k in range(len(nodes))]
    return np.array([np.prod((x - rest) / (node - rest), axis=0) for node, rest in zip(nodes, others, strict=True)])


@lru_cache(maxsize=16)
def _transfer(order: int, leaf: int) -> tuple[Array, Array]:
    """Return the matrices from children's weights to a parent's moments, and from their ages to its ages.

    The children are `leaf` raw steps, or two intervals if `leaf` is 0.
    """
    nodes = -np.cos(np.pi * (np.arange(order) + 0.5) / order)
    if leaf:
        children, width = (2 * np.arange(leaf) + 1) / leaf - 1, min(8, leaf)
        firsts = np.clip(np.searchsorted(children, nodes) - width // 2, 0, leaf - width)
    else:
        children, width = np.concatenate([nodes - 1, nodes + 1]) / 2, order
        firsts = order * (nodes > 0)
    ages = np.zeros((order, len(children)))
    for row, first in enumerate(firsts):
        ages[row, first : first + width] = _lagrange(children[first : first + width], nodes[row : row + 1])[:, 0]
    return _lagrange(nodes, children), ages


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
def _advance(
    start: int, stop: int, table: Array, rows: int, all_recent: Array, vectors: Array, rebase: bool, out: Array
) -> None:
    """For markers start … stop − 1: fill in the newest row, let the clock tick, and sum into `out[0]`."""
    wide_vectors()
    size, recent, total = stop - start, all_recent[start:stop], out[0, start:stop]
    for j in range(start, stop):
        if rows:
            table[0, rows - 1, j], table[1, rows - 1, j] = -all_recent[j], vectors[0, j]
        all_recent[j] += vectors[1, j]
    for row in range(rows):
        age, weight = table[0, row, start:stop], table[1, row, start:stop]
        for j in range(size):
            total[j] += weight[j] * _inverse_root(age[j] + recent[j])
        for j in range(size if rebase else 0):
            age[j] += recent[j]
    for j in range(size if rebase else 0):
        recent[j] = 0.0


@kernel
def _merge(table: Array, first: int, recent: Array, to_moments: Array, to_ages: Array) -> tuple[Array, Array]:
    """Return the parent of the rows from `first` on, and the error of using it, summed without cancellation."""
    wide_vectors()
    (order, children), size = to_moments.shape, len(recent)
    parent, values = np.zeros((2, order, size)), np.empty((order, size))
    for k in range(order):
        age, moment, value = parent[0, k], parent[1, k], values[k]
        for child in range(children):
            a, w, to_age, to_moment = (
                table[0, first + child],
                table[1, first + child],
                to_ages[k, child],
                to_moments[k, child],
            )
            for j in range(size):
                age[j] += to_age * a[j]
                moment[j] += to_moment * w[j]
        for j in range(size):
            value[j] = _inverse_root(age[j] + recent[j])
    error, scale, miss = np.zeros(size), np.zeros(size), np.empty(size)
    for child in range(children):
        a, w = table[0, first + child], table[1, first + child]
        for j in range(size):
            miss[j] = _inverse_root(a[j] + recent[j])
            scale[j] += (abs(w[j]) + 1e-9) * miss[j]
        for k in range(order):
            value, share = values[k], to_moments[k, child]
            for j in range(size):
                miss[j] -= share * value[j]
        for j in range(size):
            error[j] += abs(w[j] * miss[j])
    for j in range(size):
        error[j] /= scale[j]
    return parent, error


@kernel
def _replace(table: Array, rows: int, first: int, children: int, parent: Array) -> int:
    """Put the parent in its children's place, close the gap, and return the new number of rows."""
    order = parent.shape[1]
    for part in range(2):
        for row in range(first, rows - children + order):
            source = parent[part, row - first] if row < first + order else table[part, row + children - order]
            target = table[part, row]
            for j in range(len(target)):
                target[j] = source[j]
    return rows - children + order


_CUTOFF = 4.5  # erfc is 2e-10 there
_FIT = Chebyshev.interpolate(np.vectorize(lambda x: math.erfc(_CUTOFF * (x + 1) / 2)), 24)
_ERFC = tuple((_FIT - _FIT(1)).convert(kind=Polynomial).coef[::-1].tolist())


@kernel
def _profile(steepness: Array, weights: Array, normals: Array) -> Array:
    """Return Σ weight·erfc(steepness·N) at each N, and its integral over N. A polynomial erfc vectorises."""
    wide_vectors()
    rows, size = weights.shape
    out = np.zeros((len(normals) + 1, size))
    for row in range(rows):
        steep, weight, gentlest = steepness[row], weights[row], np.inf
        for j in range(size):
            out[len(normals), j] += weight[j] / (math.sqrt(math.pi) * steep[j])
            gentlest = min(gentlest, steep[j])
        for k in range(len(normals)):
            if gentlest * normals[k] < _CUTOFF:
                level, scale = out[k], 2 * normals[k] / _CUTOFF
                for j in range(size):
                    x, value = min(steep[j] * scale - 1, 1.0), 0.0
                    for term in range(len(_ERFC)):
                        value = value * x + _ERFC[term]
                    level[j] += weight[j] * value
    return out
