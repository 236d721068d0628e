"""From a file's list of points to one closed loop, in a form that does not depend on its start or direction.

`closed_loop` decides an outline's digest, and with it the ids of stored runs, so what it returns must not change for a
file that it accepts. Any further cleaning belongs after it, as `without_spurs` does.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.polygon import edges, first_crossing, turns
from surfflow.outlines.points import FEWEST_POINTS, OutlineError, Points

MOST_POINTS = 32_768  # of a longer list, evenly many are used
SAME_POINT = 1e-11  # of the outline's extent: closer points differ by rounding error alone
CLOSING_REPEAT = 1e-3  # of the first step: a last point so near the first one repeats it

# An outline is open if its ends are farther apart than this many of its longest step, and this share of its length.
# Evenly spaced points, whose longest step is less than EVEN times the median, are allowed a smaller gap.
GAP_STEPS, GAP_STEPS_IF_EVEN, GAP_SHARE, EVEN = 3.0, 2.2, 0.02, 1.5
# It jumps where a step is this many times the third longest (a stray point makes two), and this share of its length.
JUMP_STEPS, JUMP_SHARE = 8.0, 0.05
ZIGZAG_SHARE = 0.2  # of the points: if one coordinate turns back so often and the other never, they have been sorted
NO_AREA = 1e-9  # of the squared length
HAIRPIN = np.radians(170)  # at a sharper turn the list goes back the way that it came
LONGEST_SPUR = 100  # in points; it bounds the time, since each pass shortens a spur by one


def _rounding_error(z: Array) -> float:
    """Return the distance up to which two points of an outline count as the same."""
    return SAME_POINT * abs(z - z[0]).max()


def once_each(points: Points) -> tuple[Points, bool]:
    """Drop each point that repeats the one before it, and a last one that repeats the first. Say if there was one."""
    points = points.take(np.append(True, abs(np.diff(points.z)) > _rounding_error(points.z)))
    z = points.z
    closed = len(z) > 2 and bool(abs(z[-1] - z[0]) <= CLOSING_REPEAT * abs(z[1] - z[0]))
    return points.take(slice(-1 if closed else None)), closed


def closed_loop(points: Points) -> Points:
    """Return each point once, clockwise from the rightmost, or raise if they do not form a closed loop.

    A last point that repeats the first shows that the loop is closed, so the gap between the ends is then not checked.
    """
    points, closed = once_each(points)
    points = points.take(slice(None, None, 1 + (len(points.z) + closed) // MOST_POINTS))
    z, lines = points
    if len(z) < FEWEST_POINTS:
        raise OutlineError(f"it has {len(z)} distinct points, and an outline needs at least {FEWEST_POINTS}")
    if not closed:
        _refuse_if_open(points)
    lengths = abs(edges(z))
    longest = lengths.argmax()
    if lengths[longest] > max(JUMP_STEPS * np.sort(lengths)[-3], JUMP_SHARE * lengths.sum()):
        raise OutlineError(f"the outline jumps by {lengths[longest]:.3g} from line {lines[longest]} to line "
                           f"{np.roll(lines, -1)[longest]}; a piece is missing, a point is astray, or there are two "
                           "outlines")  # fmt: skip
    offsets = z - z.mean()
    twice_area = np.vdot(offsets, np.roll(offsets, -1)).imag
    if abs(twice_area) < NO_AREA * lengths.sum() ** 2 and not first_crossing(z):
        raise OutlineError(f"the points from line {lines[0]} on enclose no area")
    if twice_area > 0:
        points = points.take(slice(None, None, -1))
    start = np.lexsort((points.z.imag, points.z.real))[-1]
    return points.take(np.roll(np.arange(len(z)), -start))


def is_open(z: Array) -> bool:
    """Whether a list of points does not come back to its start."""
    lengths = abs(edges(z))
    gap, longest = lengths[-1], lengths[:-1].max()
    steps = GAP_STEPS_IF_EVEN if longest < EVEN * np.median(lengths) else GAP_STEPS
    return not (_reversals(z.real) and _reversals(z.imag)) or gap > max(steps * longest, GAP_SHARE * lengths.sum())


def _refuse_if_open(points: Points) -> None:
    """Raise if the list does not come back to its start, or if it is sorted by a coordinate."""
    z, lines = points
    fewer, more = sorted(_reversals(part) for part in (z.real, z.imag))
    if fewer == 0 and more > max(2, ZIGZAG_SHARE * len(z)):
        raise OutlineError(f"the points from line {lines[0]} on are unordered: they are sorted by a coordinate, and do "
                           "not lie along one clear closed curve; list them in their order along the "
                           "outline")  # fmt: skip
    if is_open(z):
        gap, usual = abs(z[-1] - z[0]), np.median(abs(edges(z)))
        raise OutlineError(f"the outline is open: its last point (line {lines[-1]}) is {gap:.3g} from its first (line "
                           f"{lines[0]}), where neighbours are {usual:.3g} apart; list points all the way round the "
                           "drop")  # fmt: skip


def _reversals(values: Array) -> int:
    """Return how often a coordinate changes from rising to falling, or back."""
    signs = np.sign(np.diff(values))
    return int(np.count_nonzero(np.diff(signs[signs != 0])))


def without_spurs(points: Points) -> Points:
    """Return the loop without the excursions on which it goes out and back, or revisits a point."""
    first_line, same = points.lines.min(), _rounding_error(points.z)
    for _ in range(LONGEST_SPUR):
        points = points.take(abs(edges(points.z)) > same)
        if not (tips := turns(points.z) > HAIRPIN).any():
            break
        points = points.take(~tips)
    points = points.take(abs(edges(points.z)) > same)
    if len(points.z) < FEWEST_POINTS:
        raise OutlineError(f"the points from line {first_line} on go back over each other, and enclose no area")
    return points
