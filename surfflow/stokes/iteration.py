"""What the solvers of all geometries share: an iteration that learns from the solves before it."""

from collections.abc import Callable

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.numerics import krylov
from surfflow.numerics.extrapolation import EarlierSolutions
from surfflow.numerics.multistep import add_scaled
from surfflow.physics.model import Physics

LEFT_SIDE, DENSITY = range(2)
"""The first two rows that an operator returns. It may add by-products that are linear in the density."""


class IterativeSolver:
    """The part of a `FlowSolver` that solves an equation of the second kind, which is the identity at β = 0.

    Each drop has its β = (1 − λ)/(1 + λ). `tolerance` bounds the residual, relative to the right-hand side. Each solve
    starts from a guess extrapolated from earlier ones, and is preconditioned by what those have learnt. `passes` counts
    the calls of the operator.
    """

    def __init__(self, physics: Physics, tolerance: float = 1e-13) -> None:
        self._physics, self._tolerance = physics, tolerance
        self._betas = [(1 - drop.viscosity_ratio) / (1 + drop.viscosity_ratio) for drop in physics.drops]
        self.solves = self.passes = 0
        self.forget()

    def forget(self) -> None:
        self._earlier, self._inverse = EarlierSolutions([], []), krylov.ApproximateInverse(np.empty((0, 2, 0)))

    def _iterate(self, operator: Callable[[Array], Array], rhs: Array, time: float, tolerance: float) -> Array:
        """Solve for the density, and return the operator's rows for it."""
        if not any(self._betas):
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
