"""The Laplacian on a surface of revolution, and implicit steps with it."""

from functools import lru_cache

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.curves import section
from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier


class AxisymmetricDiffusion:
    """The `Diffusion` f → (f_αα + (y_α/y − |z_α|_α/|z_α|) f_α)/(Pe |z_α|²) of even functions.

    At a pole, y_α f_α/y is f_αα. The operator is not symmetric, so conjugate gradients do not serve. It is a dense
    matrix on the upper half, whose direct solve costs less than a Stokes solve up to about a thousand points.
    """

    def __init__(self, curve: Curve, peclet: float) -> None:
        z, dz, dlog = map(section.upper_half, (curve.z, curve.dz, curve.dlog))
        first, second = _derivatives(curve.size)
        drift, factor = np.zeros(len(z)), 1 / (peclet * abs(dz) ** 2)
        drift[1:-1] = (dz.imag[1:-1] / z.imag[1:-1] - dlog.real[1:-1]) * factor[1:-1]
        factor[[0, -1]] *= 2
        self._matrix = factor[:, None] * second + drift[:, None] * first

    def __call__(self, values: Array) -> Array:
        return section.whole(self._matrix @ section.upper_half(values - values[0]))  # so that a constant gives 0

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        matrix = np.diag(section.upper_half(diagonal)) - self._matrix
        return section.whole(np.linalg.solve(matrix, section.upper_half(rhs)))


@lru_cache(maxsize=4)
def _derivatives(size: int) -> tuple[Array, Array]:
    """Return the matrices of ∂_α and ∂_αα for an even function on the upper half."""
    cardinal = np.array([section.whole(unit) for unit in np.eye(size // 2 + 1)])
    symbols = fourier.derivative_symbol(size), -(fourier.wavenumbers(size) ** 2)
    first, second = (np.column_stack([*map(section.upper_half, fourier.apply(s, cardinal))]) for s in symbols)
    return first, second
