"""How far apart the curves of several drops are, measured between the curves themselves and not their points."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curve import Curve
from surfflow.numerics.spectra import series_at
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft

NEWTON_STEPS = 8  # at most; they begin within a spacing of the answer, and mostly three reach rounding error
SETTLED = 1e-7  # a change in α, after which Newton's method would alter a distance only by its square


class Separation(NamedTuple):
    """The `width` of a gap, which is negative if the curves overlap, and the numbers of the two `drops`."""

    width: float = math.inf
    drops: tuple[int, int] = (0, 0)


def narrowest(curves: Sequence[Curve], below: float = math.inf) -> Separation:
    """Return the narrowest gap between any two of the curves. Gaps that are not `below` a width may be passed over."""
    found = Separation()
    for bound, first, second in close_pairs(curves, lambda curve: below):
        if bound >= found.width:
            break
        found = min(found, Separation(gap(curves[first], curves[second]), (first, second)))
    return found


def close_pairs(curves: Sequence[Curve], reach: Callable[[Curve], float]) -> list[tuple[float, int, int]]:
    """Return the pairs of curves whose bounding boxes lie within the `reach` of either, the closest first.

    Each is the distance between the boxes, and the numbers of the two curves in rising order.
    """
    if len(curves) < 2:
        return []
    boxes = np.array([_box(curve.z, curve.speed) for curve in curves])
    rows = _close_boxes(boxes, np.array([reach(curve) for curve in curves], float))
    return sorted((bound, int(first), int(second)) for bound, first, second in rows.tolist())


def gap(curve: Curve, other: Curve) -> float:
    """Return the least distance from a point of `curve` to `other`, counted as negative for points inside that."""
    return float(_gap(curve.z, other.z, rough_distances(curve.z, other)))


def rough_distances(targets: Array, curve: Curve) -> Array:
    """Return two rows: about each target's signed distance from the curve, and the label α at which it is nearest."""
    return _rough_distances(targets, curve.z, curve.tangent, curve.curvature)


@kernel
def _box(z: Array, speed: Array) -> tuple[float, float, float, float]:
    """Return the left, right, lower and upper edge. Between its points a curve bulges by less than half a spacing."""
    bulge = math.pi * speed.max() / len(z)
    return z.real.min() - bulge, z.real.max() + bulge, z.imag.min() - bulge, z.imag.max() + bulge


@kernel
def _close_boxes(boxes: Array, reaches: Array) -> Array:
    rows = [(0.0, 0.0, 0.0)]  # numba cannot make an array of an empty list
    for a in range(len(boxes)):
        for b in range(a + 1, len(boxes)):
            across = max(0.0, boxes[a, 0] - boxes[b, 1], boxes[b, 0] - boxes[a, 1])
            along = max(0.0, boxes[a, 2] - boxes[b, 3], boxes[b, 2] - boxes[a, 3])
            if math.hypot(across, along) <= max(reaches[a], reaches[b]):
                rows.append((math.hypot(across, along), float(a), float(b)))
    return np.array(rows)[1:]


@kernel
def _rough_distances(targets: Array, z: Array, tangent: Array, curvature: Array) -> Array:
    """A distance errs by the cube of the spacing.

    The nearest edge of the polygon tells the right side of a thin drop from the far one, which the nearest point may
    not. The distance is that to the circle of curvature there. The search skips the edges that cannot be nearer.
    """
    size, found, nearest = len(z), np.empty((2, len(targets))), 0
    longest = np.abs(z - np.roll(z, 1)).max()
    for i in range(len(targets)):
        j, (least, share) = 0, _to_edge(targets[i], z[nearest], z[nearest + 1 - size])
        while j < size:
            distance, along = _to_edge(targets[i], z[j], z[j + 1 - size])
            if distance < least:
                least, share, nearest = distance, along, j
            j += max(1, int((distance - least) / longest)) if distance > least else 1
        j = (nearest + round(share)) % size
        offset, bend = (targets[i] - z[j]) * tangent[j].conjugate(), curvature[j]  # along the tangent and the normal
        found[0, i] = (2 * offset.imag + bend * abs(offset) ** 2) / (1 + abs(1j + bend * offset))
        found[1, i] = 2 * math.pi * (nearest + share) / size
    return found


@kernel
def _to_edge(point: complex, start: complex, end: complex) -> tuple[float, float]:
    """Return the distance to a straight edge, and the share of the edge at which it is nearest."""
    edge, offset = end - start, point - start
    share = min(1.0, max(0.0, (offset * edge.conjugate()).real / (edge.real**2 + edge.imag**2)))
    rest = offset - share * edge
    return math.sqrt(rest.real**2 + rest.imag**2), share


@kernel
def _gap(z: Array, other: Array, rough: Array) -> float:
    """Refine each local minimum of the `rough` distances that could be the least, as a dimpled film has two."""
    modes, other_modes, distances, least = np.empty_like(z), np.empty_like(other), rough[0], math.inf
    fft(z, modes)
    fft(other, other_modes)
    lowest = distances.min()
    for i in range(len(z)):
        before, here, after = distances[i - 1], distances[i], distances[i + 1 - len(z)]
        if before >= here <= after and here - (before - 2 * here + after) <= lowest:
            least = min(least, _local_gap(modes, other_modes, 2 * math.pi * i / len(z), rough[1, i]))
    return least


@kernel
def _local_gap(modes: Array, other_modes: Array, alpha: float, beta: float) -> float:
    """Minimise the distance by Newton's method, from the label α on the one curve and β on the other.

    In a flat film the minimum is all but undetermined, so α stays between its two neighbours.
    """
    least, spacing, other_spacing = math.inf, 2 * math.pi / len(modes), 2 * math.pi / len(other_modes)
    lowest, highest = alpha - spacing, alpha + spacing
    for _ in range(NEWTON_STEPS):
        point, slope, bend = series_at(modes, alpha)
        foot = foot_slope = foot_bend = 0j
        for _ in range(NEWTON_STEPS):
            foot, foot_slope, foot_bend = series_at(other_modes, beta)
            second = abs(foot_slope) ** 2 + ((foot - point) * foot_bend.conjugate()).real
            change = _downhill(((foot - point) * foot_slope.conjugate()).real, second, other_spacing)
            beta += change
            if abs(change) < SETTLED:
                break
        to_local = foot_slope.conjugate() / abs(foot_slope)  # turns the other's tangent to 1, and its normal to i
        distance, curvature = ((point - foot) * to_local).imag, -(foot_bend * to_local).imag / abs(foot_slope) ** 2
        least = min(least, distance)
        second = (bend * to_local).imag + curvature * (slope * to_local).real ** 2 / (1 + curvature * distance)
        change = min(max(_downhill((slope * to_local).imag, second, spacing / 2), lowest - alpha), highest - alpha)
        alpha += change
        if abs(change) < SETTLED:
            break
    return least


@kernel
def _downhill(first: float, second: float, longest: float) -> float:
    """Return Newton's step towards a minimum, from a function's first two derivatives."""
    return -first / second if abs(first) < longest * second else -math.copysign(longest, first)
