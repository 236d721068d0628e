"""What a diffusion operator must do, and a periodic one with variable coefficients."""

import math
from functools import lru_cache
from typing import Protocol

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics import fourier
from surfflow.numerics.krylov import ConvergenceError
from surfflow.numerics.spectra import apply_symbol
from surfflow.runtime.compiled import kernel

ACCURACY = 1e-13
"""The absolute error allowed in a solve, which must stay below the tightest `tolerance` of a run."""

MAX_ITERATIONS = 200  # a dozen are usual, since finite differences are within a factor of 2.5 for every mode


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
        return -_stiffness(values, self._conductance, self._gradient) / self._weight

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        """Solve by conjugate gradients, preconditioned by finite differences.

        SciPy's would spend ten times as long on its calls as on the arithmetic.
        """
        mass, source = diagonal * self._weight, rhs * self._weight
        solution, converged = _conjugate_gradients(mass, self._conductance, self._gradient, source)
        if not converged:
            raise ConvergenceError("the solve for surface diffusion did not converge")
        return solution


@lru_cache(maxsize=64)
def _midway_derivative(size: int) -> Array:
    return 1j * fourier.wavenumbers(size) * np.exp(1j * np.pi * fourier.wavenumbers(size) / size)


@kernel
def _stiffness(values: Array, conductance: Array, gradient: Array) -> Array:
    """Return −(c f_α)_α, which is symmetric and positive semidefinite."""
    flux = conductance * apply_symbol(gradient, values).real
    return apply_symbol(np.conj(gradient), flux).real.copy()


@kernel
def _conjugate_gradients(mass: Array, conductance: Array, gradient: Array, source: Array) -> tuple[Array, bool]:
    """Solve mass·x + `_stiffness`(x) = source. Returns x, and whether it has converged."""
    size = len(mass)
    goal = ACCURACY * max(mass.min() * math.sqrt(size), 10 * math.sqrt(_dot(source, source)))
    ring = _factor_ring(mass, conductance * (size / (2 * math.pi)) ** 2)
    solution, direction, residual, overlap = np.zeros(size), np.zeros(size), source.copy(), 1.0
    for _ in range(MAX_ITERATIONS):
        if math.sqrt(_dot(residual, residual)) <= goal:
            return solution, True
        improved = _solve_ring(ring, residual)
        earlier, overlap = overlap, _dot(residual, improved)
        direction = improved + overlap / earlier * direction
        image = mass * direction + _stiffness(direction, conductance, gradient)
        length = overlap / _dot(direction, image)
        for j in range(size):
            solution[j] += length * direction[j]
            residual[j] -= length * image[j]
    return solution, False


@kernel
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for j in range(len(left)):
        total += left[j] * right[j]
    return total


@kernel
def _factor_ring(mass: Array, links: Array) -> Array:
    """Factor the periodic tridiagonal system in which `links[j]` joins points j and j + 1.

    Without the link that closes the ring it is LDLᵀ, and the Sherman–Morrison formula puts that link back. The rows
    returned are 1/D, minus the subdiagonal of L, and the vector v for which the formula subtracts v (v·rhs).
    """
    size = len(mass)
    ring, ends = np.zeros((3, size)), np.zeros(size)
    for j in range(size):
        from_before = links[j - 1] * (1 - ring[1, j - 1]) if j else 0.0
        ring[0, j] = 1 / (mass[j] + from_before + (links[j] if j < size - 1 else 0.0))
        ring[1, j] = links[j] * ring[0, j]
    ends[0], ends[-1] = 1.0, -1.0
    response = _solve_ring(ring, ends)
    ring[2] = response / math.sqrt(1 / links[-1] + response[0] - response[-1])
    return ring


@kernel
def _solve_ring(ring: Array, rhs: Array) -> Array:
    inverse_pivots, multipliers, closing, solution = ring[0], ring[1], ring[2], rhs.copy()
    for j in range(1, len(rhs)):
        solution[j] += multipliers[j - 1] * solution[j - 1]
    solution[-1] *= inverse_pivots[-1]
    for j in range(len(rhs) - 2, -1, -1):
        solution[j] = inverse_pivots[j] * solution[j] + multipliers[j] * solution[j + 1]
    return solution - _dot(closing, rhs) * closing
