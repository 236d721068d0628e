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

from surfflow.arrays import Array
from surfflow.layer import table
from surfflow.layer.history import Control, Record
from surfflow.runtime.pool import SOLO, Team

_REBASE = 32  # steps between additions of the recent ticks to all ages
_NO_MATRIX = np.empty((0, 0))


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
        self._table = table.in_blocks(record.markers["ages"], record.markers["weights"], self.rows + 64)
        self._parent = np.empty((len(self._table), 2, self._order, table.BLOCK))  # what the proposal would leave
        self._wake = 0  # no merge is due before this step
        if self._proposal >= 0:
            table.redo_merge(self._table, self._recent, *self._merge_plan(), self._parent)

    def step(self, vectors: Array, control: Control) -> Array:
        first, children, rows = self._proposal * self._order, 0, self.rows
        if self._proposal >= 0:
            children = self._settle(accept=bool(control[0]))
        if self.rows == self._table.shape[2]:
            self._table = np.concatenate([self._table, np.empty_like(self._table[:, :, : self.rows // 4])], axis=2)
        self._steps += 1
        self.rows += self._steps > 1
        if self._order and self._steps >= self._wake:
            self._proposal = self._due()
        out, rebase = np.empty_like(vectors), self._steps % _REBASE == 0
        work = self._table, self._parent, rows, first, children, self.rows, self._recent, vectors, rebase
        self._team.begin(len(self._recent), table.begin_step, *work, *self._merge_plan(), out)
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

    def _merge_plan(self) -> tuple[int, Array, Array]:
        """Return the proposed merge's first row, which is negative if there is none, and its matrices."""
        if self._proposal < 0:
            return -1, _NO_MATRIX, _NO_MATRIX
        leaf = self._leaf if self._proposal == len(self._intervals) else 0
        return self._proposal * self._order, *_transfer(self._order, leaf)

    def _settle(self, accept: bool) -> int:
        """Book the proposed merge or put it off, and return how many rows are to make way for their parent."""
        index, intervals, children = self._proposal, self._intervals, 0
        raw = index == len(intervals)
        if accept or raw:  # a leaf spans so few steps that U is smooth on it wherever the stepping is accurate
            children = self._leaf if raw else 2 * self._order
            self.rows += self._order - children
            if raw:
                intervals.append([self._raw_start(), self._leaf, 0])
            else:
                intervals[index : index + 2] = [[intervals[index][0], 2 * intervals[index][1], 0]]
        else:
            first, length, _ = intervals[index]
            intervals[index][2] = self._steps + (self._steps - first - 2 * length) // 2
        self._proposal, self._wake = -1, 0
        return children

    def bulk(self, vectors: Array, normals: Array) -> Array:
        """Sum the weights times erfc(N·S/(2√age)).

        `vectors` has rows S, the age and weight of one more row (for τ = 0), and a tick to take back. A tick that is
        not zero undoes the last `step`.
        """
        stretch, age, weight, rewind = vectors
        rows = max(0, self.rows - bool(rewind.any()))
        out = np.empty((len(normals) + 1, len(stretch)))
        arrays = self._table, rows, self._recent - rewind, stretch, age, weight, normals, out
        table.profile(self._team.board(len(stretch)), *arrays)
        return out

    def export(self) -> Record:
        shared = {"order": self._order, "steps": self._steps, "proposal": self._proposal}
        ages, weights = table.plain(self._table, self.rows, len(self._recent))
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
