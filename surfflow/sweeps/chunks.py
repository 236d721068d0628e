"""Point chunks: blocks of a run's marker histories, kept in Dask actors.

The sweep gives each worker one `Shelf` as soon as it joins. Runs only call actors and never create them, and actor
calls have a thread of their own on each worker, so no run ever waits for a free task slot and nothing can deadlock.
"""

import contextlib
import copy
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from surfflow.arrays import Array
from surfflow.layer.history import Builder, Control, History, Record
from surfflow.runtime.pool import SOLO, split

Place = tuple[str, str]
"""A shelf's worker address and actor key."""


class ChunkLostError(Exception):
    """A worker that held part of the history is gone. The run resumes from its checkpoint."""


class Shelf:
    """The blocks that one worker keeps. Arrays arrive read-only, so they are copied."""

    def __init__(self) -> None:
        self._blocks: dict[str, History] = {}

    def load(self, name: str, build: Builder, record: Record) -> None:
        self._blocks[name] = build(copy.deepcopy(record), SOLO)

    def step(self, name: str, vectors: Array, control: Control) -> Array:
        return self._blocks[name].step(vectors.copy(), control)

    def bulk(self, name: str, vectors: Array, normals: Array) -> Array:
        return self._blocks[name].bulk(vectors.copy(), normals.copy())

    def export(self, name: str) -> Record:
        return self._blocks[name].export()

    def drop(self, name: str) -> None:
        self._blocks.pop(name, None)


class ActorHost:
    """A `Host` that deals `chunks` blocks out to the shelves at `places`. `alive` lists those that still exist."""

    def __init__(self, places: list[Place], chunks: int, alive: Callable[[], list[Place]]) -> None:
        from distributed import Actor  # a tiny sweep does without Dask

        self._places, self._alive = places[:chunks], alive
        shelves = [Actor(Shelf, address, key) for address, key in self._places]
        self._blocks = [(shelves[k % len(shelves)], uuid.uuid4().hex) for k in range(chunks)]
        self._parts: list[slice] = []

    def _send(self, call: Callable[[Any, str, slice], Any]) -> list[Any]:
        try:
            return [call(shelf, name, part) for (shelf, name), part in zip(self._blocks, self._parts, strict=False)]
        except RuntimeError as error:  # Dask already knows that the actor is lost
            raise ChunkLostError(str(error)) from error

    def _receive(self, futures: list[Any]) -> list[Any]:
        results: list[Any] = []
        while len(results) < len(futures):
            try:
                results.append(futures[len(results)].result(timeout=1))
            except TimeoutError:
                if not set(self._places) <= set(self._alive()):
                    raise ChunkLostError("a worker that held point chunks is gone") from None
            except OSError as error:
                raise ChunkLostError(str(error)) from error
        return results

    def load(self, build: Builder, record: Record) -> None:
        self._parts = [slice(*part) for part in split(record.size, len(self._blocks))]
        self._receive(self._send(lambda shelf, name, part: shelf.load(name, build, record.block(part))))

    def start(self, vectors: Array, control: Control) -> None:
        self._pending = self._send(lambda shelf, name, part: shelf.step(name, vectors[:, part].copy(), control))

    def finish(self) -> Array:
        return np.concatenate(self._receive(self._pending), axis=-1)

    def bulk(self, vectors: Array, normals: Array) -> Array:
        futures = self._send(lambda shelf, name, part: shelf.bulk(name, vectors[:, part].copy(), normals))
        return np.concatenate(self._receive(futures), axis=-1)

    def export(self) -> Record:
        return Record.join(self._receive(self._send(lambda shelf, name, part: shelf.export(name))))

    def close(self) -> None:
        for shelf, name in self._blocks:
            with contextlib.suppress(RuntimeError):
                shelf.drop(name)
