"""A minimal-residual iteration that carries by-products of its operator along.

SciPy's GMRES would need one more pass over all pairs for the velocity, and its overhead is that of several passes.
"""

import math
from collections.abc import Callable

import numpy as np

from surfflow.arrays import Array
from surfflow.compiled import kernel

RESTART = 120
MAX_ITERATIONS = 1200


class ConvergenceError(ArithmeticError):
    """The iteration did not reach its tolerance."""


def solve(operator: Callable[[Array], Array], rhs: Array, guess: Array, tolerance: float) -> tuple[Array, Array, int]:
    """Solve Ax = rhs until the residual's norm is at most `tolerance`.

    `operator(x)` returns rows (Ax, x, …), all linear in x over the reals. The result is those rows for the solution,
    the residual, and the number of calls. The iterates are GMRES's, in the form of Jiránek and Rozložník's adaptive
    "simpler GMRES".
    """
    rows = operator(guess)
    residual = rhs - rows[0]
    norm = math.sqrt(np.vdot(residual, residual).real)
    basis = np.empty((6, 2 * rows.size))
    direction, calls, count = residual, 1, 0
    while not norm <= tolerance:
        if calls > MAX_ITERATIONS or not math.isfinite(norm):
            raise ConvergenceError(f"the residual is {norm:.1e} after {calls} iterations; the goal is {tolerance:.1e}")
        if count == RESTART:
            count = 0
        elif count == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis)])
        basis[count] = operator(direction).reshape(-1).view(float)
        previous, norm = norm, _project(basis, count, rows.reshape(-1).view(float), residual.view(float))
        direction = residual if norm < 0.9 * previous else basis[count, : 2 * len(rhs)].view(complex)
        calls, count = calls + 1, count + 1
    return rows, residual, calls


@kernel
def _project(basis: Array, count: int, rows: Array, residual: Array) -> float:
    """Orthonormalise row `count` by its leading part Ax, take the best step along it, and return the new norm."""
    new, size = basis[count], len(residual)
    for k in range(count):
        old, overlap = basis[k], 0.0
        for j in range(size):
            overlap += old[j] * new[j]
        for j in range(len(new)):
            new[j] -= overlap * old[j]
    length = along = 0.0
    for j in range(size):
        length += new[j] * new[j]
        along += new[j] * residual[j]
    scale = 1 / math.sqrt(length)
    along *= scale
    for j in range(len(new)):
        new[j] *= scale
        rows[j] += along * new[j]
    norm = 0.0
    for j in range(size):
        residual[j] -= along * new[j]
        norm += residual[j] * residual[j]
    return math.sqrt(norm)
