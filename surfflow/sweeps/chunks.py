"""Point chunks: blocks of a run's marker histories, kept in Dask actors.

The sweep gives each worker one `HistoryActor` as soon as it joins. Runs only call actors and never create them, and
actor calls have a thread of their own on each worker, so no run ever waits for a free task slot and nothing can
deadlock.
"""

import contextlib
import copy
import functools
import itertools
import uuid
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from surfflow.layer.history import Histories, Record


class ActorAddress(NamedTuple):
    """A history actor, as Dask knows it."""

    worker: str
    key: str


class ChunkLostError(Exception):
    """A worker that held part of the history is gone. The run resumes from its checkpoint."""


class HistoryActor:
    """The blocks that one worker keeps, by name. Arrays arrive read-only, so they are copied."""

    def __init__(self) -> None:
        self._blocks: dict[str, Any] = {}

    def load(self, name: str, kind: Callable[[Record], Any], record: Record) -> None:
        self._blocks[name] = kind(copy.deepcopy(record))

    def call(self, name: str, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return method(self._blocks[name], *copy.deepcopy(args), **copy.deepcopy(kwargs))

    def drop(self, name: str) -> None:
        self._blocks.pop(name, None)


class ChunkedHistories(Histories):
    """Deals `chunks` blocks out to the actors at `addresses`. `alive` lists those that are left."""

    def __init__(self, addresses: list[ActorAddress], chunks: int, alive: Callable[[], list[ActorAddress]]) -> None:
        from distributed import Actor  # a tiny sweep does without Dask

        self._addresses, self._alive = addresses[:chunks], alive
        actors = [Actor(HistoryActor, *address) for address in self._addresses]
        self._blocks = [(actors[k % len(actors)], uuid.uuid4().hex) for k in range(chunks)]
        self._parts: list[slice] = []
        self._last_call: Callable[[], Any] = lambda: None
        self._others: list[ChunkedHistories] = []

    def another(self) -> "ChunkedHistories":
        self._others.append(ChunkedHistories(self._addresses, len(self._blocks), self._alive))
        return self._others[-1]

    def load(self, kind: Callable[[Record], Any], record: Record) -> None:
        cuts = sorted({record.size * k // len(self._blocks) for k in range(len(self._blocks) + 1)})
        self._parts = [slice(*part) for part in itertools.pairwise(cuts)]
        self._send(lambda actor, name, part: actor.load(name, kind, record.block(part)))

    def submit(self, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Callable[[], Any]:
        def call(actor: Any, name: str, part: slice) -> Any:
            return actor.call(name, method, *(values[..., part].copy() for values in args), **kwargs)

        return self._send(call)

    def _send(self, call: Callable[[Any, str, slice], Any]) -> Callable[[], Any]:
        """Make a call for each block. Dask does not keep calls in order, so the last one must have ended first."""
        self._last_call()
        try:
            futures = [call(actor, name, part) for (actor, name), part in zip(self._blocks, self._parts, strict=False)]
        except RuntimeError as error:  # Dask already knows that the actor is lost
            raise ChunkLostError(str(error)) from error
        self._last_call = functools.cache(lambda: _joined([self._result(future) for future in futures]))
        return self._last_call

    def _result(self, future: Any) -> Any:
        """Wait for one block. A call to a dead worker never returns, so the list of the living is watched."""
        while True:
            try:
                return future.result(timeout=1)
            except TimeoutError:
                if not set(self._addresses) <= set(self._alive()):
                    raise ChunkLostError("a worker that held point chunks is gone") from None
            except OSError as error:
                raise ChunkLostError(str(error)) from error

    def close(self) -> None:
        """Free the blocks, and those of each that `another` has made."""
        for other in self._others:
            other.close()
        for actor, name in self._blocks:
            with contextlib.suppress(RuntimeError):
                actor.drop(name)


def _joined(results: Sequence[Any]) -> Any:
    """Return the blocks' results as that of the whole history."""
    if isinstance(first := results[0], tuple):
        return type(first)(*map(_joined, zip(*results, strict=True)))
    return np.concatenate(results, axis=-1) if isinstance(first, np.ndarray) else first and Record.join(results)
