"""The flow round a sphere at rest with a uniform tension: there is none."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.physics.model import Physics
from surfflow.stokes.solver import GapCheck, Gaps, Solution

_AT_REST = Solution(velocity=np.zeros(1), compression_rate=np.zeros(1), tail=0.0, gaps=Gaps(), density=np.zeros(1))


class StillFluid:
    """A `FlowSolver` that has nothing to solve, and so nothing to remember."""

    solves = 0

    def __init__(self, physics: Physics, tolerance: float) -> None:
        pass

    def solve(
        self, surfaces: Sequence[Any], tensions: Sequence[Array], time: float = 0.0, check: GapCheck = None
    ) -> list[Solution]:
        return [_AT_REST]

    def gaps(self, surface: Any) -> Gaps:
        return Gaps()

    def forget(self) -> None:
        pass

    def save(self) -> Arrays:
        return {}

    def restore(self, saved: Arrays) -> None:
        pass
