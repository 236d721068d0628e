"""The two symmetries of a 3D drop. Vectors have x, y and z on their last axis but one.

Every drop is mirrored by the plane z = 0. Most are also taken into themselves by a half turn about the z axis, since
every linear flow is. Only buoyancy breaks that, or a start from a drop that it has made lopsided.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics.harmonics import harmonics_of

MIRROR = np.array([[1.0], [1.0], [-1.0]])
"""The factors by which the plane z = 0 mirrors a vector. Those of the half turn are their negatives."""
LOPSIDED = 1e-9  # the difference from its own half turn, from which a field has more than rounding errors


def _on_rings(values: Array) -> Array:
    return values.reshape(*values.shape[:-1], harmonics_of(values).rings, -1)


def mirrored(values: Array) -> Array:
    """Return for each marker the value at its mirror image."""
    return _on_rings(values)[..., ::-1, :].reshape(values.shape)


def half_turned(values: Array) -> Array:
    """Return for each marker the value on the far side of its ring."""
    rings = _on_rings(values)
    return np.roll(rings, rings.shape[-1] // 2, axis=-1).reshape(values.shape)


def has_half_turn(vectors: Array, *scalars: Array) -> bool:
    """Whether a half turn about the z axis leaves a field of vectors and some scalar fields as they are."""
    differences = vectors + MIRROR * half_turned(vectors), *(values - half_turned(values) for values in scalars)
    return all(abs(difference).max() < LOPSIDED for difference in differences)


def symmetric(vectors: Array, half_turn: bool = False) -> Array:
    """Return a field of vectors without what breaks the mirror symmetry, and if asked that of the half turn."""
    vectors = (vectors + MIRROR * mirrored(vectors)) / 2
    return (vectors - MIRROR * half_turned(vectors)) / 2 if half_turn else vectors
