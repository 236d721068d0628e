"""What a diffusion operator must do, and a periodic one with variable coefficients."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.numerics.krylov import ConvergenceError

ACCURACY = 1e-13
"""The absolute error allowed in a solve, which must stay below the tightest `tolerance` of a run."""


class Diffusion(Protocol):
    """A linear operator, and implicit steps with it."""

    def __call__(self, values: Array) -> Array:
        """Apply the operator."""

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        """Solve diagonal·x − self(x) = rhs."""


class PeriodicDiffusion:
    """The operator f → (c f_α)_α / w, with the `weight` w at the points and the `conductance` c midway between them.

    Taking the fluxes midway makes the top mode diffuse too, whose derivative vanishes on the points themselves.
    """

    def __init__(self, weight: Array, conductance: Array) -> None:
        self._weight, self._conductance, self._gradient = weight, conductance, _midway_derivative(len(weight))

    def __call__(self, values: Array) -> Array:
        return -self._stiffness(values) / self._weight

    def _stiffness(self, values: Array) -> Array:
        """Return −(c f_α)_α, which is symmetric and positive semidefinite."""
        return fourier.apply(self._gradient.conj(), self._conductance * fourier.apply(self._gradient, values))

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        """Solve by conjugate gradients, preconditioned by finite differences."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and most runs have no diffusion

        size = len(rhs)
        mass, links = diagonal * self._weight, self._conductance / (2 * np.pi / size) ** 2
        matrix = LinearOperator((size, size), lambda x: mass * x + self._stiffness(x), dtype=float)
        inverse = LinearOperator((size, size), _cyclic_solver(mass, links), dtype=float)
        goal = ACCURACY * mass.min() * math.sqrt(size)
        solution, failed = cg(matrix, rhs * self._weight, rtol=10 * ACCURACY, atol=goal, maxiter=200, M=inverse)
        if failed:
            raise ConvergenceError("the solve for surface diffusion did not converge")
        return solution


@lru_cache(maxsize=64)
def _midway_derivative(size: int) -> Array:
    return 1j * fourier.wavenumbers(size) * np.exp(1j * np.pi * fourier.wavenumbers(size) / size)


def _cyclic_solver(mass: Array, links: Array) -> Callable[[Array], Array]:
    """Return the solver of the periodic tridiagonal system in which `links[j]` joins points j and j + 1.

    LAPACK solves it without the link that closes the ring, and the Sherman–Morrison formula puts that link back.
    """
    from scipy.linalg.lapack import dpttrf, dpttrs

    chain, ends = np.append(links[:-1], 0), np.zeros_like(mass)
    ends[[0, -1]] = 1, -1
    factors = dpttrf(mass + chain + np.roll(chain, 1), -chain[:-1])[:2]
    response = dpttrs(*factors, ends)[0]
    correction = response / (1 / links[-1] + response @ ends)
    return lambda rhs: dpttrs(*factors, rhs)[0] - (response @ rhs) * correction
