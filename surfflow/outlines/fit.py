"""The choice of one curve for a loop of points: one that has their shape and not their noise.

Exact samples are interpolated. For others the size of the noise is known only within bounds, because neighbouring
points of a trace share their errors. Among the curves that miss the points by no more than the upper bound, and leave
no plain shape in their misses, the one with the least `cost` is taken.

Lengths are in units of the outline's radius.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from surfflow.arrays import Array
from surfflow.geometry.curves.polygon import edges
from surfflow.numerics import fourier
from surfflow.outlines import curves, noise
from surfflow.outlines.curves import Fit
from surfflow.outlines.pixels import PixelGrid

ROUNDING = 1e-11  # no curve needs to come closer to the points than this
EXACT = 1e-5  # samples with less scatter are exact, but for the digits that they were printed with
MARGIN = 1.25  # over the estimated scatter, so that an estimate that is a little low lets no noise in
MOST_SCATTER = 0.03  # more is shape
# In pixels. Rounding to them makes misses of up to 0.4; the contour of a blurred, noisy image can wander further.
STAIRCASE_NOISE, CONTOUR_NOISE = 0.55, 1.0
MOST_PIXEL_NOISE = 0.08  # a grid so coarse that it would allow more is that of a drawing, not of an image
# Among few points, what looks like scatter is ever more likely to be shape. The most that a curve may miss them by
# falls as their number squared below SPARSE, and so does the least that it needs to below DENSE.
SPARSE, DENSE = 40, 150
UNEVEN = 0.2  # of the scatter between neighbours: exact samples at even steps have far less scatter by index
CLEARLY = 2.0  # estimates of the scatter that differ by less than this factor say the same
INDEPENDENT = 2.0  # the noise may be this many times the scatter between neighbours, which is only an estimate
SHARED = 30.0  # and this many times among close points, which may have been blurred, averaged or interpolated
SPLINE_BULGE = 0.5  # of the longest step: a spline that leaves the polygon by more is ringing about very close points

# The weights in `cost`. On traces of known shapes, the result changes little within half of these either way.
BENDING_WEIGHT, HARMONIC_WEIGHT = 0.6, 12.0
PATIENCE = 4  # the search ends when so many more detailed curves have been no better


def cost(fit: Fit) -> float:
    """Weigh a curve's miss against its bending and its number of unknowns, whatever the size of the noise.

    While added detail is shape, the miss falls and the bending hardly changes. Once it is noise, the bending soars and
    the miss hardly changes. The least cost is at the corner between the two, as in the L-curve method.
    """
    unknowns = HARMONIC_WEIGHT * fit.harmonics / noise.independent_misses(fit)
    return float(np.log(max(fit.miss, ROUNDING)) + BENDING_WEIGHT * np.log(_bending(fit.curve)) + unknowns)


def _bending(samples: Array) -> float:
    """Return the root mean square of a curve's curvature and its slope, which is 1 for a circle."""
    curve = curves.fine_curve(samples)
    curvature = curves.scaled_curvature(curve)
    slope = fourier.derivative(curvature) / curve.speed * np.sqrt(abs(curve.area) / np.pi)
    return float(np.sqrt(curve.integrate(curvature**2 + slope**2) / curve.length))


class Fitter:
    """Fits curves to the clockwise loop `z`, once it has estimated the noise in those points.

    `interpolant` holds samples of a curve that passes through the points at their `labels`. `scatter` is the noise as
    seen between neighbouring points. No curve needs to miss the points by less than `least_noise`, and none may by more
    than `most_noise`. All three are root-mean-square distances.
    """

    def __init__(self, z: Array, grid: PixelGrid) -> None:
        self.z, self.grid = z, grid

        # The points are interpolated by their index or by chord length, whichever makes them look less noisy.
        chords, size = curves.chord_labels(z), curves.interpolant_size(len(z))
        (by_index, by_index_at_most), by_spline = noise.scatter_by_index(z), noise.scatter_by_spline(z, chords)
        self.scatter = noise.local_scatter(z, chords)
        self.labels, self.interpolant, uncertainty = chords, _interpolant_by_chords(z, chords, size), by_spline
        if by_index < by_spline / CLEARLY and by_index_at_most < by_spline * CLEARLY:
            evenly = curves.trigonometric_interpolant(z, size)
            # Among few points a spline's misses are mostly shape, so uneven steps can pass for even ones.
            in_doubt = len(z) < noise.MANY_POINTS and by_index > UNEVEN * self.scatter
            if not in_doubt or _bending(evenly) < _bending(self.interpolant):
                self.labels, self.interpolant, uncertainty = fourier.grid(len(z)), evenly, by_index
                self.scatter = min(self.scatter, by_index_at_most)

        uncertainty = min(uncertainty, MOST_SCATTER * min(1, len(z) / DENSE) ** 2)
        self.least_noise = MARGIN * max(uncertainty, grid.pitch / np.sqrt(12))  # √12: of rounding to the lattice
        self.most_noise = self._most_noise()

    def _most_noise(self) -> float:
        """Return the largest root-mean-square miss that the points' scatter, or their pixels, could account for."""
        count, grid = len(self.z), self.grid
        from_scatter = INDEPENDENT * self.scatter
        if count >= noise.MANY_POINTS and not grid.is_staircase:
            from_scatter = max(from_scatter, min(SHARED * self.scatter, abs(edges(self.z)).mean()))
        from_scatter = min(from_scatter, MARGIN * MOST_SCATTER * min(1, count / SPARSE) ** 2)
        from_clicks = min(INDEPENDENT * min(self.scatter, grid.pitch), MOST_SCATTER)  # few points, but whole pixels
        from_pixels = grid.pixel * (STAIRCASE_NOISE if grid.is_staircase else CONTOUR_NOISE)
        return max(from_scatter, from_clicks, min(from_pixels, max(MOST_PIXEL_NOISE, self.least_noise)))

    def filtered(self, down_to: float) -> Iterator[Fit]:
        """Yield the curves among which `shape.smoothing` chooses, from the smoothest to the first within `down_to`."""
        return curves.filtered_curves(self.interpolant, self.z, self.labels, down_to)

    def within(self, smoothing: float) -> Fit:
        """Return the smoothest curve whose root-mean-square miss is at most `smoothing`, or else the closest."""
        return list(self.filtered(max(smoothing, ROUNDING)))[-1]

    def automatic(self) -> Fit:
        """Return the curve that best separates shape from noise.

        Exact samples are interpolated. Otherwise the least-squares curves are tried first, and the filtered ones only
        if none of those will do or the best is close to their limit of detail.
        """
        if self.scatter < EXACT and not self.grid.pixel:
            return self.within(self.least_noise)
        with threadpool_limits(1):  # threads slow such small products down, and would change their last bits
            best = self._best(curves.least_squares_curves(self.z, self.labels))
        if best and best.harmonics * curves.GROWTH**PATIENCE <= curves.MOST_HARMONICS:
            return best
        # The shape may have more detail than least squares can afford, or the points are too few for it.
        filtered = list(self.filtered(max(self.least_noise, ROUNDING)))
        closest = self._best(filtered) or filtered[-1]
        return min(best, closest, key=cost) if best else closest

    def _best(self, fits: Iterable[Fit]) -> Fit | None:
        """Return the least costly of those curves whose misses could be noise, if there are any."""
        best, least, tried_since = None, np.inf, 0
        for fit in fits:
            if fit.miss <= self.most_noise and not noise.leaves_shape(fit, self.grid) and (value := cost(fit)) < least:
                best, least, tried_since = fit, value, 0
            elif best and (tried_since := tried_since + 1) == PATIENCE:
                break
        return best


def _interpolant_by_chords(z: Array, chords: Array, size: int) -> Array:
    """Return `size` samples of the spline through the points, or of their polygon if the spline rings."""
    spline = curves.spline_interpolant(z, chords, size)
    polygon = np.interp(fourier.grid(size), chords, z, period=2 * np.pi)
    return spline if abs(spline - polygon).max() <= SPLINE_BULGE * abs(edges(z)).max() else polygon
