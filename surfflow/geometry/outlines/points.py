"""What every stage of reading an outline shares: the points with their lines, and the error."""

from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array

FEWEST_POINTS = 8


class OutlineError(ValueError):
    """A file that does not describe one smooth closed outline."""


class Points(NamedTuple):
    z: Array  # x + iy
    lines: Array  # where in the file each point stands, from 1

    def take(self, which: Array | slice) -> "Points":
        return Points(self.z[which], self.lines[which])


def edges(z: Array) -> Array:
    """Return the step from each point of a closed polygon to the next; the last step closes it."""
    return np.roll(z, -1) - z


def turns(z: Array) -> Array:
    """Return the angle, from 0 to π, by which a closed polygon turns at each point."""
    steps = edges(z)
    return abs(np.angle(steps * np.roll(steps, 1).conj()))


def in_plane(z: Array) -> Array:
    """Return complex points as rows of (x, y)."""
    return np.column_stack([z.real, z.imag])
