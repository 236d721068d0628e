"""How far each value may be off: by the noise of the measurement, and by the error of the solver."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case, InputError
from surfflow.fitting.observations import Observations

OF_TOLERANCE = 10.0  # the error of a whole run against that of one step, which is the tolerance
JITTER = 0.1
"""By how much of the tolerance a result jumps when a key changes a little, because the steps fall differently.

At the default tolerance, the tension of a sphere jumps by 3e-8, and the deformation of a smooth drop by less.
"""
STEP = 5.0  # times √tolerance: the difference step, at which the jitter and the curvature both spoil under 0.5%
SHORTEST_STEP, LONGEST_STEP = 2e-3, 5e-2  # above the rounding of a Stokes solve, and well below a change of order one


class Accuracy(NamedTuple):
    """The solver's `error` and `jitter` in each observation, and the difference `step` in a free key's coordinate."""

    error: Array
    jitter: Array
    step: float

    @classmethod
    def of(cls, cases: Sequence[Case], scales: Array) -> "Accuracy":
        """`scales` are the model's units of the observations."""
        tolerance = max(max(case.tolerance, case.steady_tolerance or 0.0) for case in cases)
        step = min(max(STEP * math.sqrt(tolerance), SHORTEST_STEP), LONGEST_STEP)
        return cls(OF_TOLERANCE * tolerance * scales, JITTER * tolerance * scales, step)


class NoiseGroup(NamedTuple):
    """The `rows` of one quantity that all have a stated uncertainty, or all have none. They share one noise."""

    quantity: str
    is_stated: bool
    rows: Array


class Noise:
    """Gives each observation a standard deviation, by which its residual is divided.

    Where the files state none, it is estimated from the residuals, for each quantity by itself. Stated uncertainties
    are raised if the residuals are larger, and are never lowered. No estimate is below the solver's own error.
    """

    def __init__(self, observations: Observations, free: int, accuracy: Accuracy) -> None:
        self._measured, self._stated, self._error = observations["value"], observations["uncertainty"], accuracy.error
        self._free = free
        groups = observations.frame.groupby(["quantity", np.isfinite(self._stated)]).indices
        self.groups = [NoiseGroup(quantity, bool(is_stated), rows) for (quantity, is_stated), rows in groups.items()]
        if len(self._measured) < free:
            raise InputError(f"{free} keys cannot be fitted to {len(self._measured)} measured values")
        for quantity, is_stated, rows in self.groups:
            if not is_stated and len(rows) <= free:
                raise InputError(f"the noise of the {quantity} cannot be estimated, since it has no more values "
                                 f"({len(rows)}) than there are free keys. Measure more, or add a column with their "
                                 "uncertainty")  # fmt: skip

    def ranges(self) -> Array:
        """Return for each observation the standard deviation of all values in its group, or its noise if larger."""
        ranges = np.fmax(self._stated, self._error)
        for group in self.groups:
            ranges[group.rows] = np.maximum(ranges[group.rows], np.std(self._measured[group.rows]))
        return ranges

    def at_first(self) -> Array:
        """Return weights for the search to begin with, which let each quantity count in proportion to its range."""
        return np.where(np.isfinite(self._stated), self._stated, self.ranges())

    def factor(self, group: NoiseGroup, residuals: Array) -> float:
        """Return the scatter of a group, in its own unit or in that of its stated uncertainties.

        The free keys take up one degree of freedom each, which the groups share by their sizes.
        """
        freedom = len(group.rows) * (1 - self._free / len(residuals))
        scaled = residuals[group.rows] / (self._stated[group.rows] if group.is_stated else 1.0)
        return math.sqrt(scaled @ scaled / freedom) if freedom else 0.0

    def estimated(self, residuals: Array) -> Array:
        noise = np.empty(len(residuals))
        for group in self.groups:
            factor, rows = self.factor(group, residuals), group.rows
            noise[rows] = self._stated[rows] * max(factor, 1.0) if group.is_stated else factor
        return np.maximum(noise, self._error)

    def freedom(self, residuals: Array) -> float:
        """Return the degrees of freedom of that estimate, which are infinite if it is just the stated uncertainties."""
        is_as_stated = all(group.is_stated and self.factor(group, residuals) <= 1 for group in self.groups)
        return math.inf if is_as_stated else len(residuals) - self._free
