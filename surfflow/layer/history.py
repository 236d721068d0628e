"""Where the markers' histories are kept: in this process, or in blocks in others.

Markers never talk to each other in the layer, so any block of them can be kept apart from the rest. An exchange reaches
its history only through a `Histories`, in whose place a sweep can give one that is made of Dask actors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.runtime.pool import wait_for_background

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Record:
    """A history as plain values: those that all markers share, and arrays whose last axis runs over the markers."""

    shared: dict[str, Any]
    markers: Arrays

    @property
    def size(self) -> int:
        return int(next(iter(self.markers.values())).shape[-1])

    def block(self, part: slice) -> "Record":
        return Record(self.shared, {name: value[..., part].copy() for name, value in self.markers.items()})

    @staticmethod
    def join(blocks: Sequence["Record"]) -> "Record":
        names = blocks[0].markers
        return Record(blocks[0].shared, {n: np.concatenate([b.markers[n] for b in blocks], axis=-1) for n in names})

    def save(self) -> Arrays:
        return nest("history.shared", self.shared) | nest("history.markers", self.markers)

    @staticmethod
    def restore(saved: Arrays) -> "Record":
        return Record(unnest("history.shared", saved), unnest("history.markers", saved))


class Histories:
    """Keeps one history, and calls its methods in the order in which they are submitted.

    This class keeps it whole, in this process, where a method may leave its work to the thread pool's background.
    """

    def another(self) -> "Histories":
        """Return an empty one that keeps its history in the same place, for a further drop."""
        return Histories()

    def load(self, kind: Callable[[Record], Any], record: Record) -> None:
        """Keep the history `kind(record)` from now on."""
        self._history = kind(record)

    def submit(self, method: Callable[Concatenate[Any, P], R], *args: P.args, **kwargs: P.kwargs) -> Callable[[], R]:
        """Begin to call a method of the history, and return a function that waits for the result.

        Positional arguments are arrays with the markers on their last axis, and each block gets its part of them.
        Keywords go to every block. The result is None, a `Record`, or named tuples of such arrays.
        """
        wait_for_background()
        result = method(self._history, *args, **kwargs)

        def wait() -> R:
            wait_for_background()
            return result

        return wait


class FoldedHistories(Histories):
    """For a symmetric drop, many of whose markers have the same history as another.

    `twins(size)` returns for each of so many markers the index of the one that stands for it, and those come first.
    The `histories` get only them. That saves work, and keeps the layer symmetric.
    """

    def __init__(self, histories: Histories, twins: Callable[[int], Array]) -> None:
        self._histories, self._twins_of = histories, twins

    def load(self, kind: Callable[[Record], Any], record: Record) -> None:
        self._twins = self._twins_of(record.size)
        self._kept = slice(self._twins.max() + 1)
        self._histories.load(kind, record.block(self._kept))

    def submit(self, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Callable[[], Any]:
        wait = self._histories.submit(method, *(values[..., self._kept].copy() for values in args), **kwargs)
        return lambda: self._unfolded(wait())

    def _unfolded(self, result: Any) -> Any:
        """Return a result for all markers."""
        if isinstance(result, np.ndarray):
            return result.take(self._twins, axis=-1)
        if isinstance(result, Record):
            return Record(result.shared, {name: self._unfolded(values) for name, values in result.markers.items()})
        return type(result)(*map(self._unfolded, result)) if isinstance(result, tuple) else result
