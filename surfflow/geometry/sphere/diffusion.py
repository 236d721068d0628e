"""The Laplacian on the surface of a 3D drop."""

import numpy as np

from surfflow.arrays import Array
from surfflow.numerics.diffusion import ACCURACY, MAX_ITERATIONS
from surfflow.numerics.harmonics import Harmonics
from surfflow.numerics.krylov import ConvergenceError

RELATIVE_ACCURACY = 1e-8  # of a solve; the steppers solve only for changes, which are far below 1


class SphereDiffusion:
    """The `Diffusion` f → div(K grad f)/J, with the gradient and the divergence of the unit sphere.

    J is the area `element`. The `conductance` K has the axes (direction, direction, marker), and is J times the inverse
    metric, over Peₛ. The divergence is taken as minus the adjoint of the gradient, so the operator is symmetric and
    conserves surfactant exactly.
    """

    def __init__(self, harmonics: Harmonics, element: Array, conductance: Array) -> None:
        self._harmonics, self._element, self._conductance = harmonics, element, conductance

    def __call__(self, values: Array) -> Array:
        return -self._stiffness(values - values[0]) / self._element  # so that a constant gives 0

    def _stiffness(self, values: Array) -> Array:
        """Return −div(K grad f)."""
        sphere = self._harmonics
        down, around = np.einsum("abj,bj->aj", self._conductance, sphere.gradient(sphere.analyse(values)))
        return sphere.convergence(down, around)

    def solve(self, diagonal: Array, rhs: Array) -> Array:
        """Solve by conjugate gradients, preconditioned by the same equation with constant coefficients."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to load, and few runs need it

        sphere, mass, root = self._harmonics, diagonal * self._element, np.sqrt(self._harmonics.weights)
        spread = np.trace(self._conductance) / 2
        scale = 1 / np.sqrt(mass + spread * sphere.degree)  # between the diagonals of the longest and shortest waves
        mean_mass, mean_spread = (np.average(part * scale**2, weights=sphere.weights) for part in (mass, spread))
        relief = 1 / (mean_mass + mean_spread * sphere.degrees * (sphere.degrees + 1)) - 1 / mean_mass

        # With the factor `root` on the unknowns, both are symmetric matrices.
        def operator(values: Array) -> Array:
            return mass * values + root * self._stiffness(values / root)

        def preconditioner(values: Array) -> Array:
            return scale * (scale * values / mean_mass + root * sphere.filtered(relief, scale * values / root))

        matrix, inverse = (LinearOperator((sphere.size,) * 2, own, dtype=float) for own in (operator, preconditioner))
        accuracy = {"rtol": RELATIVE_ACCURACY, "atol": ACCURACY * mass.min()}
        solution, failed = cg(matrix, root * rhs * self._element, M=inverse, maxiter=MAX_ITERATIONS, **accuracy)
        if failed:
            raise ConvergenceError("the solve for surface diffusion did not converge")
        return solution / root
