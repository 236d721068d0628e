"""The search for the least squares: SciPy's trust region method, with derivatives from runs that go out together.

It first descends with forward differences, which cost one trial for each key. Then it estimates the noise and goes on
with central differences, until neither the weights nor the point change any more. Those derivatives are accurate
enough for the standard errors of keys that the data can hardly tell apart.
"""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from surfflow.arrays import Array
from surfflow.fitting.free import FreeKeys
from surfflow.fitting.noise import Accuracy, Noise
from surfflow.fitting.trials import Trial

# How much χ² may still be expected to fall. It is the square of the distance to the best fit, in standard errors.
ROUGHLY_THERE = 0.3**2  # from where central differences take over
THERE = 0.05**2  # where the search ends
STALLED = 0.5**2  # above which a search that finds no better point has not converged
ROUNDS = 6  # of estimating the noise and descending; the weights of two quantities mostly settle in two
LONGEST_LEAP = math.log(20)  # in any coordinate; further out lie runs that take long, and plateaus with no way back
SHORTEST_LEAP = {False: 1e-3, True: 1e-6}  # SciPy's xtol, with forward and with central differences
DAMPING = 1e-8  # of the largest derivative; it only keeps a step from wandering along a direction that changes nothing
NEAR_FIRST_GUESS = 2.0, 4.0, 10.0, 30.0  # the factors by which an impossible first guess is changed
OFF_A_PLATEAU = 1e1, 1e2, 1e3, 1e4, 1e5, 1e6  # the factors by which a key is changed if it has nearly no effect
ALWAYS_TRIED = 1e2  # the largest of those that is tried without a sign of hope, since runs so far off can take long
PROMISING = 0.1  # the fall in χ² that is such a sign
ESCAPES = 3  # from such places; each costs a whole further search
BETTER = 4.0  # the fall in χ² for which an escape is worth it: two standard errors
WORSE_THAN_A_CONSTANT = 1.2  # the mean square residual over the data's variance; the mean of the data would give 1


class Derivatives(NamedTuple):
    """Those of each observation by each coordinate, and for each key why a neighbour gave no prediction, or ""."""

    matrix: Array
    problems: list[str]


class Found(NamedTuple):
    """Where the search has ended, and why it has not converged, or "" if it has."""

    point: Array
    predicted: Array
    derivatives: Derivatives
    noise: Array
    failure: str


class _ArrivedError(Exception):
    """Ends SciPy's search. Its own rules know nothing of the noise, and before version 1.16 it has no callback."""


def neighbours(keys: FreeKeys, point: Array, factors: Sequence[float]) -> Iterator[list[Array]]:
    """Yield for each factor the points at which one key, or all of them, are that much larger or smaller."""
    directions = [*np.eye(len(keys)), *([np.ones(len(keys))] if len(keys) > 1 else [])]
    for factor in factors:
        ring = (point + sign * math.log(factor) * direction for direction in directions for sign in (-1, 1))
        yield [own for own in ring if keys.contains(own)]


def resolved(derivatives: Array, noise: Array, accuracy: Accuracy) -> tuple[Array, Array, Array]:
    """Return the singular value decomposition of the weighted derivatives, with 0 for values within their own error."""
    left, sizes, right = np.linalg.svd(derivatives / noise[:, None], full_matrices=False)
    error = max(np.linalg.norm(accuracy.jitter / noise) / accuracy.step, accuracy.step**2 * sizes[0])
    return left, np.where(sizes > error, sizes, 0.0), right


class Search:
    """`trials` predicts the `measured` values at a list of points. `on_step` is told of each better point."""

    def __init__(
        self,
        trials: Callable[[Sequence[Array]], list[Trial]],
        keys: FreeKeys,
        measured: Array,
        noise: Noise,
        accuracy: Accuracy,
        max_trials: int,
        on_step: Callable[[Array, Array], None],
    ) -> None:
        self._trials, self._keys, self._measured, self._noise = trials, keys, measured, noise
        self._accuracy, self._max_trials, self._on_step = accuracy, max_trials, on_step
        self._tried, self._last_problem = 0, ""
        self._point = keys.first_guess

    def start(self) -> Array | None:
        """Return the first guess, or the best point near it if that gives no prediction, or None if none does."""
        for ring in [self._point], *neighbours(self._keys, self._point, NEAR_FIRST_GUESS):
            if (best := self._best_of(ring, self._noise.at_first())) is not None:
                return best
        return None

    def run(self, start: Array) -> Found:
        self._move_to(start)
        self._converge()
        for _ in range(ESCAPES):
            if (better := self._way_out()) is None:
                break
            self._move_to(better)
            self._converge()
        noise, derivatives = self._estimated_noise(), self._derivatives(central=True)
        return Found(self._point, self._measured - self._residuals(), derivatives, noise, self._failure(noise))

    def _converge(self) -> None:
        self._descend(self._noise.at_first(), central=False)
        for _ in range(ROUNDS):
            before = self._point
            self._descend(self._estimated_noise(), central=True)
            if self._point is before:
                return

    def _way_out(self) -> Array | None:
        """Return a far better point, if the search is stuck at an edge or where some key has nearly no effect."""
        noise = self._estimated_noise()
        if self._tried >= self._max_trials or not (self._is_flat(noise) or self._failure(noise)):
            return None
        present, fits_nothing = self._misfit(self._point, noise), self._fits_nothing()
        for factor, ring in zip(OFF_A_PLATEAU, neighbours(self._keys, self._point, OFF_A_PLATEAU), strict=True):
            best = self._best_of(ring, noise)
            fall = -math.inf if best is None else present - self._misfit(best, noise)
            if fall > BETTER:
                return best
            if factor >= ALWAYS_TRIED and not (fits_nothing or fall > PROMISING):
                break
        return None

    def _is_flat(self, noise: Array) -> bool:
        """Whether some combination of the keys can change by a factor of e, and χ² by less than 1."""
        return bool(resolved(self._derivatives(central=True).matrix, noise, self._accuracy)[1][-1] < 1)

    def _fits_nothing(self) -> bool:
        return bool(np.mean((self._residuals() / self._noise.ranges()) ** 2) > WORSE_THAN_A_CONSTANT)

    def _failure(self, noise: Array) -> str:
        derivatives = self._derivatives(central=True)
        if self._to_gain(derivatives.matrix, noise) <= STALLED:
            if self._is_flat(noise) and self._fits_nothing():
                return ("the model is far from the data, and hardly changes with some of the free keys. Give another "
                        "first guess, and check the fixed keys and the units")  # fmt: skip
            return ""
        if self._tried >= self._max_trials:
            return (f"the search has used up fit.max_trials={self._max_trials}. Raise that to go on, or give a better "
                    "first guess")  # fmt: skip
        if problem := next(filter(None, derivatives.problems), self._last_problem):
            return f"a better fit would lie where the model gives no result: {problem.rstrip('.')}"
        return ("no step lowers the misfit, although its derivatives say that one should. The model may not change "
                "smoothly here, so lower the tolerance, or give another first guess")  # fmt: skip

    def _descend(self, noise: Array, central: bool) -> None:
        """Let SciPy move the point. It begins at coordinates of 1, which makes its first trust region about that large.

        A trial without a prediction gets a misfit above the present one, so SciPy steps back from it. The last rows of
        the residuals are always 0, and are there for the `DAMPING`.
        """
        count, shift = len(self._keys), self._point - 1
        too_large = np.full(len(noise), 1 + 2 * math.sqrt(self._misfit(self._point, noise)))

        def residuals(shifted: Array) -> Array:
            own = self._tried_residuals(shifted + shift)
            return np.concatenate([too_large if own is None else own / noise, np.zeros(count)])

        def jacobian(shifted: Array) -> Array:
            if not self._is_here(point := shifted + shift):
                self._move_to(point)
            matrix = self._derivatives(central).matrix
            if self._tried >= self._max_trials or self._to_gain(matrix, noise) < (THERE if central else ROUGHLY_THERE):
                raise _ArrivedError
            left, sizes, right = resolved(matrix, noise, self._accuracy)
            return np.vstack([-(left * sizes) @ right, DAMPING * sizes[0] * np.eye(count)])

        bounds = tuple(bound - shift for bound in self._keys.bounds)
        with contextlib.suppress(_ArrivedError):
            least_squares(residuals, np.ones(count), jacobian, bounds, "trf", x_scale=1.0, gtol=None,
                          xtol=SHORTEST_LEAP[central], max_nfev=self._max_trials + 1)  # fmt: skip

    def _is_here(self, point: Array) -> bool:
        """SciPy's first point is the present one, but for rounding, or for being moved just inside a bound."""
        return bool(abs(point - self._point).max() < 1e-8)

    def _move_to(self, point: Array) -> None:
        self._point, self._last_problem = point, ""
        self._on_step(point, self._residuals())

    def _tried_residuals(self, point: Array) -> Array | None:
        """Return the residuals at a point that SciPy proposes, or None if it must step back from there."""
        if self._is_here(point):
            return self._residuals()
        if self._tried >= self._max_trials:
            raise _ArrivedError
        if abs(point - self._point).max() > LONGEST_LEAP:
            return None
        self._tried += 1
        [(predicted, problem)] = self._trials([point])
        self._last_problem = problem or self._last_problem
        return None if predicted is None else self._measured - predicted

    def _residuals(self) -> Array:
        [(predicted, _)] = self._trials([self._point])
        assert predicted is not None, "the search moves only to points that have a prediction"
        return self._measured - predicted

    def _estimated_noise(self) -> Array:
        return self._noise.estimated(self._residuals())

    def _misfit(self, point: Array, noise: Array) -> float:
        """Return χ², which is infinite where there is no prediction."""
        [(predicted, _)] = self._trials([point])
        return math.inf if predicted is None else float((((self._measured - predicted) / noise) ** 2).sum())

    def _best_of(self, points: list[Array], noise: Array) -> Array | None:
        usable = [own for own, trial in zip(points, self._trials(points), strict=True) if trial.predicted is not None]
        return min(usable, key=lambda point: self._misfit(point, noise), default=None)

    def _to_gain(self, derivatives: Array, noise: Array) -> float:
        """Return by how much χ² would fall in the best step of moderate length, if the model were linear.

        It counts against the noise that the present residuals suggest, whatever the weights are.
        """
        left, sizes, right = resolved(derivatives, noise, self._accuracy)
        residuals, (low, high) = self._residuals() / noise, self._keys.bounds
        reach = np.maximum(low - self._point, -1.0), np.minimum(high - self._point, 1.0)
        along = left.T @ residuals
        left_over = lsq_linear(sizes[:, None] * right, along, reach, method="bvls").fun
        return float((along @ along - left_over @ left_over) / np.mean((self._estimated_noise() / noise) ** 2))

    def _derivatives(self, central: bool) -> Derivatives:
        """Return the differences at the present point. Where one side is out of bounds or fails, the other serves."""
        step, here = self._accuracy.step, self._measured - self._residuals()
        shifts = step * np.eye(len(self._keys))

        def sides(signs: dict[int, list[int]]) -> dict[tuple[int, int], Trial]:
            points = {(k, sign): self._point + sign * shifts[k] for k in signs for sign in signs[k]}
            points = {side: point for side, point in points.items() if self._keys.contains(point)}
            return dict(zip(points, self._trials(list(points.values())), strict=True))

        found = sides({k: [1, -1] if central else [1] for k in range(len(shifts))})
        found |= sides({k: [-1] for k in range(len(shifts)) if found.get((k, 1), Trial()).predicted is None})
        matrix, problems = np.zeros((len(here), len(shifts))), [""] * len(shifts)
        for k in range(len(shifts)):
            own = {sign: found[k, sign] for sign in (1, -1) if (k, sign) in found}
            slopes = [sign * (t.predicted - here) / step for sign, t in own.items() if t.predicted is not None]
            matrix[:, k] = np.mean(slopes, axis=0) if slopes else 0.0
            problems[k] = next((trial.problem for trial in own.values() if trial.problem), "")
        return Derivatives(matrix, problems)
