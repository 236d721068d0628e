"""A minimal-residual iteration for a slowly changing system, which carries by-products of its operator along.

SciPy's GMRES would need one more pass over all pairs for the velocity, and its overhead is that of several passes.
"""

import math
from collections.abc import Callable

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel, wide_vectors
from surfflow.runtime.parallel import parallel_for

RESTART_AFTER = 120  # iterations, which bounds the memory and the cost of orthogonalising
MAX_ITERATIONS = 1200
MAX_RANK = 40  # of the approximate inverse; applying it must stay far cheaper than the operator
USEFUL_FALL = 0.9  # the ratio of two residuals' norms above which the iteration counts as stalling
_BLOCK = 512  # real numbers in one item of work


class ConvergenceError(ArithmeticError):
    """The iteration did not reach its tolerance."""


class ApproximateInverse:
    """An approximate inverse I + Σ u vᵀ of the operator, learnt from the Krylov vectors of earlier solves.

    `terms` has the axes (term, u or v, real component). Past `MAX_RANK` of them, the weaker half is dropped.
    """

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    def __call__(self, vector: Array) -> Array:
        return _apply(self.terms, vector.view(float)).view(complex)

    def learn(self, images: Array, directions: Array) -> None:
        """Make the inverse exact on orthonormal `images`, and leave it unchanged across them (Broyden's update)."""
        misses = directions - [self(image.view(complex)).view(float) for image in images]
        self.terms = np.concatenate([self.terms, np.stack([misses, images], axis=1)])
        if len(self.terms) > MAX_RANK:
            left, right = self.terms[:, 0], self.terms[:, 1]
            values, vectors = np.linalg.eigh(right @ right.T)
            kept = values > 1e-10 * values[-1]
            left, right = (
                (vectors[:, kept] * values[kept] ** 0.5).T @ left,
                (vectors[:, kept] / values[kept] ** 0.5).T @ right,
            )
            strongest = np.linalg.eigh(left @ left.T)[1][:, -(MAX_RANK // 2) :].T
            self.terms = np.stack([strongest @ left, strongest @ right], axis=1)


def solve(
    operator: Callable[[Array], Array], rhs: Array, guess: Array, tolerance: float, inverse: ApproximateInverse
) -> tuple[Array, Array, int]:
    """Solve Ax = rhs until the residual's norm is at most `tolerance`, preconditioned by `inverse`, which learns.

    `operator(x)` returns rows (Ax, x, …), all linear in x over the reals. The result is those rows for the solution,
    the residual, and the number of calls. The search follows the residual while that pays, and the last image
    otherwise, so the iteration neither stalls nor loses orthogonality.
    """
    rows = operator(guess)
    residual, norm = _residual(rhs, rows)
    if norm <= tolerance:
        return rows, residual, 1
    basis, width = np.empty((4, 2 * rows.size)), 2 * len(rhs)
    direction, calls, count = residual, 1, 0
    while not norm <= tolerance:
        if calls > MAX_ITERATIONS or not math.isfinite(norm):
            raise ConvergenceError(f"the residual is {norm:.1e} after {calls} iterations; the goal is {tolerance:.1e}")
        if count == RESTART_AFTER:
            count = 0
        elif count == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis)])
        # An inverse that has not helped by now is out of date.
        basis[count] = operator(inverse(direction) if calls < RESTART_AFTER else direction).reshape(-1).view(float)
        previous, norm = norm, _project(basis, count, rows.reshape(-1).view(float), residual.view(float))
        direction = residual if norm < USEFUL_FALL * previous else basis[count, :width].view(complex)
        calls, count = calls + 1, count + 1
    inverse.learn(basis[:count, :width], basis[:count, width : 2 * width])
    return rows, residual, calls


@kernel
def _residual(rhs: Array, rows: Array) -> tuple[Array, float]:
    residual, norm = np.empty_like(rhs), 0.0
    for j in range(len(rhs)):
        residual[j] = rhs[j] - rows[0, j]
        norm += residual[j].real ** 2 + residual[j].imag ** 2
    return residual, math.sqrt(norm)


@kernel
def _apply(terms: Array, vector: Array) -> Array:
    """Return x + Σ u (v·x): first all the overlaps v·x, then the sum in blocks."""
    overlaps, out = np.empty(len(terms)), np.empty_like(vector)
    parallel_for(_overlap, len(terms), (terms, vector, overlaps))
    parallel_for(_combine, -(-len(vector) // _BLOCK), (terms, vector, overlaps, out))
    return out


@kernel
def _overlap(k: int, terms: Array, vector: Array, overlaps: Array) -> None:
    wide_vectors()
    right, overlap = terms[k, 1], 0.0
    for j in range(len(vector)):
        overlap += right[j] * vector[j]
    overlaps[k] = overlap


@kernel
def _combine(block: int, terms: Array, vector: Array, overlaps: Array, out: Array) -> None:
    wide_vectors()
    start = block * _BLOCK
    given, total = vector[start : start + _BLOCK], out[start : start + _BLOCK]
    for j in range(len(total)):
        total[j] = given[j]
    for k in range(len(terms)):
        left, overlap = terms[k, 0, start:], overlaps[k]
        for j in range(len(total)):
            total[j] += overlap * left[j]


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
