"""`forcing.path`: the course of the flow from a file, such as the shear rates that a rheometer has recorded."""

import hashlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.case.values import tidy
from surfflow.sheets.column import Column
from surfflow.sheets.conversion import is_like
from surfflow.sheets.headings import RATE, TIME
from surfflow.sheets.measured import MeasuredTable, read_measured
from surfflow.sheets.sheet import SheetError, in_words

SHORTEST_INTERVAL = 3  # rows on average; in a shuffled file, the times rise for only two rows in turn
STRENGTH = "strength", "s", "value", "values"  # the names of a column of factors on the flow


class RateHistory(NamedTuple):
    """A file's `times`, in order and counted from its `start`, and its `values`.

    Those are rates in 1/s if the file states a unit for them, and so `is_rate`. The times are in seconds if it
    `has_time_unit`.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    start: float
    is_rate: bool
    is_named_rate: bool
    has_time_unit: bool
    notes: tuple[str, ...]

    @property
    def digest(self) -> str:
        """A hash of what was read, by which a sweep knows that the file has changed."""
        return hashlib.sha256(repr((self.times, self.values, self.is_rate)).encode()).hexdigest()[:16]


def read_history(path: str, columns: Sequence[str] | None) -> RateHistory:
    """Return the history in a file, or raise `SheetError`. `columns` are the names or numbers of its two columns."""
    table = read_measured(path)
    time, value = map(table.column, columns) if columns else _recognised(table)
    if time == value:
        raise SheetError("forcing.columns must name two different columns")
    is_rate = bool(value.heading.unit) and not is_like(value.heading.unit, "1")
    times, values, notes = time.values("s"), value.values("1/s" if is_rate else "1"), list(table.notes)
    if not (is_whole := np.isfinite(times) & np.isfinite(values)).any():
        raise SheetError(f"no line has numbers both in {time} and in {value}")
    if not is_whole.all():
        notes.append(f"the rows with a gap are left out ({in_words(table.lines[~is_whole], 'line')})")
    first = np.nanmin(times)
    times, values, lines = times[is_whole], values[is_whole], table.lines[is_whole]
    if np.sign(np.diff(times)).sum() < 0:  # in a file that runs backward, so do the two rows of a jump
        times, values, lines = times[::-1], values[::-1], lines[::-1]
    notes += _on_order(times, lines)
    order = np.argsort(times, kind="stable")
    times, values, lines = times[order], values[order], lines[order]
    for thrice in np.flatnonzero(times[2:] == times[:-2]):
        raise SheetError(f"{in_words(sorted(lines[thrice : thrice + 3]), 'line')} have the same time. A time may stand "
                         "twice for a jump in the flow, but not three times")  # fmt: skip
    if first:
        notes.append(f"its first time is {first:g}{' s' * bool(time.heading.unit)}, and the run's t=0 is that moment")
    from_zero = tuple(tidy(float(f"{own - first:.12g}")) for own in times)
    is_named = bool(RATE.fullmatch(value.heading.plain))
    has_unit = bool(time.heading.unit)
    return RateHistory(from_zero, tuple(values.tolist()), float(first), is_rate, is_named, has_unit, tuple(notes))


def _on_order(times: Array, lines: Array) -> list[str]:
    """Return a note if rows must be sorted, or raise if the clock starts again, since sorting would mix the steps."""
    restarts = np.flatnonzero(np.diff(times) < 0) + 1
    parts = np.split(times, restarts)
    overlap = any(late[0] < early[-1] and early[0] < late[-1] for early, late in itertools.pairwise(parts))
    if overlap and min(map(len, parts)) > 1 and len(times) >= SHORTEST_INTERVAL * len(parts):
        raise SheetError(f"its clock starts again in line {lines[restarts[0]]}. Export the time since the start of the "
                         "whole test, or sort the rows if they are only out of order")  # fmt: skip
    return ["its rows are out of order, and are sorted by their times"] if len(restarts) else []


def _recognised(table: MeasuredTable) -> tuple[Column, Column]:
    """Return the two columns by their names, or by their order if there are no others and no names that say else."""
    numeric = [column for column in table.columns if column.is_numeric]
    times = [column for column in numeric if TIME.fullmatch(column.heading.plain)]
    values = [own for own in numeric if RATE.fullmatch(own.heading.plain) or own.heading.plain in STRENGTH]
    if len(times) == len(values) == 1:
        return times[0], values[0]
    if len(numeric) == 2 and not numeric[1].heading.name and (times or not numeric[0].heading.name):
        return numeric[0], numeric[1]
    raise SheetError("it is not clear which columns have the time and the strength or rate of the flow. Its columns "
                     f"are {table.listing()}; give the two by number, as in 'forcing.columns=[1,2]'")  # fmt: skip
