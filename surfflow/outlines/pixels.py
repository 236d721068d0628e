"""Outlines traced on a grid of pixels, in whatever unit and however rounded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.polygon import edges, turns
from surfflow.outlines.points import Points

SAME_VALUE = 1e-10  # of the extent: coordinates that differ by less do so by rounding error
ONE_PIXEL = 1.75  # gaps between coordinates up to this many times the least are one pixel, rounded down or up
EXACT_SLACK = 0.001  # in pixels: how far coordinates may lie from a lattice
ROUNDED_SLACK = 0.25  # the same if there are MANY_VALUES, which would not all come so close by chance
MANY_VALUES = 24
TRACE_STEP = 4.0  # in pixels: with a longer median step, the points are samples of the edge and not a trace of it
# A contour's points lie on the lines between pixel centres: this share of them, to within this many pixels.
CONTOUR_SHARE, CONTOUR_SLACK = 0.95, 0.05
FILL_STEP = 1.5  # in pixels: just more than a diagonal step, so that only straight runs are filled in
# Elsewhere an edge is a straight side if it is this long (in radii), this many times as long as its neighbour, and
# meets it at this angle (in radians).
SIDE_LENGTH, SIDE_RATIO, SIDE_TURN = 0.05, 4.0, 0.5
MOST_ON_A_SIDE, MOST_IN_A_RUN = 32, 1000  # added points, to bound the work


class PixelGrid(NamedTuple):
    """What the points tell of the image that they were traced in."""

    pitch: float  # of the lattice on which all coordinates lie, or 0; it may be just their last printed digit
    pixel: float  # the size of a pixel, or 0 if there is no sign of an image; a mask's contour has twice the pitch
    is_staircase: bool  # whether the points were traced in black and white, and so know the edge only to a pixel


def recognise_grid(z: Array, pitch: float) -> PixelGrid:
    """Return what the points tell of their image, given the pitch that `snap_to_lattice` found for them."""
    is_staircase = is_trace(z, pitch)
    return PixelGrid(pitch, max(_contour_pixel(z), pitch if is_staircase else 0.0), is_staircase)


def snap_to_lattice(z: Array) -> tuple[Array, float]:
    """Return the points moved onto the square lattice that they were rounded from, and its pitch.

    A trace thus gives one curve in any unit. Points that lie on no lattice come back as they are, with pitch 0.
    """
    values, places = zip(*(np.unique(part, return_inverse=True) for part in (z.real, z.imag)), strict=True)
    gaps = np.concatenate([np.diff(axis) for axis in values])
    gaps = gaps[gaps > SAME_VALUE * gaps.sum()]
    guess = gaps[gaps < ONE_PIXEL * gaps.min()].mean()
    pitch, (x, y) = _fit_lattice(values, guess)
    slack = ROUNDED_SLACK if len(gaps) >= MANY_VALUES else EXACT_SLACK
    if max(abs(x - values[0]).max(), abs(y - values[1]).max()) > slack * pitch:
        return z, 0.0
    return x[places[0]] + 1j * y[places[1]], pitch


def _fit_lattice(values: Sequence[Array], guess: float) -> tuple[float, list[Array]]:
    """Fit one pitch, and an offset along each axis, to sorted x and y values. Return it and the fitted values."""
    counts = [np.append(0, np.cumsum(np.round(np.diff(axis) / guess))) for axis in values]
    counts = [count - count.mean() for count in counts]
    pitch = sum(count @ axis for count, axis in zip(counts, values, strict=True)) / sum(c @ c for c in counts)
    return float(pitch), [axis.mean() + pitch * count for count, axis in zip(counts, values, strict=True)]


def _contour_pixel(z: Array) -> float:
    """Return the pixel size if the points are a contour by marching squares, and otherwise 0.

    Each point of such a contour has its x or its y on a grid line, and its longest steps go from one line to the next.
    """
    if len(z) < MANY_VALUES:
        return 0.0
    coordinates, steps = np.array([z.real, z.imag]), abs(np.array([edges(z.real), edges(z.imag)]))
    guess = np.quantile(steps.max(axis=0), CONTOUR_SHARE)
    spans_pixel = abs(steps / guess - 1) < CONTOUR_SLACK
    if not spans_pixel.any(axis=1).all():
        return 0.0
    on_line = spans_pixel | np.roll(spans_pixel, 1, axis=1)
    pixel, lines = _fit_lattice([np.sort(coordinates[axis, on_line[axis]]) for axis in (0, 1)], guess)
    off_line = [abs(((coordinates[axis] - lines[axis][0]) / pixel + 0.5) % 1 - 0.5) for axis in (0, 1)]
    return pixel if np.mean(np.minimum(*off_line) < CONTOUR_SLACK) >= CONTOUR_SHARE else 0.0


def is_trace(z: Array, pitch: float) -> bool:
    """Whether points on a lattice follow the edge from pixel to pixel."""
    return bool(np.median(abs(edges(z))) <= TRACE_STEP * pitch * (1 + EXACT_SLACK))


def fill_straight_edges(points: Points, grid: PixelGrid) -> Points:
    """Add points along straight edges where a spline would bulge out.

    That is in a pixel trace that lists only its corners, and wherever else a long edge adjoins a short one at a sharp
    turn. The points are in units of the outline's radius.
    """
    z, lines = points
    steps = edges(z)
    lengths = abs(steps)
    if grid.is_staircase:
        counts = np.minimum(np.ceil(lengths / (FILL_STEP * grid.pitch) - EXACT_SLACK), MOST_IN_A_RUN)
    else:
        before, after, sharp = np.roll(lengths, 1), np.roll(lengths, -1), turns(z) > SIDE_TURN
        abrupt = ((lengths > SIDE_RATIO * before) & sharp) | ((lengths > SIDE_RATIO * after) & np.roll(sharp, -1))
        wanted = np.minimum(np.ceil(lengths / np.minimum(before, after) / 2), MOST_ON_A_SIDE)
        counts = np.where(abrupt & (lengths > SIDE_LENGTH), wanted, 1)
    owner = np.repeat(np.arange(len(z)), counts.astype(int))
    share = (np.arange(len(owner)) - np.searchsorted(owner, owner)) / np.bincount(owner)[owner]
    return Points(z[owner] + share * steps[owner], lines[owner])
