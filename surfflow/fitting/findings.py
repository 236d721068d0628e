"""What the user must know before publishing a fit, in words. Each function yields sentences, or none if all is well."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import stats

from surfflow.arrays import Array
from surfflow.fitting.free import FreeKeys
from surfflow.fitting.noise import Accuracy, Noise
from surfflow.fitting.observations import Observations
from surfflow.fitting.search import Found
from surfflow.fitting.trials import Trial
from surfflow.fitting.uncertainty import WIDEST, Uncertainty

ENTANGLED = 50.0
"""By how much a key's variance must grow through the others being free. Two keys reach it at a correlation of 0.99."""
VAGUE = 0.5  # the relative error from which a key counts as hardly known: its interval then spans a factor of seven
AT_BOUND = 0.1  # standard errors from a bound, within which the bound and not the data has placed a value
BY_CHANCE = 1e-3  # how often pure noise may set off one of the tests of the residuals
ALIKE = 0.3  # the correlation of neighbouring residuals from which they matter; the errors are then a quarter too small
FAR_OFF = 6.0  # robust standard deviations; noise goes so far once in 5e8 values, if those are well estimated
FEWEST_FOR_OUTLIERS = 15  # values; with fewer, the robust standard deviation is itself too uncertain
CURVED = 3.0  # the factor by which χ² may miss its parabola; an error bar is then off by its square root


def on_open_keys(keys: FreeKeys, errors: Uncertainty) -> Iterator[str]:
    """Say which combination of keys the data leave open, and which single keys they say little about."""
    inverse = np.linalg.pinv(errors.relative_root, rcond=1e-15)
    inflation = (errors.relative_root**2).sum(axis=1) * (inverse**2).sum(axis=0)
    entangled = np.flatnonzero(inflation > ENTANGLED)
    entangled = entangled if len(entangled) > 1 else entangled[:0]
    if len(entangled):
        yield _on_combination([keys[k].name for k in entangled], entangled, errors)
    for k in (k for k in range(len(keys)) if k not in entangled and errors.relative_errors[k] > VAGUE):
        how = "nothing" if math.isinf(errors.relative_errors[k]) else "little"
        yield (f"the data say {how} about {keys[k].name}, since the model hardly changes with it near the best fit. Do "
               "not use its value; take it out of fit.free, or measure where it matters")  # fmt: skip
    if errors.spreads[0] > WIDEST:
        yield ("where the data leave a key or a combination open, the samples spread by only a factor of about three. "
               "A prediction that depends on it is less certain than their band shows")  # fmt: skip


def _on_combination(names: list[str], chosen: Array, errors: Uncertainty) -> str:
    correlation = errors.correlation[np.ix_(chosen, chosen)]
    i, j = sorted(np.unravel_index(abs(correlation - np.eye(len(chosen))).argmax(), correlation.shape))
    between = "their correlation" if len(names) == 2 else f"the correlation of {names[i]} and {names[j]}"
    axes, spreads, _ = np.linalg.svd(errors.relative_root[chosen])
    direction, changes = axes[:, 0] * np.sign(axes[0, 0]), np.zeros(len(errors.values))
    changes[chosen] = direction * min(spreads[0], 0.1 / abs(direction).max())  # a standard error, or 10% at most
    moves = []
    for name, k in zip(names, chosen, strict=True):
        change = errors.changed_by(changes)[k] - errors.values[k]
        amount = f"{100 * abs(change) / errors.values[k]:.2g}%" if errors.is_logarithmic[k] else f"{abs(change):.2g}"
        moves.append(f"{name} {'rises' if change > 0 else 'falls'} by {amount}")
    is_exact = np.isinf(errors.standard_errors[chosen]).any()
    text = (f"the data {'cannot' if is_exact else 'can hardly'} tell {_listed(names)} apart: {between} is "
            f"{_correlation_text(correlation[i, j])}, and the fit is {'' if is_exact else 'almost '}as good if "
            f"{_listed(moves)}")  # fmt: skip
    if len(names) == 2 and errors.is_logarithmic[chosen].all():
        power = -direction[0] / direction[1]
        product = f"{names[0]} {'×' if power > 0 else '/'} {names[1]}^{abs(power):.3g}".removesuffix("^1")
        text += f". What they do fix is {product}, to within {100 * spreads[1] / abs(direction[1]):.2g}%"
    return text + ". To separate them, add an experiment under other conditions, or fix one by another measurement"


def _correlation_text(value: float) -> str:
    """Return a correlation with enough digits to show how far it is from ±1."""
    return f"{value:.{4 if abs(value) < 0.99995 else 6}f}".replace("-", "−")


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def on_bounds(keys: FreeKeys, found: Found, errors: Uncertainty, accuracy: Accuracy) -> Iterator[str]:
    """Say which values lie on a key's own bound, or on the edge of what the model can compute."""
    consequence = "The data may ask for a value beyond it, so its standard error is only a rough guide"
    for k, key in enumerate(keys):
        reach = max(AT_BOUND * min(errors.standard_errors[k], errors.size[k]), accuracy.step * key.scale)
        for side, bound in ("lower", key.bounds.low), ("upper", key.bounds.high):
            is_near = abs(key.coordinate_of(bound) - found.point[k]) < accuracy.step
            if is_near or (not key.is_positive and abs(errors.values[k] - bound) < reach):
                yield f"{key.name} lies on its {side} bound, {bound:g}. {consequence}"
        if problem := found.derivatives.problems[k]:
            yield (f"{key.name} lies on a bound of what the model can compute. {consequence}. Just beyond it, "
                   f"{problem.rstrip('.')}")  # fmt: skip


def on_curvature(
    keys: FreeKeys, found: Found, errors: Uncertainty, measured: Array, trials: Callable[[list[Array]], list[Trial]]
) -> Iterator[str]:
    """Test the linear estimate by runs at two standard errors, along the direction that is least certain."""
    if errors.spreads[0] > WIDEST:
        return
    points = [keys.point_of(errors.changed_by(2 * sign * errors.spreads[0] * errors.axes[0])) for sign in (-1, 1)]
    if not all(map(keys.contains, points)):
        return

    def misfit(predicted: Array) -> float:
        return float((((measured - predicted) / found.noise) ** 2).sum())

    rises = [misfit(own) - misfit(found.predicted) for own, _ in trials(points) if own is not None]
    if rises and not 4 / CURVED < (rise := max(rises, key=lambda own: abs(own - 4) / (abs(own) + 4))) < 4 * CURVED:
        yield (f"the standard errors and the samples are only rough, because the model is far from linear across them: "
               f"two standard errors from the best fit, χ² has risen by {rise:.3g} instead of 4")  # fmt: skip


def on_residuals(observations: Observations, found: Found, noise: Noise, accuracy: Accuracy) -> Iterator[str]:
    """Say where the residuals are not what independent noise would leave. Those within the solver's error pass."""
    residuals = observations["value"] - found.predicted
    scaled = residuals / found.noise
    for group in (own for own in noise.groups if abs(residuals / accuracy.error)[own.rows].max() > 1):
        name, rows = group.quantity.replace("_", " "), group.rows
        outliers = rows[_are_far_off(scaled[rows])]
        if len(outliers):
            yield (f"some values of the {name} lie far from the fit, and pull it away from the others: "
                   f"{observations.places(outliers)}. If they are faulty, empty their cells and fit again")  # fmt: skip
        alike, pairs = _serial_correlation(observations, np.setdiff1d(rows, outliers), scaled)
        if alike > ALIKE and alike * math.sqrt(pairs) > stats.norm.isf(BY_CHANCE):
            factor = math.sqrt((1 + alike) / max(1 - alike, 1 / pairs))
            yield (f"the residuals of the {name} are far from random: neighbouring ones have a correlation of "
                   f"{alike:.2f}. The model misses something in the data, or a fixed key is wrong, or the instrument "
                   f"drifts or smooths its values. The standard errors are then too small, by a factor of {factor:.1f} "
                   "or more")  # fmt: skip
        factor, freedom = noise.factor(group, residuals), max(1, len(rows) - len(found.point))
        if group.is_stated and stats.chi2.sf(factor**2 * freedom, freedom) < BY_CHANCE:
            yield (f"the residuals of the {name} are {factor:.3g} times as large as its stated uncertainties. The "
                   "standard errors have been raised to match, but the model may not fit the data")  # fmt: skip


def _are_far_off(scaled: Array) -> Array:
    """Return which residuals are outliers, by a standard deviation from their median, which outliers do not inflate."""
    deviations = abs(scaled - np.median(scaled))
    spread = stats.median_abs_deviation(scaled, scale="normal")
    return (deviations > FAR_OFF * spread) & (spread > 0) & (len(scaled) >= FEWEST_FOR_OUTLIERS)


def _serial_correlation(observations: Observations, rows: Array, scaled: Array) -> tuple[float, int]:
    """Return the correlation of each residual with the next in its curve, and the number of such pairs.

    A curve is one experiment in one file, in the order of time. The steady values form one, in the order of their keys.
    """
    frame, experiments = observations.frame.iloc[rows].assign(scaled=scaled[rows]), observations.experiments
    is_steady = frame["time"].isna()
    ranks = sorted(range(len(experiments)), key=lambda k: [(str(type(v)), v) for v in experiments[k].keys.values()])
    frame = frame.assign(
        order=frame["time"].fillna(frame["experiment"].map({k: rank for rank, k in enumerate(ranks)})),
        curve=frame["experiment"].mask(is_steady, -1),
    ).sort_values("order", kind="stable")
    products = (frame["scaled"] * frame.groupby(["file", "curve"])["scaled"].shift()).dropna()
    variance = (frame["scaled"] ** 2).mean()
    return (min(float(products.mean() / variance), 1.0) if len(products) and variance else 0.0), len(products)
