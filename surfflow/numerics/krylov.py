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


class ConvergenceError(ArithmeticError):
    """The iteration did not reach its tolerance."""


def as_reals(values: Array) -> Array:
    """Return a view of any contiguous array as one row of real numbers."""
    return values.reshape(-1).view(float)


class ApproximateInverse:
    """An approximate inverse I + Σ u vᵀ of the operator, learnt from the Krylov vectors of earlier solves.

    `terms` has the axes (term, u or v, real component). Past `MAX_RANK` of them, the weaker half is dropped.
    """

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    def __call__(self, vector: Array) -> Array:
        return _apply(self.terms, as_reals(vector)).view(vector.dtype).reshape(vector.shape)

    def learn(self, images: Array, directions: Array) -> None:
        """Make the inverse exact on orthonormal `images`, and leave it unchanged across them (Broyden's update)."""
        known, self.terms = self.terms, np.empty((len(self.terms) + len(images), *self.terms.shape[1:]))
        self.terms[: len(known)] = known
        for term, image, direction in zip(self.terms[len(known) :], images, directions, strict=True):
            term[0], term[1] = direction - _apply(known, image), image
        if len(self.terms) > MAX_RANK:
            left, right = self.terms[:, 0], self.terms[:, 1]
            values, vectors = np.linalg.eigh(right @ right.T)
            kept = values > 1e-10 * values[-1]
            vectors, roots = vectors[:, kept], np.sqrt(values[kept])
            left, right = (vectors * roots).T @ left, (vectors / roots).T @ right
            strongest = np.linalg.eigh(left @ left.T)[1][:, -(MAX_RANK // 2) :].T
            self.terms = np.stack([strongest @ left, strongest @ right], axis=1)


def solve(
    operator: Callable[[Array], Array], rhs: Array, guess: Array, tolerance: float, inverse: ApproximateInverse
) -> tuple[Array, Array, int]:
    """Solve Ax = rhs until the residual's norm is at most `tolerance` times that of `rhs`.

    `inverse` preconditions it, and learns from it.
    `operator(x)` returns rows (Ax, x, …), all linear in x over the reals. The result is those rows for the solution,
    the residual, and the number of calls. The search follows the residual while that pays, and the last image
    otherwise, so the iteration neither stalls nor loses orthogonality.
    """
    rows = operator(guess)
    residual, norm, goal = _residual(rhs, rows, tolerance)
    if norm <= goal:
        return rows, residual, 1
    basis, width = np.empty((4, 2 * rows.size)), 2 * len(rhs)
    direction, calls, count, updated = residual, 1, 0, (as_reals(rows), as_reals(residual))
    while not norm <= goal:
        if calls > MAX_ITERATIONS or not math.isfinite(norm):
            raise ConvergenceError(f"the residual is {norm:.1e} after {calls} iterations; the goal is {goal:.1e}")
        if count == RESTART_AFTER:
            count = 0
        elif count == len(basis):
            basis = np.concatenate([basis, np.empty_like(basis)])
        # An inverse that has not helped by now is out of date.
        basis[count] = as_reals(operator(inverse(direction) if calls < RESTART_AFTER else direction))
        previous, norm = norm, _project(basis, count, *updated)
        direction = residual if norm < USEFUL_FALL * previous else basis[count, :width].view(complex)
        calls, count = calls + 1, count + 1
    inverse.learn(basis[:count, :width], basis[:count, width : 2 * width])
    return rows, residual, calls


@kernel
def _residual(rhs: Array, rows: Array, tolerance: float) -> tuple[Array, float, float]:
    """Return the residual, its norm, and the norm that would do."""
    left, given = (rhs - rows[0]).view(np.float64), rhs.view(np.float64)
    return left.view(np.complex128), math.sqrt(np.sum(left * left)), tolerance * math.sqrt(np.sum(given * given))


@kernel
def _apply(terms: Array, vector: Array) -> Array:
    """Return x + Σ u (v·x), with the terms dealt out to two items of work."""
    halves = np.zeros((2, len(vector)))
    parallel_for(_add_terms, 2, (terms, vector, halves))
    return vector + halves[0] + halves[1]


@kernel
def _add_terms(half: int, terms: Array, vector: Array, halves: Array) -> None:
    wide_vectors()
    for k in range(half, len(terms), 2):
        left, right, total, overlap = terms[k, 0], terms[k, 1], halves[half], 0.0
        for j in range(len(vector)):
            overlap += right[j] * vector[j]
        for j in range(len(vector)):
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
