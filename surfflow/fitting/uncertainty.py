"""The standard errors, the correlations and the samples, from the model's derivatives at the best fit."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy import stats

from surfflow.arrays import Array
from surfflow.fitting.free import LINEAR_BELOW, FreeKeys
from surfflow.fitting.noise import Accuracy
from surfflow.fitting.search import Found, resolved

LEVEL = 0.95  # of the intervals
CLEAR_OF_ZERO = 3.0  # standard errors, from which a key that could be 0 is treated in logarithms too
INVOLVED = 0.03  # the share of a direction that changes nothing from which a key takes part; below it is noise
UNSEEN = 1e-6  # stands for a singular value of 0, so that correlations come out as ±1 and not as NaN
WIDEST = 1.0  # the largest relative spread of the samples: a factor of e. Nothing linear holds beyond that.
DRAWS = 16  # for each sample that is wanted, since those outside the model's range are dropped


class Uncertainty:
    """The linear estimate of the errors, in *relative* changes of the keys.

    For a key that `is_logarithmic`, that is the change of its logarithm, and so its interval and its samples stay
    positive. For another, it is the change over its `size`. `freedom` is that of the noise's estimate, for Student's t.
    """

    def __init__(self, keys: FreeKeys, found: Found, accuracy: Accuracy, freedom: float) -> None:
        self._keys, self._freedom = keys, freedom
        self.values = np.array(list(keys.values_at(found.point).values()))
        _, sizes, directions = resolved(found.derivatives.matrix, found.noise, accuracy)
        directions[sizes == 0] *= abs(directions[sizes == 0]) > INVOLVED
        slopes = np.array([key.slope_at(x) for key, x in zip(keys, found.point, strict=True)])
        root = slopes[:, None] * directions.T / np.where(sizes > 0, sizes, UNSEEN)  # of the values' covariance
        errors = np.linalg.norm(root, axis=1)
        self.standard_errors = np.where(directions[sizes == 0].any(axis=0), math.inf, errors)
        self.correlation = np.clip((root @ root.T) / np.outer(errors, errors), -1, 1)
        np.fill_diagonal(self.correlation, 1.0)

        is_clear = [key.bounds.low == 0 for key in keys] & (self.values > CLEAR_OF_ZERO * errors)
        self.is_logarithmic = [key.is_positive for key in keys] | is_clear
        typical = [
            max(abs(value - key.origin), key.scale / LINEAR_BELOW) for key, value in zip(keys, self.values, strict=True)
        ]
        self.size = np.where(self.is_logarithmic, self.values, typical)
        self.relative_errors = self.standard_errors / self.size
        self.relative_root = root / self.size[:, None]
        axes, self.spreads, _ = np.linalg.svd(self.relative_root)
        self.axes = (axes * np.sign(axes[abs(axes).argmax(axis=0), range(len(keys))])).T
        """The directions of independent errors, the least certain first. Each has one of the `spreads`."""

    def changed_by(self, relative: Array) -> Array:
        """Return the values after these relative changes."""
        with np.errstate(over="ignore"):
            return np.where(self.is_logarithmic, self.values * np.exp(relative), self.values + self.size * relative)

    def intervals(self) -> tuple[Array, Array]:
        """Return the ends of each key's interval, which lie within its bounds."""
        reach = stats.t.ppf((1 + LEVEL) / 2, min(self._freedom, 1e9)) * self.relative_errors
        low, high = np.array([key.bounds[:2] for key in self._keys]).T
        return np.maximum(self.changed_by(-reach), low), np.minimum(self.changed_by(reach), high)

    def samples(self, count: int, admits: Callable[[Mapping[str, float]], bool]) -> Array:
        """Return up to `count` rows of values that are spread as the errors are, and that the model `admits`.

        They come from a Sobol sequence, so that a few dozen already have the right spread, and are always the same.
        """
        names = [key.name for key in self._keys]
        drawn = (row for row in self._draws(DRAWS * count) if admits(dict(zip(names, row, strict=True))))
        return np.reshape(list(itertools.islice(drawn, count)), (-1, len(names)))

    def _draws(self, least: int) -> Iterator[list[float]]:
        """Yield rows from Student's t distribution in several dimensions. The last of Sobol's is that of the noise."""
        even = stats.qmc.Sobol(len(self._keys) + 1, rng=0).random_base2(math.ceil(math.log2(least)))
        freedom = min(self._freedom, 1e9)
        scaled = stats.norm.ppf(even[:, :-1]) * np.sqrt(freedom / stats.chi2.ppf(even[:, -1:], freedom))
        for relative in (scaled * np.minimum(self.spreads, WIDEST)) @ self.axes:
            yield self.changed_by(relative).tolist()
