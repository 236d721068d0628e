"""How far apart the curves of several drops are, measured between the curves themselves and not their points."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.surface import Separation
from surfflow.numerics.spectra import series_at
from surfflow.runtime.compiled import kernel
from surfflow.runtime.fft import fft

MOST_STEPS = 30  # of Newton's method, which mostly takes three; halving a spacing so often settles it too
SETTLED = 1e-7  # a change in α, after which Newton's method would alter a distance only by its square
FOOT_SETTLED = 1e-11  # the same on the other curve, where it counts in full if the two all but touch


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
    return float(_gap(curve.z, other.z, rough_distances(curve.z, other)[0]))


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
    """A distance is that to the circle of curvature at a point nearby, and errs by the cube of the spacing."""
    size, found, edge, longest = len(z), np.empty((2, len(targets))), 0, _longest_edge(z)
    for i in range(len(targets)):
        edge, share = _nearest_edge(targets[i], z, edge, longest)
        j = (edge + round(share)) % size
        offset, bend = (targets[i] - z[j]) * tangent[j].conjugate(), curvature[j]  # along the tangent and the normal
        found[0, i] = (2 * offset.imag + bend * abs(offset) ** 2) / (1 + abs(1j + bend * offset))
        found[1, i] = 2 * math.pi * (edge + share) / size
    return found


@kernel
def _longest_edge(z: Array) -> float:
    return float(np.abs(z - np.roll(z, 1)).max())


@kernel
def _nearest_edge(point: complex, z: Array, guess: int, longest: float) -> tuple[int, float]:
    """Return the polygon's nearest edge, and the share of it at which it is nearest. A good `guess` speeds that up.

    That edge tells the right side of a thin drop from the far one, which the nearest point may not. The search skips
    the edges that cannot be nearer, since none is longer than the `longest`.
    """
    j, nearest, (least, share) = 0, guess, _to_edge(point, z[guess], z[guess + 1 - len(z)])
    while j < len(z):
        distance, along = _to_edge(point, z[j], z[j + 1 - len(z)])
        if distance < least:
            least, share, nearest = distance, along, j
        j += max(1, int((distance - least) / longest)) if distance > least else 1
    return nearest, share


@kernel
def _to_edge(point: complex, start: complex, end: complex) -> tuple[float, float]:
    """Return the distance to a straight edge, and the share of the edge at which it is nearest."""
    edge, offset = end - start, point - start
    share = min(1.0, max(0.0, (offset * edge.conjugate()).real / (edge.real**2 + edge.imag**2)))
    rest = offset - share * edge
    return math.sqrt(rest.real**2 + rest.imag**2), share


@kernel
def _gap(z: Array, other: Array, distances: Array) -> float:
    """Refine each local minimum of the rough `distances` that could be the least, as a dimpled film has two."""
    modes, other_modes, least, lowest = np.empty_like(z), np.empty_like(other), math.inf, distances.min()
    fft(z, modes)
    fft(other, other_modes)
    for i in range(len(z)):
        before, here, after = distances[i - 1], distances[i], distances[i + 1 - len(z)]
        if before >= here <= after and here - (before - 2 * here + after) <= lowest:
            least = min(least, _local_gap(modes, other, other_modes, 2 * math.pi * i / len(z)))
    return least


@kernel
def _local_gap(modes: Array, other: Array, other_modes: Array, alpha: float) -> float:
    """Return the least distance to the `other` curve from between the two neighbours of the point with the label α.

    Newton's method would stray in a flat film, or beside a much smaller drop. There the interval is halved instead.
    """
    least, edge, longest = math.inf, 0, _longest_edge(other)
    low, high = alpha - 2 * math.pi / len(modes), alpha + 2 * math.pi / len(modes)
    for _ in range(MOST_STEPS):
        point, slope, bend = series_at(modes, alpha)
        edge, share = _nearest_edge(point, other, edge, longest)
        foot, foot_slope, foot_bend = _foot(point, other_modes, 2 * math.pi * (edge + share) / len(other))
        to_local = foot_slope.conjugate() / abs(foot_slope)  # turns the other's tangent to 1, and its normal to i
        distance = math.copysign(abs(point - foot), ((point - foot) * to_local).imag)
        least, curvature = min(least, distance), -(foot_bend * to_local).imag / abs(foot_slope) ** 2
        first = (slope * to_local).imag
        second = (bend * to_local).imag + curvature * (slope * to_local).real ** 2 / (1 + curvature * distance)
        if abs(first) <= SETTLED * second or high - low < SETTLED:
            break
        low, high = (low, alpha) if first > 0 else (alpha, high)
        alpha = alpha - first / second if second > 0 and low < alpha - first / second < high else (low + high) / 2
    return least


@kernel
def _foot(point: complex, modes: Array, alpha: float) -> tuple[complex, complex, complex]:
    """Return z and its first two derivatives where a curve is nearest to the point, which is about at the label α."""
    spacing, foot, slope, bend = 2 * math.pi / len(modes), 0j, 0j, 0j
    for _ in range(MOST_STEPS):
        foot, slope, bend = series_at(modes, alpha)
        first = ((foot - point) * slope.conjugate()).real
        second = abs(slope) ** 2 + ((foot - point) * bend.conjugate()).real
        if abs(first) <= FOOT_SETTLED * second:
            break
        alpha -= first / second if abs(first) < spacing * second else math.copysign(spacing, first)
    return foot, slope, bend


def clearance(curve: Curve, side: int = 1, neighbours: Sequence[Curve] = ()) -> Array:
    """Return how far each normal runs before it meets another: the largest empty circle that touches there.

    `side` is 1 for the outward normals, and −1 for the inward ones.
    """
    return _empty_circles(curve.z, side * curve.normal, np.concatenate([own.z for own in (curve, *neighbours)]))


@kernel
def _empty_circles(z: Array, normal: Array, obstacles: Array) -> Array:
    """A circle that touches at z and passes through an obstacle has the curvature 2·(chord · normal)/|chord|²."""
    radii = np.full(len(z), np.inf)
    for j in range(len(z)):
        tightest = 0.0
        for obstacle in obstacles:
            chord = obstacle - z[j]
            rise = chord.real * normal[j].real + chord.imag * normal[j].imag
            if 2 * rise > tightest * (chord.real**2 + chord.imag**2):
                tightest = 2 * rise / (chord.real**2 + chord.imag**2)
        if tightest > 0:
            radii[j] = 1 / tightest
    return radii
