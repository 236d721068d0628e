"""The first guess for an iterative solve, extrapolated in time from earlier solutions."""

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel

KEPT = 4  # solutions, so the guess is cubic in time; a higher degree would magnify their residuals more


class EarlierSolutions:
    """The last few solutions less their right-hand sides, newest first.

    In an equation of the second kind, that difference is free of the rounding noise in the right side's top modes.
    """

    def __init__(self, times: list[float], rows: list[Array]) -> None:
        self.times, self.rows = times, rows

    def guess(self, time: float, rhs: Array) -> Array:
        """Return `rhs` plus the polynomial through the rows. The kernel takes a fixed number, so they are padded."""
        while self.times and self.times[0] > time:  # of a step that was rejected
            del self.times[0], self.rows[0]
        missing = KEPT - len(self.times)
        return _extrapolate(rhs, time, len(self.times), (*self.times, *[0.0] * missing), *self.rows, *[rhs] * missing)

    def add(self, time: float, row: Array) -> None:
        """Put a row in front, in place of one for the same time."""
        first = int(self.times[:1] == [time])
        self.times = [float(time), *self.times[first : first + KEPT - 1]]
        self.rows = [row, *self.rows[first : first + KEPT - 1]]


@kernel
def _extrapolate(rhs: Array, time: float, count: int, times: tuple[float, ...], *rows: Array) -> Array:
    """Add the Lagrange polynomial through the first `count` rows, at `time`, to `rhs`."""
    guess = rhs.copy()
    for k in range(count):
        weight, row, total = 1.0, rows[k].view(np.float64), guess.view(np.float64)
        for other in range(count):
            weight *= (time - times[other]) / (times[k] - times[other]) if other != k else 1.0
        for j in range(len(total)):
            total[j] += weight * row[j]
    return guess
