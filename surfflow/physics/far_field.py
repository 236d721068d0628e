"""The flow that is imposed far from the drop."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.physics.strength import Strength


class Gradient(NamedTuple):
    """The linear flow u = (Qx + (B + G/2)y, (B − G/2)x − Qy): strain along the axes and diagonals, and rotation.

    Round a 3D drop, W adds the extension W(−x/2, −y/2, z) along the z axis.
    """

    Q: float = 0.0
    B: float = 0.0
    G: float = 0.0
    W: float = 0.0

    @property
    def strain(self) -> complex:
        """Q + iB, which is the strain within the plane."""
        return complex(self.Q, self.B)

    @property
    def strain_rate(self) -> float:
        """The fastest rate at which the flow stretches or squeezes a line."""
        return max(abs(self.strain) + abs(self.W) / 2, abs(self.W))

    @property
    def extends_along_z(self) -> bool:
        """Whether the flow stretches a line along z faster than any in the plane."""
        return abs(self.strain) - self.W / 2 < self.W

    @property
    def matrix(self) -> Array:
        """The matrix that takes a position in space to its velocity."""
        Q, B, G, W = self
        return np.array([[Q - W / 2, B + G / 2, 0.0], [B - G / 2, -Q - W / 2, 0.0], [0.0, 0.0, W]])

    def times(self, factor: float) -> "Gradient":
        return Gradient(factor * self.Q, factor * self.B, factor * self.G, factor * self.W)

    def velocity(self, z: Array) -> Array:
        """Return u + iv at the points z = x + iy."""
        return self.strain * z.conj() - 0.5j * self.G * z


def held_rate(strain: Any, shear: Any) -> Any:
    """Return the Ca of a flow that can hold a drop, from its Q and G. It is a strain or a shear, so one is 0."""
    return strain + shear


@dataclass(frozen=True)
class FarField:
    """The linear flow with the `gradient` times the `strength` s(t)."""

    gradient: Gradient
    strength: Strength = Strength()

    def at(self, time: float) -> Gradient:
        return self.gradient.times(self.strength.at(time))
