"""Half a profile, which runs from pole to pole, made into a whole loop by its mirror image."""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.outlines import pixels
from surfflow.geometry.outlines.loop import is_open, once_each
from surfflow.geometry.outlines.points import FEWEST_POINTS, OutlineError, Points

NEAR_ZERO = 1.5  # in steps: ends so near to a coordinate axis that the profile does not cross show it to be the axis
LEVEL = 1.5  # in pixels: a trace whose ends differ by no more has its axis along the image's rows or columns
POLE_POINTS, WINDOWS = 5, 12  # the fewest points that show the slope at a pole, and how many larger numbers are tried
CROSSING = 0.1  # of the largest radius: how far beyond the axis noise can take a profile
STEEPEST_POLE = np.radians(35)  # from a right angle with the axis; noise and a sharp tip account for less


def completed(points: Points) -> tuple[Points, complex | None]:
    """Return half a profile followed by its mirror image, and the axis's direction. A whole one has None for that."""
    half, _ = once_each(points)  # a last point that repeats the first only closes a half along its axis
    if len(half.z) < FEWEST_POINTS or not is_open(half.z):
        return points, None
    origin, direction = _axis(half.z)
    local = (half.z - origin) / direction
    for end in slice(None), slice(None, None, -1):
        _refuse_unless_pole(local[end] if local.imag.sum() > 0 else local[end].conj(), int(half.lines[end][0]))
    image = Points(origin + direction * local.conj(), half.lines).take(slice(None, None, -1))
    return Points(*map(np.concatenate, zip(half, image, strict=True))), direction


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
    """Raise unless the profile leaves the axis at a right angle. `local` has the axis at y = 0 and the pole first.

    Few points show a sharp tip, and many see through noise. It is enough that some number of them shows it.
    """
    counts = np.unique(np.geomspace(POLE_POINTS, max(POLE_POINTS, len(local) // 3), WINDOWS).astype(int))
    is_round = min(_steepest_slope(local[:count] - local[0]) for count in counts) < np.tan(STEEPEST_POLE)
    if not is_round or local.imag.min() < -CROSSING * local.imag.max():
        raise OutlineError(f"the outline is open, and is no half profile either: at line {line} it does not meet the "
                           "line through its two ends at a right angle. List points from pole to pole, closely enough "
                           "to show round tips, or all the way round the drop")  # fmt: skip


def _steepest_slope(z: Array) -> float:
    """Return the largest |dx/dy| at y = 0 that a parabola through the points allows, within two standard errors."""
    z = z / abs(z).max()
    powers = np.vander(z.imag, 3)
    if np.linalg.matrix_rank(powers) < 3:
        return np.inf
    inverse = np.linalg.pinv(powers)
    coefficients = inverse @ z.real
    scatter = np.linalg.norm(powers @ coefficients - z.real) / np.sqrt(len(z) - 3)
    return float(abs(coefficients[1]) + 2 * scatter * np.linalg.norm(inverse[1]))
