"""The layer equation on a mesh: Chebyshev-Lobatto collocation in N on [0, N_max], Fourier in α.

    c_t + v c_α + ψ N c_N = c_NN,     c = C − 1 = h at N = 0 and 0 at N_max

Diffusion is implicit and advection is extrapolated (second-order SBDF). A step costs two matrix products, O(M²) per
interface point, and a pair of FFTs. Unlike the paper's first-order scheme, it leaves h open, so that Γ and the flux can
be solved for together.
"""

import numpy as np
from numpy.polynomial import chebyshev

from surfflow.arrays import Array
from surfflow.numerics import fourier


class MeshLayer:
    """`field` is c with shape (M + 1, interface points). Each step is `prepare`, then `commit` with the new h."""

    def __init__(self, points: int, depth: float, step: float, markers: int) -> None:
        self.depth, self.step = depth, step
        x = -np.cos(np.pi * np.arange(points + 1) / points)
        self.nodes = depth * (1 + x) / 2
        signs = np.r_[2, np.ones(points - 1), 2] * (-1.0) ** np.arange(points + 1)
        slope = np.outer(signs, 1 / signs) / (self.nodes[:, None] - self.nodes + np.eye(points + 1))
        slope -= np.diag(slope.sum(axis=1))
        self._wall_slope, self._dilation = slope[0], self.nodes[:, None] * slope
        self._to_series = np.linalg.inv(chebyshev.chebvander(x, points))
        self._solvers = [self._solver(lead * np.eye(points + 1) - step * slope @ slope) for lead in (1.0, 1.5)]
        self.field = np.zeros((points + 1, markers))
        self.carried = np.zeros((0, markers))  # the previous step's share of the right-hand side

    @staticmethod
    def _solver(matrix: Array) -> tuple[Array, Array]:
        """Return the inverse for zero boundary values, and the response to h = 1."""
        matrix[[0, -1]] = np.eye(len(matrix))[[0, -1]]
        inverse = np.linalg.inv(matrix)
        response = inverse[:, 0].copy()
        inverse[:, [0, -1]] = 0
        return inverse, response

    def prepare(self, drift: Array, squeeze: Array) -> tuple[Array, float]:
        """Return (F₀, F₁) such that the new flux is F₀ + F₁h. `drift` is v in units of α, and `squeeze` is ψ."""
        size = len(drift)
        change = fourier.apply(fourier.derivative_symbol(size) * fourier.filter_symbol(size), self.field)
        change *= -self.step * drift
        change -= (self._dilation @ self.field) * (self.step * squeeze)
        started = bool(len(self.carried))
        inverse, self._response = self._solvers[started]
        right = self.field + change
        self._next = inverse @ (2 * right - self.carried if started else right)
        self._next_carried = right - 0.5 * self.field
        return self._wall_slope @ self._next, float(self._wall_slope @ self._response)

    def commit(self, excess: Array) -> None:
        self._next += self._response[:, None] * excess
        self.field, self.carried = self._next, self._next_carried

    def tail(self) -> float:
        """Return the size of the highest Chebyshev terms."""
        return float(abs(self._to_series[-4:] @ self.field).max())

    def bulk(self, normals: Array) -> Array:
        """Return c at `normals` (0 beyond N_max), and its integral over N."""
        degree = len(self.nodes) - 1
        rows = chebyshev.chebvander(np.minimum(2 * normals / self.depth - 1, 1), degree)
        integrals = np.zeros(degree + 1)
        integrals[::2] = self.depth / (1 - np.arange(0, degree + 1, 2) ** 2)
        return np.concatenate([rows, integrals[None]]) @ self._to_series @ self.field
