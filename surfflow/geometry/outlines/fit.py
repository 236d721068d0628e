"""The choice of one curve for a loop of points: one that has their shape and not their noise.

Exact samples are interpolated. For others the size of the noise is known only within bounds, because neighbouring
points of a trace share their errors. Among the curves that miss the points by no more than the upper bound, and leave
no plain shape in their misses, the one with the least `cost` is taken.

Lengths are in units of the outline's radius.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry import fourier
from surfflow.geometry.outlines import curves, noise, pixels
from surfflow.geometry.outlines.curves import Fit
from surfflow.geometry.outlines.points import edges

ROUNDING = 1e-11  # no curve needs to come closer to the points than this
EXACT = 1e-5  # samples with less scatter are exact, but for the digits that they were printed with
MARGIN = 1.25  # over the estimated scatter, so that an estimate that is a little low lets no noise in
MOST_SCATTER = 0.03  # more is shape, unless it is less than a pixel
DENSE = 150  # among fewer points, what looks like scatter is more and more likely to be shape
INDEPENDENT = 2.0  # the noise may be this many times the scatter between neighbours, which is only an estimate
SHARED = 30.0  # and this many times among close points, which may have been blurred, averaged or interpolated
SPLINE_BULGE = 0.5  # of the longest step: a spline that leaves the polygon by more is ringing about very close points

# The weights in `cost`. On traces of known shapes, half or twice these do about as well.
BENDING_WEIGHT, HARMONIC_WEIGHT = 0.6, 10.0
PATIENCE = 4  # the search ends when so many more detailed curves have been no better


def cost(fit: Fit) -> float:
    """Weigh a curve's miss against its bending and its number of unknowns, whatever the size of the noise.

    While added detail is shape, the miss falls and the bending hardly changes. Once it is noise, the bending soars and
    the miss hardly changes. The least cost is at the corner between the two, as in the L-curve method.
    """
    curve = curves.finely(fit.curve)
    curvature = curves.scaled_curvature(curve)
    slope = fourier.derivative(curvature) / curve.speed * np.sqrt(abs(curve.area) / np.pi)
    bending = np.sqrt(curve.integrate(curvature**2 + slope**2) / curve.length)
    unknowns = HARMONIC_WEIGHT * fit.harmonics / len(fit.misses)
    return float(np.log(max(fit.miss, ROUNDING)) + BENDING_WEIGHT * np.log(bending) + unknowns)


class Fitter:
    """Fits curves to the clockwise loop `z`, which lies on a lattice of this `pitch`, or on none if that is 0."""

    def __init__(self, z: Array, pitch: float) -> None:
        self.z = z
        spacing = float(abs(edges(z)).mean())
        # The size of a pixel, if the points were traced in an image, and otherwise 0.
        self.pixel = max(pixels.contour_pixel(z), pitch if pixels.is_trace(z, pitch) else 0.0)

        # The points are interpolated by their index or by chord length, whichever makes them look less noisy.
        chords, size = curves.chord_labels(z), curves.interpolant_size(len(z))
        (by_index, by_index_at_most), by_spline = noise.scatter_by_index(z), noise.scatter_by_spline(z, chords)
        self.scatter = noise.local_scatter(z, chords)
        if by_index_at_most < by_spline / 2:
            self.labels, self.interpolant = fourier.grid(len(z)), curves.trigonometric_interpolant(z, size)
            self.scatter, uncertainty = min(self.scatter, by_index_at_most), by_index
        else:
            self.labels, self.interpolant, uncertainty = chords, _interpolant_by_chords(z, chords, size), by_spline

        # No curve needs to miss the points by less than `least_noise`, and none may by more than `most_noise`.
        uncertainty = min(uncertainty, MOST_SCATTER * min(1, len(z) / DENSE) ** 2)
        self.least_noise = MARGIN * max(uncertainty, pitch / np.sqrt(12))  # √12: of rounding to the lattice
        shared = min(SHARED * self.scatter, spacing) if len(z) >= noise.MANY_POINTS else 0.0
        self.most_noise = max(min(max(INDEPENDENT * self.scatter, shared), MOST_SCATTER), self.pixel)

    def filtered(self) -> Iterator[Fit]:
        """Yield the curves among which `shape.smoothing` chooses, the smoothest first."""
        return curves.filtered_curves(self.interpolant, self.z, self.labels)

    def within(self, smoothing: float) -> Fit:
        """Return the smoothest curve whose root-mean-square miss is at most `smoothing`, or else the closest."""
        return self._filtered_down_to(smoothing)[-1]

    def automatic(self) -> Fit:
        """Return the curve that best separates shape from noise."""
        if self.scatter < EXACT and not self.pixel:
            return self.within(self.least_noise)
        best = self._best(curves.least_squares_curves(self.z, self.labels))
        if best and best.harmonics * curves.GROWTH**PATIENCE <= curves.MOST_HARMONICS:
            return best
        # The shape may have more detail than least squares can afford, or the points are too few for it.
        filtered = self._filtered_down_to(self.least_noise)
        closest = self._best(filtered) or filtered[-1]
        return min(best, closest, key=cost) if best else closest

    def leaves_shape(self, fit: Fit) -> bool:
        return noise.leaves_shape(fit, self.pixel)

    def _filtered_down_to(self, miss: float) -> list[Fit]:
        fits = []
        for fit in self.filtered():
            fits.append(fit)
            if fit.miss <= max(miss, ROUNDING):
                break
        return fits

    def _best(self, fits: Iterable[Fit]) -> Fit | None:
        """Return the least costly of those curves whose misses could be noise, if there are any."""
        best, least, tried_since = None, np.inf, 0
        for fit in fits:
            if fit.miss <= self.most_noise and not self.leaves_shape(fit) and (price := cost(fit)) < least:
                best, least, tried_since = fit, price, 0
            elif best and (tried_since := tried_since + 1) == PATIENCE:
                break
        return best


def _interpolant_by_chords(z: Array, chords: Array, size: int) -> Array:
    spline, polygon = curves.spline_interpolant(z, chords, size), curves.polygon_interpolant(z, chords, size)
    return spline if abs(spline - polygon).max() <= SPLINE_BULGE * abs(edges(z)).max() else polygon
