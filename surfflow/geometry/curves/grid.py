"""The markers of a closed curve."""

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.grid import MarkerGrid
from surfflow.numerics import fourier


class PeriodicGrid(MarkerGrid):
    """The labels α = 2πj/size. Between them a field is its Fourier series."""

    dims, fewest = ("alpha",), 16

    @property
    def axes(self) -> Arrays:
        return {"alpha": fourier.grid(self.size)}

    def resampled(self, values: Array) -> Array:
        return fourier.resample(values, self.size)

    def interpolated(self, values: Array, labels: Array | None = None) -> Array:
        return fourier.sample(values, self.size) if labels is None else fourier.interpolate(values, labels)

    def roughly_interpolated(self, values: Array, labels: Array | None = None) -> Array:
        labels = fourier.grid(self.size) if labels is None else labels
        return np.interp(labels, fourier.grid(len(values)), values, period=2 * np.pi)

    def relative_tails(self, rows: Array) -> Array:
        spectra = abs(np.fft.rfft(rows))
        return spectra[:, int(fourier.TOP_BAND * self.size / 2) :].max(axis=1) / (spectra.max(axis=1) + 1e-300)

    def nearby_maximum(self, values: Array, reach: int) -> Array:
        return values.take(np.arange(-reach, reach + 1)[:, None] + np.arange(self.size), mode="wrap").max(axis=0)
