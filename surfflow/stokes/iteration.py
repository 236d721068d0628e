"""What the solvers of all geometries share: an iteration that learns from the solves before it."""

from collections.abc import Callable

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.numerics import krylov
from surfflow.numerics.multistep import add_scaled
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel

KEPT = 4  # solutions, so the guess is cubic in time; a higher degree would magnify their residuals more
LEAST_SPEED = 0.01  # in σ/μ; against a slower right-hand side the tolerance would chase the rounding errors of a sphere
LEFT_SIDE, DENSITY = range(2)
"""The first two rows that an operator returns. It may add by-products that are linear in the density."""
Operator = Callable[[Array], Array]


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


class IterativeSolver:
    """The part of a `FlowSolver` that solves an equation of the second kind.

    Each drop has its β = (1 − λ)/(1 + λ). If all are 0 and the interface has no viscosity, the operator is the
    identity.

    `tolerance` bounds the residual, relative to the right-hand side. Each solve starts from a guess extrapolated from
    earlier ones, and is preconditioned by what those have learnt. `passes` counts the calls of the operator.
    """

    def __init__(self, physics: Physics, tolerance: float = 1e-13) -> None:
        self._physics, self._tolerance = physics, tolerance
        self._betas = [(1 - drop.viscosity_ratio) / (1 + drop.viscosity_ratio) for drop in physics.drops]
        self._is_identity = not (any(self._betas) or physics.has_viscous_interface)
        self._least_speed = LEAST_SPEED / (1 + physics.surface_viscosity.in_strain)  # the stress magnifies its error
        self.solves = self.passes = 0
        self.forget()

    def forget(self) -> None:
        self._earlier, self._inverse = EarlierSolutions([], []), krylov.ApproximateInverse(np.empty((0, 2, 0)))

    def _iterate(self, operator: Operator, rhs: Array, time: float, tolerance: float) -> Array:
        """Solve for the density, and return the operator's rows for it."""
        if self._is_identity:
            rows, passes = operator(rhs), 1
        else:
            if not len(self._inverse.terms):
                self._inverse = krylov.ApproximateInverse(np.empty((0, 2, 2 * len(rhs))))
            guess = self._earlier.guess(time, rhs)
            rows, residual, passes = krylov.solve(operator, rhs, guess, tolerance, self._inverse)
            self._earlier.add(time, add_scaled(rows[DENSITY], 1.0, self._inverse(residual), -1.0, rhs))
        self.solves, self.passes = self.solves + 1, self.passes + passes
        return rows

    def save(self) -> Arrays:
        earlier = {"times": np.array(self._earlier.times), "memory": np.array(self._earlier.rows, complex)}
        return earlier | {"inverse": self._inverse.terms, "counts": np.array([self.solves, self.passes])}

    def restore(self, saved: Arrays) -> None:
        self._earlier = EarlierSolutions(saved["times"].tolist(), list(saved["memory"]))
        self._inverse = krylov.ApproximateInverse(saved["inverse"])
        self.solves, self.passes = saved["counts"].tolist()
