"""Telling noise from shape: how far points scatter, and whether what a curve leaves of them is noise alone.

Lengths are in units of the outline's radius.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.outlines.curves import Fit, interpolant_size, project, spline_interpolant
from surfflow.outlines.pixels import PixelGrid

RAYLEIGH_MEDIAN = np.sqrt(2 * np.log(2))  # of the modulus of a complex normal number, each part of variance 1
SPLINE_MEDIAN = 1 / 1.1  # of a point's miss of a spline through other points, if all have a scatter of 1
MANY_POINTS = 64  # with fewer, a spectrum is too short to tell its noise by

# The tests for shape among the misses. Their thresholds are high, since a false alarm lets noise into the curve; they
# were set on traces of known shapes, symmetric ones included, whose noise is far from random.
SHORTEST_WAVE = 6  # in points: the steps of a staircase are regular too, but shorter
BAND_WIDTH, BAND_SHARE = 1.5, 0.75  # wavenumbers within this ratio hold this share of the variance
# A ripple on a long drop varies in wavelength, so its band is wider. It is known by the gap below it, where noise
# would have power too: the band begins at this many times the curve's own harmonics.
WIDE_BAND_WIDTH, WIDE_BAND_SHARE, WIDE_BAND_GAP = 3.0, 0.85, 3.0
STAIRCASE_PIXELS = 0.33  # root-mean-square: rounding to pixels makes such misses, and may put them all in one band
LINE_SHARE, LINE_RATIO = 0.08, 12.0  # one mode holds this share, and this many times the power of others near it
LINE_NEIGHBOURS = 32  # which are the next so many; the two largest are passed over, as they may be ripples too
STAIRCASE_LINE_PIXELS, CONTOUR_LINE_PIXELS = 0.22, 0.1  # root-mean-square: the grid makes weaker lines by itself
BUMP_POINTS = 9  # a bump is the median miss of so many points in a row, which a spur does not move
BUMP_HEIGHT, BUMP_PIXELS = 3.5, 0.75  # it exceeds this many root-mean-square misses, and what a staircase can make


def scatter_by_index(z: Array) -> tuple[float, float]:
    """Return a low and a high estimate of the points' scatter about a curve on which they are evenly spaced.

    Exact samples leave the top quarter of their spectrum all but empty, and noise fills it evenly, so its median tells
    the noise. But a symmetric outline leaves up to three modes in four empty whatever its noise. So the low estimate is
    at least the mean of the topmost eighth, and the high one is the largest mode but two, which may be shape.
    """
    count = len(z)
    modes = abs(np.fft.fft(z)) / np.sqrt(count)
    top = np.sort(modes[3 * count // 8 : -(3 * count // 8)]) / RAYLEIGH_MEDIAN
    low = np.median(top)
    if count >= MANY_POINTS:
        low = max(low, np.sqrt(np.mean(modes[7 * count // 16 : -(7 * count // 16)] ** 2) / 2))
    return float(low), float(max(low, top[max(0, len(top) - max(3, len(top) // 8))]))


def scatter_by_spline(z: Array, labels: Array) -> float:
    """Return the scatter of every second point about a spline through the others, which includes the spline's error."""
    spline = spline_interpolant(z[::2], labels[::2], interpolant_size(len(z)))
    return float(np.median(abs(project(spline, z[1::2], labels[1::2], rounds=1)[1])) / SPLINE_MEDIAN)


def local_scatter(z: Array, labels: Array) -> float:
    """Return the root-mean-square scatter across the curve, from sixth divided differences, which shape hardly enters.

    Each difference is scaled so that independent errors keep their variance.
    """
    around = np.arange(len(z))[:, None] + np.arange(-3, 4)
    near, at = z[around % len(z)], labels[around % len(z)] + 2 * np.pi * (around // len(z))
    weights = 1 / np.prod(at[:, :, None] - at[:, None, :] + np.eye(7), axis=2)
    differences = (weights * (near - z[:, None])).sum(axis=1) / np.linalg.norm(weights, axis=1)
    across = (differences * np.exp(-1j * np.angle(near[:, 4] - near[:, 2]))).imag
    return float(np.sqrt(np.mean(across**2)))


def independent_misses(fit: Fit) -> int:
    """Return about how many of the misses are independent; independent ones change sign at every second point."""
    return 2 * max(2, int(np.count_nonzero(np.diff(np.sign(fit.misses)))))


def leaves_shape(fit: Fit, grid: PixelGrid) -> bool:
    """Whether a curve's misses plainly hold shape that it lacks.

    Noise is spread over all wavelengths and all the way round, also where neighbouring points share their errors. Shape
    is not: it fills a narrow band of wavenumbers, or it is a ripple with a line of its own, or it stands in one place.
    """
    count = len(fit.misses)
    if _has_bump(fit, grid.pixel):
        return True
    if count < MANY_POINTS:
        return False
    along = np.interp(fourier.grid(4 * count), fit.labels, fit.misses, period=2 * np.pi)
    power = 2 * abs(np.fft.rfft(along - along.mean(), norm="forward")) ** 2
    wavenumbers = np.arange(2, count // SHORTEST_WAVE + 1)
    if _has_line(power, wavenumbers, grid):
        return True
    if grid.is_staircase and fit.miss < STAIRCASE_PIXELS * grid.pixel:
        return False
    if _largest_band(power, wavenumbers, BAND_WIDTH) > BAND_SHARE:
        return True
    beyond_gap = wavenumbers[wavenumbers >= WIDE_BAND_GAP * max(2, fit.harmonics)]
    return _largest_band(power, beyond_gap, WIDE_BAND_WIDTH) > WIDE_BAND_SHARE


def _largest_band(power: Array, wavenumbers: Array, width: float) -> float:
    """Return the largest share of the power that lies between some k and width · k, within a range of wavenumbers."""
    total = np.cumsum(power)
    if not len(wavenumbers) or not total[-1]:
        return 0.0
    ends = np.minimum((width * wavenumbers).astype(int), wavenumbers[-1])
    return float((total[ends] - total[wavenumbers - 1]).max() / total[-1])


def _has_line(power: Array, wavenumbers: Array, grid: PixelGrid) -> bool:
    """Whether the misses' spectrum has a line: a strong mode among `wavenumbers` that far exceeds those above it."""
    weakest = (STAIRCASE_LINE_PIXELS if grid.is_staircase else CONTOUR_LINE_PIXELS) * grid.pixel
    strong = wavenumbers[power[wavenumbers] > max(LINE_SHARE * power.sum(), weakest**2)]
    return any(power[k] > LINE_RATIO * np.sort(power[k + 2 : k + 2 + LINE_NEIGHBOURS])[-3] for k in strong)


def _has_bump(fit: Fit, pixel: float) -> bool:
    """Whether several points in a row lie to one side of the curve, by far more than the others do."""
    wrapped = np.append(fit.misses, fit.misses[: BUMP_POINTS - 1])
    height = abs(np.median(sliding_window_view(wrapped, BUMP_POINTS), axis=1)).max()
    return bool(height > max(BUMP_HEIGHT * fit.miss, BUMP_PIXELS * pixel))
