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

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.layer import bulk, table
from surfflow.layer.exchange import Profile
from surfflow.layer.history import Record
from surfflow.runtime.pool import in_background

_REBASE = 32  # steps between additions of the recent increments to all ages, which spares most steps that writing
_NO_MERGE = table.Merge(-1, np.empty((0, 0)), np.empty((0, 0)))


class Span(NamedTuple):
    """A run of steps that has been merged into q rows. It is not merged further before the step `retry`."""

    first: int
    length: int
    retry: int = 0


class HistorySum(NamedTuple):
    """The sum at each marker, and the relative error of the merge that is now proposed, or 0."""

    total: Array
    merge_error: Array


def interpolation_order(steps: int) -> int:
    """Return q for a run of `steps` steps; like the paper's, it grows with log P."""
    return max(8, math.ceil(5 + math.log2(steps) / 2))


def merge_tolerance(order: int) -> float:
    """Return a few times the error of interpolating 1/√(t − τ) on an interval as far back as it is long."""
    return 4 * (3 + math.sqrt(8)) ** -order


def empty_record(markers: int, order: int) -> Record:
    """Return the history at t = 0. `order` is q, or 0 for direct summation."""
    shared, rows = {"order": order, "steps": 0, "proposal": -1, "intervals": []}, np.zeros((0, markers))
    return Record(shared, {"recent": np.zeros(markers), "ages": rows, "weights": rows})


class CausalHistory:
    """The rows of a block of markers, oldest first: those of the merged intervals, and then the raw steps."""

    def __init__(self, record: Record) -> None:
        self._order, self._steps, self._proposal = (int(record.shared[n]) for n in ("order", "steps", "proposal"))
        self._leaf = 2 ** math.ceil(math.log2(2 * self._order)) if self._order else 0  # raw steps in a first merge
        self._intervals = [Span(*map(int, row)) for row in record.shared["intervals"]]
        self._recent, self._rows = record.markers["recent"].copy(), len(record.markers["ages"])
        self._table = table.in_blocks(record.markers["ages"], record.markers["weights"], self._rows + 64)
        self._parent = np.empty((len(self._table), 2, self._order, table.BLOCK))  # what the proposal would leave
        self._next_due = 0  # no merge is due before this step
        if self._proposal >= 0:
            table.redo_merge(self._table, self._recent, self._proposed_merge(), self._parent)

    def advance(self, last_rate: Array, clock_increment: Array, *, merge: bool) -> HistorySum:
        """Add a row for g one step back, and let U grow. `merge` says whether to carry out the last proposal.

        The sum is worked out in the thread pool's background.
        """
        rows, accepted = self._rows, self._settle_proposal(merge)
        if self._rows == self._table.shape[2]:
            self._table = np.concatenate([self._table, np.empty_like(self._table[:, :, : rows // 4])], axis=2)
        self._steps += 1
        new_row, rebase = self._steps > 1, self._steps % _REBASE == 0  # g at t = 0 is left to the start's series
        self._rows += new_row
        if self._order and self._steps >= self._next_due:
            self._proposal = self._due()
        update = table.Update(rows, accepted, new_row, last_rate, clock_increment, rebase, self._proposed_merge())
        out = np.empty((2, len(last_rate)))
        in_background(table.advance, self._table, self._parent, self._recent, update, out)
        return HistorySum(out[0], out[1])

    def _first_raw_step(self) -> int:
        return self._intervals[-1].first + self._intervals[-1].length if self._intervals else 0

    def _due(self) -> int:
        """Return the interval to merge with its sibling, the list's length for the next raw leaf, or −1."""
        dues = [(self._first_raw_step() + 2 * self._leaf, len(self._intervals))]
        for index, ((first, length, retry), sibling) in enumerate(itertools.pairwise(self._intervals)):
            if sibling.length == length and first % (2 * length) == 0:
                dues.append((max(first + 4 * length, retry), index))
        self._next_due, index = min(dues)
        return index if self._next_due < self._steps else -1

    def _proposed_merge(self) -> table.Merge:
        if self._proposal < 0:
            return _NO_MERGE
        leaf = self._leaf if self._proposal == len(self._intervals) else 0
        return table.Merge(self._proposal * self._order, *_transfer(self._order, leaf))

    def _settle_proposal(self, accept: bool) -> table.Merge:
        """Enter the proposed merge in the list of intervals or put it off, and return what the table must carry out."""
        index, intervals, merge = self._proposal, self._intervals, self._proposed_merge()
        if index < 0:
            return merge
        self._proposal, self._next_due = -1, 0
        if index == len(intervals):  # a leaf spans so few steps that U is smooth on it if the stepping is accurate
            intervals.append(Span(self._first_raw_step(), self._leaf))
        elif accept:
            intervals[index : index + 2] = [Span(intervals[index].first, 2 * intervals[index].length)]
        else:  # try again when it is half as far back again
            first, length, _ = intervals[index]
            intervals[index] = Span(first, length, self._steps + (self._steps - first - 2 * length) // 2)
            return _NO_MERGE
        self._rows += self._order - merge.to_moments.shape[1]
        return merge

    def profile(self, stretch: Array, age: Array, weight: Array, unaccepted: Array, *, normals: Array) -> Profile:
        """Sum the weights times erfc(N·S/(2√age)), with one more row of this `age` and `weight` for τ = 0.

        `unaccepted` is zero, or else the clock increment of the last `advance`, which is then left out.
        """
        terms = table.ProfileTerms(stretch, self._recent - unaccepted, age, weight)
        rows = max(0, self._rows - bool(unaccepted.any()))
        return Profile(bulk.excess(self._table, rows, terms, normals), table.layer_integral(self._table, rows, terms))

    def export(self) -> Record:
        shared: dict[str, Any] = {"order": self._order, "steps": self._steps, "proposal": self._proposal}
        ages, weights = table.plain(self._table, self._rows, len(self._recent))
        shared |= {"intervals": np.array(self._intervals, int).reshape(-1, 3)}
        return Record(shared, {"recent": self._recent.copy(), "ages": ages, "weights": weights})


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
