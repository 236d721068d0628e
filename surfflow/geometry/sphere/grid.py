"""The markers of a 3D drop."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.grid import MarkerGrid
from surfflow.numerics.harmonics import Harmonics, amplitudes, angles_of, harmonics, harmonics_of, rings_for

SPARE_DEGREES = 4  # that the grid carries beyond the shape's, so that products such as the curvature alias little
TOP_DEGREES = 2  # that make up a spectral tail, since a symmetric drop has only every second one


class SphereGrid(MarkerGrid):
    """Rings of `points` markers each, of which the middle one is the section z = 0. A label is a direction.

    Between the markers, a field is its series of spherical harmonics; see `numerics.harmonics`.
    """

    dims, waves, fewest = ("theta", "phi"), "spherical harmonics", 16

    @classmethod
    def of_shape(cls, shape: Sequence[int]) -> Self:
        return cls(shape[-1])

    @property
    def size(self) -> int:
        return rings_for(self.points) * self.points

    @property
    def degree(self) -> int:
        """The highest degree of the shape and the velocity."""
        return rings_for(self.points) - 1 - SPARE_DEGREES

    @property
    def harmonics(self) -> Harmonics:
        return harmonics(self.points)

    @cached_property
    def equator(self) -> slice:
        """The markers of the section."""
        return slice((self.size - self.points) // 2, (self.size + self.points) // 2)

    @property
    def axes(self) -> Arrays:
        return {"theta": self.harmonics.theta, "phi": self.harmonics.phi}

    def resampled(self, values: Array) -> Array:
        if values.shape[-1] == self.size:
            return values
        return self.harmonics.synthesise(self.harmonics.fitted(harmonics_of(values).analyse(values)))

    def interpolated(self, values: Array, labels: Array | None = None) -> Array:
        if labels is None:
            return self.resampled(values)
        old = harmonics_of(values)
        return old.evaluate(old.analyse(values), labels)

    def roughly_interpolated(self, values: Array, labels: Array | None = None) -> Array:
        """Each label takes the value of the nearest marker on the nearest ring."""
        old, (theta, phi) = harmonics_of(values), angles_of(self.harmonics.directions if labels is None else labels)
        ring = np.searchsorted((old.theta[1:] + old.theta[:-1]) / 2, theta)
        return values[ring * old.longitudes + np.rint(phi / old.phi[1]).astype(int) % old.longitudes]

    def relative_tails(self, rows: Array) -> Array:
        spectra = amplitudes(self.harmonics.analyse(rows))
        return spectra[:, -TOP_DEGREES:].max(axis=1) / (spectra.max(axis=1) + 1e-300)

    def nearby_maximum(self, values: Array, reach: int) -> Array:
        steps, (rings, points) = np.arange(-reach, reach + 1)[:, None], self.shape
        across = values.reshape(rings, points).take(steps + np.arange(rings), axis=0, mode="clip").max(axis=0)
        return across.take(steps + np.arange(points), axis=1, mode="wrap").max(axis=1).ravel()
