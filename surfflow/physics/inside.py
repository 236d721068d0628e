"""Surfactant inside the drop, which has a layer of its own beside the interface.

With m the partition and d the ratio of diffusivities, the inner C/m obeys the outer layer's equation in N/√d, and is
1 + h at the interface as well. It begins at c₀, not at 1. So the inner layer is an outer one with the boundary value
h + 1 − c₀, whose flux and content count r = m√d times.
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
