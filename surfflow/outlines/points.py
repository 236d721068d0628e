"""What the stages of reading an outline share: points with their line numbers, the error, and a neighbour search."""

from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array

FEWEST_POINTS = 8


class OutlineError(ValueError):
    """A file that does not describe one smooth closed outline."""


class Points(NamedTuple):
    """Points of an outline, each with its line in the file, so that a message can say where a fault is."""

    z: Array  # x + iy
    lines: Array  # where in the file each point stands, from 1

    def take(self, which: Array | slice) -> "Points":
        """Return the points that a mask, an array of indices or a slice selects."""
        return Points(self.z[which], self.lines[which])


def nearest(among: Array, z: Array, count: int = 1) -> tuple[Array, Array]:
    """Return the distance from each point of `z` to the nearest point of `among`, and that point's index.

    With a `count` above 1, both have a last axis over that many nearest points (or all of them), the nearest first.
    """
    from scipy.spatial import KDTree  # slow to import, and only files need it

    tree = KDTree(np.column_stack([among.real, among.imag]))
    return tree.query(np.column_stack([z.real, z.imag]), min(count, len(among)))
