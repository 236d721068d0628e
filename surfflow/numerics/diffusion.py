"""A periodic diffusion operator with variable coefficients, and implicit steps with it."""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.numerics.krylov import ConvergenceError
from surfflow.runtime.compiled import kernel

ACCURACY = 1e-13
"""The absolute error allowed in a solve, which must stay below the tightest `tolerance` of a run."""


class Diffusion:
    """The operator f → (c f_α)_α / w, with the `weight` w at the points and the `conductance` c midway between them.

    Taking the fluxes midway makes the top mode diffuse too, whose derivative vanishes on the points themselves.
    """

    def __init__(self, weight: Array, conductance: Array) -> None:
        k = fourier.wavenumbers(len(weight))
        self._weight, self._conductance = weight, conductance
        self._gradient = 1j * k * np.exp(1j * np.pi * k / len(k))

    def __call__(self, values: Array) -> Array:
        return -self._stiffness(values) / self._weight

    def _stiffness(self, values: Array) -> Array:
        """Return −(c f_α)_α, which is symmetric and positive semidefinite."""
        return fourier.apply(self._gradient.conj(), self._conductance * fourier.apply(self._gradient, values))

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        """Solve diagonal·x − self(x) = rhs by conjugate gradients, preconditioned by finite differences."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and most runs have no diffusion

        size = len(rhs)
        mass, links = diagonal * self._weight, self._conductance / (2 * np.pi / size) ** 2
        matrix = LinearOperator((size, size), lambda x: mass * x + self._stiffness(x), dtype=float)
        inverse = LinearOperator((size, size), lambda r: _solve_cyclic(mass, links, r), dtype=float)
        goal = ACCURACY * mass.min() * math.sqrt(size)
        solution, failed = cg(matrix, rhs * self._weight, rtol=10 * ACCURACY, atol=goal, maxiter=200, M=inverse)
        if failed:
            raise ConvergenceError("the solve for surface diffusion did not converge")
        return solution


@kernel
def _solve_cyclic(mass: Array, links: Array, rhs: Array) -> Array:
    """Solve the periodic tridiagonal system in which `links[j]` joins points j and j + 1, last unknown first."""
    last = len(mass) - 1
    pivots, x, y = np.empty(last), rhs.copy(), np.zeros(last)  # x + y·x_last solves the other rows
    y[0], y[last - 1] = links[last], links[last - 1]
    for j in range(last):
        pivots[j] = mass[j] + links[j] + links[j - 1]
        if j:
            factor = links[j - 1] / pivots[j - 1]
            pivots[j] -= factor * links[j - 1]
            x[j] += factor * x[j - 1]
            y[j] += factor * y[j - 1]
    for j in range(last - 1, -1, -1):
        if j < last - 1:
            x[j] += links[j] * x[j + 1]
            y[j] += links[j] * y[j + 1]
        x[j] /= pivots[j]
        y[j] /= pivots[j]
    pivot = mass[last] + links[last] * (1 - y[0]) + links[last - 1] * (1 - y[last - 1])
    x[last] = (rhs[last] + links[last] * x[0] + links[last - 1] * x[last - 1]) / pivot
    for j in range(last):
        x[j] += y[j] * x[last]
    return x
