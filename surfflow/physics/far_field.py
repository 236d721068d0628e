"""The flow that is imposed far from the drop."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from surfflow.arrays import Array


class Gradient(NamedTuple):
    """The linear flow u = (Qx + (B + G/2)y, (B − G/2)x − Qy): strain along the axes and diagonals, and rotation."""

    Q: float = 0.0
    B: float = 0.0
    G: float = 0.0

    @property
    def strain(self) -> complex:
        """Q + iB. Its modulus is the rate of strain."""
        return complex(self.Q, self.B)

    def velocity(self, z: Array) -> Array:
        """Return u + iv at the points z = x + iy."""
        return self.strain * z.conj() - 0.5j * self.G * z


@dataclass(frozen=True)
class FarField:
    """A steady linear flow. Solvers and steppers use only its methods, which a flow that changes would override."""

    gradient: Gradient

    def at(self, time: float) -> Gradient:
        return self.gradient

    def next_jump(self, time: float) -> float:
        """Return the first later time at which the gradient is not smooth. The adaptive method ends a step there."""
        return math.inf

    def is_steady_from(self, time: float) -> bool:
        """Whether the gradient stays as it is from `time` on. Until then no drop counts as steady."""
        return True
