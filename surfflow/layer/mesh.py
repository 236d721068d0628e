"""The layer equation on a mesh: Chebyshev-Lobatto collocation in N on [0, N_max], Fourier in α.

    c_t + v c_α + ψ N c_N = c_NN,     c = C − 1 = h at N = 0 and 0 at N_max

Diffusion is implicit and advection is extrapolated (second-order SBDF). A step costs two matrix products, O(M²) per
interface point, and a pair of FFTs. Unlike the paper's first-order scheme, it leaves h open, so that Γ and the flux can
be solved for together.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from surfflow.arrays import Array, Arrays, nest
from surfflow.layer.exchange import Exchange, Profile, Remap, Response
from surfflow.numerics import fourier
from surfflow.physics.sorption import Affine


class MeshStep(NamedTuple):
    """The fluid's drift v along the interface, in units of α, and its rate of compression ψ."""

    drift: Array
    compression_rate: Array


class MeshExchange(Exchange[MeshStep]):
    """`field` is c, with M + 1 rows for M = `points`, out to N = `depth`. Its boundary value is h."""

    def __init__(self, points: int, depth: float, dt: float) -> None:
        self._depth, self._dt = depth, dt
        x = -np.cos(np.pi * np.arange(points + 1) / points)
        self._nodes = depth * (1 + x) / 2
        signs = np.r_[2, np.ones(points - 1), 2] * (-1.0) ** np.arange(points + 1)
        slope = np.outer(signs, 1 / signs) / (self._nodes[:, None] - self._nodes + np.eye(points + 1))
        slope -= np.diag(slope.sum(axis=1))
        self._wall_slope, self._dilation = slope[0], self._nodes[:, None] * slope
        self._to_series = np.linalg.inv(chebyshev.chebvander(x, points))
        self._solvers = [self._solver(lead * np.eye(points + 1) - dt * slope @ slope) for lead in (1.0, 1.5)]

    def start(self, initial: Array) -> None:
        self.field = np.outer(self._nodes == 0, initial)
        self._earlier_source = np.zeros((0, len(initial)))  # the previous step's share of the right-hand side

    @staticmethod
    def _solver(matrix: Array) -> tuple[Array, Array]:
        """Return the inverse for zero boundary values, and the response to h = 1."""
        matrix[[0, -1]] = np.eye(len(matrix))[[0, -1]]
        inverse = np.linalg.inv(matrix)
        response = inverse[:, 0].copy()
        inverse[:, [0, -1]] = 0
        return inverse, response

    def try_step(self, step: MeshStep) -> None:
        """Advance the field with h = 0. It is linear in h, so `accept` only adds the response to h = 1."""
        size, started = len(step.drift), bool(len(self._earlier_source))
        change = fourier.apply(fourier.derivative_symbol(size) * fourier.filter_symbol(size), self.field)
        change *= -self._dt * step.drift
        change -= (self._dilation @ self.field) * (self._dt * step.compression_rate)
        inverse, self._unit_response = self._solvers[started]
        self._explicit = self.field + change
        self._next = inverse @ (2 * self._explicit - self._earlier_source if started else self._explicit)

    def response(self) -> Response:
        slope = np.full(self._next.shape[1], self._wall_slope @ self._unit_response)
        return Response(Affine(self._wall_slope @ self._next, slope))

    def accept(self, boundary_value: Array) -> None:
        self._earlier_source = self._explicit - 0.5 * self.field
        self.field = self._next + self._unit_response[:, None] * boundary_value

    def tail(self) -> float:
        """Return the size of the highest Chebyshev terms."""
        return float(abs(self._to_series[-4:] @ self.field).max())

    def outer_excess(self) -> Array:
        """Return |c| three quarters of the way to N_max, which shows whether the layer has outgrown the mesh."""
        return abs(self.field[2 * len(self.field) // 3])

    def profile(self, stretch: Array, normals: Array) -> Profile:
        """c is 0 beyond N_max."""
        degree, series = len(self._nodes) - 1, self._to_series @ self.field
        rows = chebyshev.chebvander(np.minimum(2 * normals / self._depth - 1, 1), degree)
        return Profile(rows @ series, self._depth / (1 - np.arange(0, degree + 1, 2) ** 2) @ series[::2])

    def resample(self, remap: Remap) -> None:
        self.field, self._earlier_source = remap.move(self.field), remap.move(self._earlier_source)

    def save(self) -> Arrays:
        return nest("mesh", {"field": self.field, "carried": self._earlier_source})

    def restore(self, saved: Arrays) -> None:
        self.field, self._earlier_source = saved["mesh.field"], saved["mesh.carried"]
