"""The labels of an interface's markers, without their positions. Storage uses this too, so it loads no kernel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

from surfflow.arrays import Array, Arrays


@dataclass(frozen=True)
class MarkerGrid(ABC):
    """The markers of a drop that has so many `points`. Each kind of grid is a subclass.

    A *field* has a value for each marker along its last axis, and may have any axes before that. In a dataset the
    markers lie along the `dims` instead, of which the last varies fastest.
    """

    points: int
    dims: ClassVar[tuple[str, ...]]
    waves: ClassVar[str] = "Fourier modes"
    """What messages call the terms of a field's spectrum."""
    fewest: ClassVar[int]
    """The points that a dataset has if none of its runs has begun."""

    @classmethod
    def of_shape(cls, shape: Sequence[int]) -> Self:
        """Return the grid that has these lengths along its `dims`."""
        return cls(math.prod(shape))

    @property
    def size(self) -> int:
        """The number of markers. It is larger than `points` if those count only the markers round a section."""
        return self.points

    @property
    @abstractmethod
    def axes(self) -> Arrays:
        """The coordinate along each of the `dims`."""

    @abstractmethod
    def resampled(self, values: Array) -> Array:
        """Return a field of any grid of this kind on this one. What is too fine for it is left out."""

    @abstractmethod
    def interpolated(self, values: Array, labels: Array | None = None) -> Array:
        """Evaluate a field of any grid of this kind at `size` labels, which by default are this grid's own."""

    @abstractmethod
    def roughly_interpolated(self, values: Array, labels: Array | None = None) -> Array:
        """Like `interpolated`, but of low order, so that an unresolved field stays within its bounds."""

    @abstractmethod
    def relative_tails(self, rows: Array) -> Array:
        """Return for each row the amplitude of its shortest waves, divided by its largest amplitude."""

    @abstractmethod
    def nearby_maximum(self, values: Array, reach: int) -> Array:
        """Return for each marker the largest of the values within `reach` markers of it."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def stored(self, values: Array) -> Array:
        """Return a field of any grid of this kind as a dataset holds it: on this grid, and with its `dims` first."""
        return self.resampled(values).T.reshape(*self.shape, *values.shape[:-1])

    def resampled_along(self, stored: Array, axis: int) -> Array:
        """Like `resampled`, for an array in which the markers' `dims` begin at the given axis."""
        end = axis + len(self.dims)
        before, markers, after = stored.shape[:axis], math.prod(stored.shape[axis:end]), stored.shape[end:]
        field = stored.reshape(*before, markers, *after).swapaxes(axis, -1)
        return self.resampled(field).swapaxes(axis, -1).reshape(*before, *self.shape, *after)


class NewMarkers(NamedTuple):
    """The markers of a new `grid`, which lie at the `labels` of the old one. Without those, they keep their own.

    `smooth` asks for everything but the shape to be filtered, which keeps a corner in Γ as wide as the spacing.
    `disturbance` is the error in Γ that the change is known to cause everywhere.
    """

    grid: MarkerGrid
    labels: Array | None = None
    smooth: bool = False
    disturbance: float = 0.0

    def move(self, values: Array) -> Array:
        """Interpolate a field to the new markers."""
        return self.grid.interpolated(values, self.labels)
