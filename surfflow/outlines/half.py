"""Half a profile, which runs from pole to pole, made into a whole loop by its mirror image."""

from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.outlines import pixels
from surfflow.outlines.loop import is_open, once_each
from surfflow.outlines.points import FEWEST_POINTS, OutlineError, Points

# Against the largest radius:
SHORT_OF_POLE = 0.5  # ends so near to a coordinate axis may have stopped short of poles that lie on it
SAME_AXIS = 2e-3  # two lines so close together give the same drop, for any purpose
ON_AXIS = 1e-6  # a radius so small is 0 but for rounding
CROSSING = 0.1  # how far beyond the axis noise can take a profile

LEVEL = 1.5  # in pixels: a trace whose ends differ by no more has its axis along the image's rows or columns
POLE_POINTS, WINDOWS = 5, 12  # the fewest points that show the slope at a pole, and how many larger numbers are tried
STEEPEST_POLE = np.radians(35)  # from a right angle with the axis; noise and a sharp tip account for less

NAME_THE_RADIUS = "to remove the doubt, give each point's distance from the axis, under a header such as r,z"
FROM_THE_ENDS = ("the line through its ends has been taken as the axis of symmetry. If the ends stop short of the "
                 f"poles, as rows of pixels do, the drop comes out too thin; {NAME_THE_RADIUS}")  # fmt: skip


class Line(NamedTuple):
    """A line that may be the axis. Its `direction` has the length 1."""

    origin: complex
    direction: complex

    def local(self, z: Array) -> Array:
        """Return points as their place along the line, and i times their radius, which is mostly positive."""
        turned = (z - self.origin) / self.direction
        return turned if turned.imag.sum() > 0 else turned.conj()


class Completed(NamedTuple):
    """Points that go all the way round. `direction` is that of a half's axis, and `doubt` a warning about it."""

    points: Points
    direction: complex | None = None
    doubt: str = ""


def completed(points: Points, y_is_radius: bool) -> Completed:
    """Return half a profile followed by its mirror image, and a whole one as it is."""
    half, _ = once_each(points)  # a last point that repeats the first only closes a half along its axis
    if len(half.z) < FEWEST_POINTS:
        return Completed(points)
    if y_is_radius and half.z.imag.min() > -CROSSING * half.z.imag.max():
        half, axis, doubt = _without_axis(half), Line(0, 1), ""
    elif is_open(half.z):
        axis, doubt = _likely_axis(half.z)
    else:
        return Completed(points)
    _refuse_unless_profile(axis.local(half.z), half.lines)
    image = axis.origin + axis.direction * ((half.z - axis.origin) / axis.direction).conj()
    parts = half, Points(image[::-1], half.lines[::-1]), half.take(slice(1))
    return Completed(Points(*map(np.concatenate, zip(*parts, strict=True))), axis.direction, doubt)


def _without_axis(half: Points) -> Points:
    """Return a profile from pole to pole, without the points by which its file goes back along y = 0."""
    off = half.z.imag > ON_AXIS * half.z.imag.max()
    if (~off).sum() <= 2:
        return half
    order = np.roll(np.arange(len(off)), -int((~off & np.roll(off, -1)).argmax()))  # from where it leaves the axis
    return half.take(order[: np.flatnonzero(off[order])[-1] + 2])


def _likely_axis(z: Array) -> tuple[Line, str]:
    """Return the axis of a half whose file does not name its radius, and a warning unless it is certain.

    It joins the two ends, unless they stop short of a coordinate axis, which the profile would meet more squarely.
    Noise hides whether the ends are poles, and a miss of a few degrees makes the drop as many percent too thin. A trace
    keeps its lattice, so that its staircase is still recognised.
    """
    ends, pitch = z[[0, -1]], pixels.snap_to_lattice(z)[1]
    joining = Line(ends[0], (ends[1] - ends[0]) / abs(ends[1] - ends[0]))
    direction = 1 if abs(joining.direction.real) > abs(joining.direction.imag) else 1j
    if np.ptp((ends / direction).imag) <= LEVEL * pitch:
        joining = Line(ends.mean(), direction)
    zero = Line(0, direction)
    radii = zero.local(z).imag
    short, widest = abs(radii[[0, -1]]).max(), radii.max()
    if short > SHORT_OF_POLE * widest or radii.min() < -SAME_AXIS * widest:
        return joining, FROM_THE_ENDS
    if short <= SAME_AXIS * widest:
        return zero, ""
    axis = min(zero, joining, key=lambda line: sum(_pole_slopes(line.local(z))))
    name = "y = 0" if direction == 1 else "x = 0"
    from_zero = f"its ends stop short of {name}, which has been taken for the axis; {NAME_THE_RADIUS}"
    return axis, from_zero if axis is zero else FROM_THE_ENDS


def _refuse_unless_profile(local: Array, lines: Array) -> None:
    """Raise unless the points stay on one side of the axis, and meet it at right angles at both ends."""
    radii, advice = local.imag, "List points from pole to pole, or all the way round the drop"
    if radii.min() < -CROSSING * radii.max():
        raise OutlineError(f"the outline is open, and is no half profile either: at line {lines[radii.argmin()]} it "
                           f"has crossed the line through its ends. {advice}")  # fmt: skip
    for end, slope in zip((0, -1), _pole_slopes(local), strict=True):
        if radii[end] > SHORT_OF_POLE * radii.max():
            raise OutlineError(f"it does not reach the axis: at line {lines[end]} its radius is still "
                               f"{radii[end]:.3g}. {advice}")  # fmt: skip
        if not slope < np.tan(STEEPEST_POLE):
            raise OutlineError(f"the outline is open, and is no half profile either: at line {lines[end]} it does not "
                               f"meet its axis at a right angle. {advice}, closely enough to show round "
                               "tips")  # fmt: skip


def _pole_slopes(local: Array) -> list[float]:
    """Return how far from a right angle each end may meet the axis, as |dx/dy| there.

    Few points show a sharp tip, and many see through noise. So it is the least bound that some number of them gives.
    """
    counts = np.unique(np.geomspace(POLE_POINTS, max(POLE_POINTS, len(local) // 3), WINDOWS).astype(int))
    return [min(_steepest_slope(z[:count] - z[0].real) for count in counts) for z in (local, local[::-1])]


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
