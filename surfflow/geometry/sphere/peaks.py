"""Finding places on the sphere of labels that lie between the markers."""

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics.harmonics import Harmonics

STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)]).T
WIDTHS = 0.3, 0.03, 0.003, 0.001  # of the stencil in each of Newton's steps, against the distance between two rings


def frame_at(direction: Array) -> Array:
    """Return two unit vectors that are at right angles to a direction and to each other, as columns."""
    return np.linalg.svd(direction[:, None])[0][:, 1:]


def highest_value(harmonics: Harmonics, coefficients: Array, values: Array) -> float:
    """Return the maximum of a field, by Newton's method with finite differences from the marker with the highest value.

    Along a ridge the second differences vanish, and no step is taken.
    """
    place, highest = harmonics.directions[:, values.argmax()], values.max()
    for width in WIDTHS:
        steps = frame_at(place) * (width * np.pi / harmonics.rings)
        here, east, west, north, south, ahead, behind = harmonics.evaluate(
            coefficients, place[:, None] + steps @ STENCIL
        )
        along, across = east + west - 2 * here, north + south - 2 * here
        mixed = (ahead + behind - 2 * here - along - across) / 2
        bends, axes = np.linalg.eigh([[along, mixed], [mixed, across]])
        slopes = np.array([east - west, north - south]) / 2 @ axes
        moves = np.clip(slopes / np.maximum(-bends, 1e-12), -1 / width, 1 / width)
        place = place + steps @ axes @ moves
        place, highest = place / np.linalg.norm(place), max(highest, here)
    return float(highest)
