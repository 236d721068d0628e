"""Surfactant inside the drop, which has a layer of its own beside the interface.

With m the partition and d the ratio of diffusivities, the inner concentration over m obeys the outer layer's equation
in N/√d, and is 1 + h at the interface as well. It begins at c₀, not at 1. So each layer is the answer of one and the
same equation to a boundary value: the outer one to h, and the inner one to h + 1 − c₀. For a like boundary value the
inner one takes up r = m√d times as much. Together they act on the interface as one layer would that held 1 + r times as
much as the outer one, and whose boundary value were h + r(1 − c₀)/(1 + r).
"""

import math
from typing import NamedTuple

ROUND_TRIP = 2.0
"""In drop radii: the shortest way back for inner fluid that has left the interface, to the centre and out again."""


class Inside(NamedTuple):
    """m, d and c₀. With the default there is no surfactant inside."""

    partition: float = 0.0
    diffusivity: float = 1.0
    initial: float = 1.0

    @property
    def ratio(self) -> float:
        """r."""
        return self.partition * math.sqrt(self.diffusivity)

    @property
    def offset(self) -> float:
        """By how much the boundary value of both layers together exceeds h."""
        return self.ratio * (1 - self.initial) / (1 + self.ratio)
