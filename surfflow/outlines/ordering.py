"""Points that a file does not list along the outline: shuffled, sorted by a coordinate, or in an image's raster order.

The shortest tree that joins points of a curve runs along the curve. Its longest path, closed, is the outline, and the
few points beside that path are sorted in by where they stand along it.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves.polygon import edges, first_crossing, turns
from surfflow.outlines import pixels
from surfflow.outlines.points import FEWEST_POINTS, OutlineError, Points, nearest

NEIGHBOURS = 16  # to which a point may be joined; enough to bridge the gaps of random spacing
NOISE_REACH = 0.1  # in radii: disorder over less than this is scatter, which the fit deals with
LEAP = 1.5  # a step leaps if it is this many times as long as the way to either end's second nearest point
LEAPING_SHARE = 0.2  # of the length of the list: with less in leaps, it is taken to be in order
FEW_LEAPS = 4  # so many are straight sides or gaps, which have their own messages
COARSE_POINTS = 32  # a polygon through so few of the points is tangled by disorder, but not by scatter
SHORTER = 0.8  # a new order must shorten the outline to this share, or the file's own was no mistake
BAND = 2.5  # in steps: how far a point may lie beside the path, as in an edge that is two pixels thick
SHARPEST_TURN = np.radians(80)  # with more between distant points, the path may be zigzagging across a tip
DETOUR = 3.0  # points that are neighbours in the plane, and this many times as far apart along the path, face a gap


def order_along_outline(points: Points) -> Points | None:
    """Return the points in their order along the outline, or None if the file's own order is to be kept.

    The file's order is doubted only if much of its length is in leaps, which are steps that pass over nearer points.
    Raise if the points are plainly out of order, and more than one outline could pass through them.
    """
    z = points.z
    lengths, radius = abs(edges(z)), abs(z - z.mean()).max()
    if lengths[lengths > NOISE_REACH * radius].sum() < LEAPING_SHARE * lengths.sum():
        return None
    # Sorted, so that the result is the same for any order in the file.
    unique, first, place = np.unique(z, return_index=True, return_inverse=True)
    if len(unique) < FEWEST_POINTS:
        return None
    snapped, pitch = pixels.snap_to_lattice(unique)
    scaled = (snapped - snapped.mean()) / radius
    distances, neighbours = nearest(scaled, scaled, NEIGHBOURS + 1)
    spacing = distances[place, 2]  # to the second nearest point, since column 0 is the point itself
    leaps = lengths / radius > np.maximum(NOISE_REACH, LEAP * np.maximum(spacing, np.roll(spacing, -1)))
    if lengths[leaps].sum() < LEAPING_SHARE * lengths.sum():
        return None
    path = scaled[_longest_path(distances, neighbours)]
    if _is_unambiguous(path, pitch / radius) and (order := _order_along(scaled, path)) is not None:
        shorter = abs(edges(unique[order])).sum() < SHORTER * lengths.sum()
        return points.take(first[order]) if shorter else None
    if leaps.sum() > FEW_LEAPS and first_crossing(z[:: max(1, len(z) // COARSE_POINTS)]):
        leap = leaps.argmax()
        raise OutlineError(f"the points are unordered (line {points.lines[leap + 1]} is far from line "
                           f"{points.lines[leap]}), and they do not lie along one clear closed curve; list the points "
                           "of one edge in their order along it")  # fmt: skip
    return None


def _longest_path(distances: Array, neighbours: Array) -> Array:
    """Return the points on the longest path in the minimum spanning tree of a nearest-neighbour graph."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

    count, width = neighbours.shape
    graph = csr_matrix((distances.ravel(), neighbours.ravel(), width * np.arange(count + 1)), shape=(count, count))
    tree, end = minimum_spanning_tree(graph), 0
    for _ in range(2):  # the farthest point from anywhere is one end, and the farthest from that is the other
        reach, previous = dijkstra(tree, directed=False, indices=end, return_predecessors=True)
        end = int(np.where(np.isfinite(reach), reach, -1).argmax())
    path = [end]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return np.array(path)


def _is_unambiguous(path: Array, pitch: float) -> bool:
    """Whether a closed path neither zigzags nor comes closer to another part of itself than its points are apart."""
    if len(path) < FEWEST_POINTS:
        return False
    lengths = abs(edges(path))
    longer = np.maximum(lengths, np.roll(lengths, 1))
    is_staircase = pixels.is_trace(path, pitch)  # which turns by right angles without being in doubt
    if not is_staircase and ((turns(path) > SHARPEST_TURN) & (longer > NOISE_REACH / 2)).any():
        return False
    distances, neighbours = nearest(path, path, NEIGHBOURS + 1)
    arc = np.cumsum(lengths) - lengths
    apart = abs(arc[neighbours] - arc[:, None])
    apart = np.minimum(apart, lengths.sum() - apart)
    return not ((distances <= longer[:, None]) & (apart > np.maximum(DETOUR * longer[:, None], NOISE_REACH))).any()


def _order_along(z: Array, path: Array) -> Array | None:
    """Return the order of all points along the path, or None if some lie too far from it to belong to it."""
    distances, closest = nearest(path, z)
    steps = edges(path)
    if distances.max() > max(BAND * np.median(abs(steps)), NOISE_REACH / 5):
        return None
    along = ((z - path[closest]) * (steps + np.roll(steps, 1))[closest].conj()).real
    return np.lexsort((along, closest))
