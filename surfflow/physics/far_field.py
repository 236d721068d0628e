"""The flow that is imposed far from the drop."""

from dataclasses import dataclass
from typing import NamedTuple

from surfflow.arrays import Array
from surfflow.physics.strength import Strength


class Gradient(NamedTuple):
    """The linear flow u = (Qx + (B + G/2)y, (B − G/2)x − Qy): strain along the axes and diagonals, and rotation."""

    Q: float = 0.0
    B: float = 0.0
    G: float = 0.0

    @property
    def strain(self) -> complex:
        """Q + iB. Its modulus is the rate of strain."""
        return complex(self.Q, self.B)

    def times(self, factor: float) -> "Gradient":
        return Gradient(factor * self.Q, factor * self.B, factor * self.G)

    def velocity(self, z: Array) -> Array:
        """Return u + iv at the points z = x + iy."""
        return self.strain * z.conj() - 0.5j * self.G * z


@dataclass(frozen=True)
class FarField:
    """The linear flow with the `gradient` times the `strength` s(t)."""

    gradient: Gradient
    strength: Strength = Strength()

    def at(self, time: float) -> Gradient:
        return self.gradient.times(self.strength.at(time))
