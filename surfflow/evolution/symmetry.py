"""The symmetries that a run keeps on purpose, because the smallest errors would otherwise break them.

The origin of a straining flow is a saddle, from which errors would carry the drops off. And drops that meet head on
are balanced like a pencil on its point: errors would decide when they roll past each other. So where the exact solution
keeps a centroid in its place, the velocity that errors give it is taken out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.geometry.surface import Surface, Vector
from surfflow.physics.model import Physics


class Symmetry(NamedTuple):
    """What is known of the drops' arrangement."""

    about_origin: bool = False
    """Whether a half turn about the origin takes the drops into themselves."""
    across_row: Vector | None = None
    """The unit vector across an axis on which several drops meet head on, and which mirrors each of them."""

    def kept_by(self, physics: Physics) -> "Symmetry":
        """Return those of the symmetries that the forces on the drops have too."""
        gradient = physics.far_field.gradient
        return Symmetry(self.about_origin and not physics.bond, None if gradient.B or gradient.G else self.across_row)

    def in_frame(self, surfaces: list[Surface], velocities: list[Array], moving: bool) -> tuple[list[Array], float]:
        """Return the velocities in the run's frame, and the speed of that frame along x.

        A `moving` frame follows the centroid of all drops, which in a linear flow changes no shape.
        """
        if (across := self.across_row) is not None:
            each = zip(surfaces, velocities, strict=True)
            velocities = [u - across * surface.dot(surface.centroid_velocity(u), across) for surface, u in each]
        if not (moving or self.about_origin):
            return velocities, 0.0
        frame = common_velocity(surfaces, velocities)
        return [velocity - frame for velocity in velocities], np.asarray(surfaces[0].along_x(frame)).item()

    def save(self) -> Arrays:
        row = {} if self.across_row is None else {"across_row": np.array(self.across_row)}
        return row | {"symmetric": np.array(self.about_origin)}

    @classmethod
    def restore(cls, saved: Arrays) -> "Symmetry":
        across = saved.get("across_row", np.array(0))
        return cls(bool(saved["symmetric"]), across[()] if across.any() else None)


def common_velocity(surfaces: Sequence[Surface], velocities: Sequence[Array]) -> Vector:
    """Return how fast the centroid of all drops together moves."""
    if len(surfaces) == 1:
        return surfaces[0].centroid_velocity(velocities[0])
    moments = [surface.volume * surface.centroid_velocity(u) for surface, u in zip(surfaces, velocities, strict=True)]
    return sum(moments) / sum([surface.volume for surface in surfaces])
