"""Smooth closed curves through or near a loop of points, from the smoothest to the most detailed.

Lengths are in units of the outline's radius. A point's *label* is the parameter α at which a curve passes it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.polygon import edges
from surfflow.numerics import fourier

GROWTH = 1.15  # of the bandwidth from one curve to the next
FILTER_ORDER = 12  # of the low-pass filter exp(−(k/cutoff)^order): steep, with little ringing
FILTER_REACH = 1.36  # in cutoffs: where that filter is down to rounding error
SPLINE_OVERLAP = 40  # points repeated at each end, over which a quintic spline forgets its end conditions
LONGEST_SLIDE = 0.1  # of a label in one step toward the nearest place on the curve, lest it jump across a neck

MOST_HARMONICS = 48  # of a least-squares curve, whose cost grows as their square
MOST_FITTED = 1024  # points in a least-squares fit; more are averaged in groups
POINTS_PER_HARMONIC = 6  # a harmonic has four unknowns, and with fewer points the curve swings out between them
SLIDING_WEIGHT = 0.1  # of a miss along the curve, relative to one across it; less converges sooner, but risks cusps
ROUNDS = 8  # of fitting and relabelling


class Fit(NamedTuple):
    """A curve, and where the points that it was fitted to lie relative to it."""

    curve: Array  # an even number of samples of a band-limited curve
    labels: Array  # of the points
    misses: Array  # each point's signed distance from the curve
    harmonics: float  # about how many waves fit round the curve at its finest

    @property
    def miss(self) -> float:
        """The root-mean-square distance of the points from the curve."""
        return float(np.sqrt(np.mean(self.misses**2)))


def fine_curve(samples: Array) -> Curve:
    """Return a fitted curve on enough points to show its curvature and its crossings."""
    return Curve(fourier.resample(samples, max(1024, 2 * len(samples))))


def scaled_curvature(curve: Curve) -> Array:
    """Return the curvature over that of the circle with the same area."""
    return curve.curvature * np.sqrt(abs(curve.area) / np.pi)


def chord_labels(z: Array) -> Array:
    """Return labels in proportion to the length along the polygon."""
    lengths = abs(edges(z))
    return 2 * np.pi * (np.cumsum(lengths) - lengths) / lengths.sum()


def project(curve: Array, z: Array, labels: Array, rounds: int) -> tuple[Array, Array]:
    """Slide each label toward the nearest place on the curve, by Newton's method. Return them, and the misses there."""
    both = np.array([curve, fourier.derivative(curve)])
    for _ in range(rounds):
        place, slope = fourier.interpolate(both, labels)
        offset = (z - place) / slope
        labels = labels + np.clip(offset.real, -LONGEST_SLIDE, LONGEST_SLIDE)
    return labels, offset.imag * abs(slope)


def interpolant_size(count: int) -> int:
    """Return a power of two that gives each of `count` points at least four samples."""
    return max(1024, 2 ** int(np.log2(8 * count)))


def trigonometric_interpolant(z: Array, size: int) -> Array:
    """Return `size` samples of the curve through points that are evenly spaced in some smooth parameter."""
    modes, padded = np.fft.fft(z, norm="forward"), np.zeros(size, complex)
    padded[fourier.wavenumbers(len(z)).astype(int)] = modes
    if len(z) % 2 == 0:
        padded[len(z) // 2] = padded[-len(z) // 2] = modes[len(z) // 2] / 2
    return np.fft.ifft(padded, norm="forward")


def spline_interpolant(z: Array, labels: Array, size: int) -> Array:
    """Return `size` samples of the periodic quintic spline through the points."""
    from scipy.interpolate import make_interp_spline  # slow to import, and only files need it

    overlap = min(len(z), SPLINE_OVERLAP)
    wrapped = np.arange(-overlap, len(z) + overlap)
    knots = labels[wrapped % len(z)] + 2 * np.pi * (wrapped // len(z))
    return make_interp_spline(knots, z[wrapped % len(z)], k=5)(fourier.grid(size))


def filtered_curves(interpolant: Array, z: Array, labels: Array, down_to: float) -> Iterator[Fit]:
    """Yield the interpolant of the points `z` with ever more of its Fourier modes.

    The last curve is the first whose root-mean-square miss is at most `down_to`, or else has all modes that matter.
    """
    size, cutoff = len(interpolant), 2.0
    modes, wavenumbers = np.fft.fft(interpolant), abs(fourier.wavenumbers(size))
    while True:
        smooth = np.fft.ifft(modes * np.exp(-((wavenumbers / cutoff) ** FILTER_ORDER)))
        curve = fourier.resample(smooth, min(size, 16 * int(np.ceil(FILTER_REACH * cutoff / 8))))
        fit = Fit(curve, *project(curve, z, labels, rounds=2), cutoff)
        yield fit
        if fit.miss <= down_to or cutoff > size / 3:
            return
        cutoff *= GROWTH


def least_squares_curves(z: Array, labels: Array) -> Iterator[Fit]:
    """Yield the curves c + e^(−iα) Σ c_m e^(imα), |m| ≤ M, that lie nearest to the points, for M = 0, 2, 3, ….

    Unlike a filter, this lets the points slide along the curve. Noise in their spacing then does no harm, and a shape
    takes few harmonics M: none for a circle, two for any ellipse, n for n lobes. So little noise gets in with it.
    """
    starts = np.arange(0, len(z), math.ceil(len(z) / MOST_FITTED))
    sizes = np.diff(starts, append=len(z))
    means, mean_labels = np.add.reduceat(z, starts) / sizes, np.add.reduceat(labels, starts) / sizes
    harmonics, most = 0, min(MOST_HARMONICS, len(z) // POINTS_PER_HARMONIC)
    while True:
        curve, slid = _orthogonal_fit(means, mean_labels, harmonics)
        yield Fit(curve, *project(curve, z, labels + np.repeat(slid - mean_labels, sizes), rounds=3), harmonics)
        if harmonics == most:
            return
        harmonics = min(most, max(2, harmonics + 1, round(harmonics * GROWTH)))


def _orthogonal_fit(z: Array, labels: Array, harmonics: int) -> tuple[Array, Array]:
    """Return the curve with the least squared distance from the points, and their labels on it.

    Each round solves for the coefficients at fixed labels, and then slides the labels. From the second on, when the
    tangents are known, a miss along the curve counts for little, which makes it a damped Gauss–Newton method.
    """
    wavenumbers = np.arange(-harmonics - 1, max(harmonics, 1))  # about −1, for clockwise; 0 is always in, as the centre
    tangent, weight = np.ones(len(z), complex), 1.0
    for _ in range(ROUNDS):
        basis = np.vander(np.exp(1j * labels), len(wavenumbers), True) * np.exp(1j * wavenumbers[0] * labels)[:, None]
        # In each point's own frame the real part runs along the curve, and the imaginary part across it.
        local, target = basis / tangent[:, None], z / tangent
        local = np.hstack([local, 1j * local])
        matrix = np.vstack([weight * local.real, local.imag])
        normal = matrix.T @ matrix
        normal += 1e-14 * np.trace(normal) * np.eye(len(normal))  # keeps it regular where points are missing
        real, imaginary = np.split(np.linalg.solve(normal, matrix.T @ np.append(weight * target.real, target.imag)), 2)
        coefficients = real + 1j * imaginary
        slope = basis @ (1j * wavenumbers * coefficients)
        labels = labels + np.clip(((z - basis @ coefficients) / slope).real, -LONGEST_SLIDE, LONGEST_SLIDE)
        tangent, weight = slope / abs(slope), SLIDING_WEIGHT
    modes = np.zeros(16 * (harmonics // 4 + 2), complex)  # at least twice as many as the curve has
    modes[wavenumbers] = coefficients
    return np.fft.ifft(modes, norm="forward"), labels
