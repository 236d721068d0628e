"""The guess for a density, extrapolated from earlier solutions."""

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel

MEMORY = 4  # earlier solutions that the guess is extrapolated from


class Memory:
    """The last few ω − rhs, newest first. Unlike ω, that is free of the rounding noise in the tangent's top modes."""

    def __init__(self, times: list[float], rows: list[Array]) -> None:
        self.times, self.rows = times, rows

    def guess(self, time: float, rhs: Array) -> Array:
        while self.times and self.times[0] > time:  # of a step that was rejected
            del self.times[0], self.rows[0]
        missing = MEMORY - len(self.times)
        return _extrapolate(rhs, time, len(self.times), (*self.times, *[0.0] * missing), *self.rows, *[rhs] * missing)

    def add(self, time: float, row: Array) -> None:
        """Put a row in front, in place of one for the same time."""
        first = int(self.times[:1] == [time])
        self.times = [float(time), *self.times[first : first + MEMORY - 1]]
        self.rows = [row, *self.rows[first : first + MEMORY - 1]]


@kernel
def _extrapolate(rhs: Array, time: float, count: int, times: tuple[float, ...], *rows: Array) -> Array:
    guess = np.empty_like(rhs)
    total, given = guess.view(np.float64), rhs.view(np.float64)
    for j in range(len(total)):
        total[j] = given[j]
    for k in range(count):
        weight, row = 1.0, rows[k].view(np.float64)
        for other in range(count):
            if other != k:
                weight *= (time - times[other]) / (times[k] - times[other])
        for j in range(len(total)):
            total[j] += weight * row[j]
    return guess
