"""Half a profile, which runs from pole to pole, made into a whole loop by its mirror image."""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.outlines import pixels
from surfflow.geometry.outlines.loop import is_open, once_each
from surfflow.geometry.outlines.points import FEWEST_POINTS, OutlineError, Points

NEAR_ZERO = 1.5  # in steps: ends so near to a coordinate axis that the profile does not cross show it to be the axis
LEVEL = 1.5  # in pixels: a trace whose ends differ by no more has its axis along the image's rows or columns
POLE_SHARE, POLE_POINTS = 0.15, 4  # of the length, and the fewest points, from which the slope at a pole is fitted
STEEPEST_POLE = np.radians(35)  # from a right angle with the axis; noise and a sharp tip account for less


def completed(points: Points) -> Points:
    """Return the points as they are if they go all the way round, and otherwise followed by their mirror image."""
    half, _ = once_each(points)  # a last point that repeats the first only closes a half along its axis
    if len(half.z) < FEWEST_POINTS or not is_open(half.z):
        return points
    origin, direction = _axis(half.z)
    local = (half.z - origin) / direction
    for end in slice(None), slice(None, None, -1):
        _refuse_unless_pole(local[end] if local.imag.sum() > 0 else local[end].conj(), int(half.lines[end][0]))
    image = Points(origin + direction * local.conj(), half.lines).take(slice(None, None, -1))
    return Points(*map(np.concatenate, zip(half, image, strict=True)))


def _axis(z: Array) -> tuple[complex, complex]:
    """Return a point of the axis, and its direction as a unit number.

    The axis joins the two ends, unless a coordinate axis passes within a step of both, which a radius measured from it
    need not reach. A trace keeps its lattice, so that its staircase is still recognised.
    """
    ends, steps, pitch = z[[0, -1]], abs(z[[1, -2]] - z[[0, -1]]), pixels.snap_to_lattice(z)[1]
    for direction in 1, 1j:
        offsets, at_ends = (z / direction).imag, (ends / direction).imag
        on_one_side = min(offsets.max(), -offsets.min()) <= 0
        along_it = np.ptp((ends / direction).real) > 2 * np.ptp(at_ends)
        if on_one_side and along_it and (abs(at_ends) <= NEAR_ZERO * steps).all():
            return 0, direction
        if np.ptp(at_ends) <= LEVEL * pitch:
            return ends.mean(), direction
    return ends[0], (ends[1] - ends[0]) / abs(ends[1] - ends[0])


def _refuse_unless_pole(local: Array, line: int) -> None:
    """Raise unless the profile leaves the axis at a right angle. `local` has the axis at y = 0 and the pole first."""
    arc = np.append(0, np.cumsum(abs(np.diff(local))))
    near = local[: max(POLE_POINTS, int(np.searchsorted(arc, POLE_SHARE * arc[-1])))]
    near = near[: max(POLE_POINTS, int(near.imag.argmax()) + 1)]
    powers = np.vander((near.imag - near.imag[0]) / arc[-1], 3)
    slope = np.linalg.lstsq(powers, near.real / arc[-1], rcond=None)[0][1]
    if abs(slope) > np.tan(STEEPEST_POLE) or local.imag.min() < -POLE_SHARE * local.imag.max():
        raise OutlineError(f"the outline is open, and is no half profile either: at line {line} it does not meet the "
                           "line through its two ends at a right angle. List points from pole to pole, closely enough "
                           "to show round tips, or all the way round the drop")  # fmt: skip
