"""What the user must know before publishing a fit, in words. Each function yields sentences, or none if all is well."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components

from surfflow.arrays import Array
from surfflow.fitting.free import FreeKey, FreeKeys
from surfflow.fitting.noise import Accuracy, Noise
from surfflow.fitting.observations import Observations
from surfflow.fitting.search import Found, resolved
from surfflow.fitting.trials import Trial
from surfflow.fitting.uncertainty import WIDEST, Uncertainty
from surfflow.sheets.sheet import with_and

ENTANGLED = 50.0
"""By how much a key's variance must grow through the others being free. Two keys reach it at a correlation of 0.99."""
LINKED = 0.9  # the correlation by which two such keys belong to one combination
SHARP = 0.05  # the relative error below which keys are well known, however strongly they are correlated
VAGUE = 0.5  # the relative error from which a key counts as hardly known: its interval then spans a factor of seven
AT_BOUND = 0.1  # standard errors from a bound, within which the bound and not the data has placed a value
BY_CHANCE = 1e-3  # how often pure noise may set off one of the tests of the residuals
ALIKE = 0.3  # the correlation of neighbouring residuals from which they matter; the errors are then a quarter too small
FAR_OFF = 6.0  # robust standard deviations; noise goes so far once in 5e8 values, if those are well estimated
FEWEST_FOR_OUTLIERS = 15  # values; with fewer, the robust standard deviation is itself too uncertain
LONGER = 4.0  # than a steady run; a drift that dies away as 1/√t has then gone half of its remaining way
MATTERS = 0.5  # standard errors of bias, at which a 95% interval still holds the truth 92 times in 100
CURVED = 3.0  # the factor by which χ² may miss its parabola; an error bar is then off by its square root


def on_open_keys(keys: FreeKeys, errors: Uncertainty) -> Iterator[str]:
    """Say which combination of keys the data leave open, and which single keys they say little about."""
    inverse = np.linalg.pinv(errors.relative_root, rcond=1e-15)
    inflation = (errors.relative_root**2).sum(axis=1) * (inverse**2).sum(axis=0)
    is_entangled = inflation > ENTANGLED
    links = (abs(errors.correlation) > LINKED) & np.outer(is_entangled, is_entangled)
    count, labels = connected_components(links, directed=False)
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    yield from (_on_combination(keys, group, errors) for group in groups if len(group) > 1)
    for k in (group[0] for group in groups if len(group) == 1 and errors.relative_errors[group[0]] > VAGUE):
        how = "nothing" if math.isinf(errors.relative_errors[k]) else "little"
        yield (f"the data say {how} about {keys[k].name}, since the model hardly changes with it near the best fit. At "
               "most they limit it on one side. Take it out of fit.free, or measure where it matters")  # fmt: skip
    if errors.spreads[0] > WIDEST:
        yield ("where the data leave a key or a combination open, the samples spread by only a factor of about three. "
               "A prediction that depends on it is less certain than their band shows")  # fmt: skip


def _on_combination(keys: FreeKeys, group: Array, errors: Uncertainty) -> str:
    """Describe the least certain combination of the keys that have the indices in `group`."""
    names, correlation = [keys[k].name for k in group], errors.correlation[np.ix_(group, group)]
    i, j = sorted(np.unravel_index(abs(correlation - np.eye(len(group))).argmax(), correlation.shape))
    between = "their correlation" if len(names) == 2 else f"the correlation of {names[i]} and {names[j]}"
    digits = 4 if abs(correlation[i, j]) < 0.99995 else 6  # to show how far it is from ±1
    axes, spreads, _ = np.linalg.svd(errors.relative_root[group])
    direction, changes = axes[:, 0] * np.sign(axes[0, 0]), np.zeros(len(keys))
    changes[group] = direction * min(spreads[0], 0.1 / abs(direction).max())  # a standard error, or 10% at most
    moves = with_and([_move(keys[k], errors.values[k], errors.changed_by(changes)[k]) for k in group])
    largest = errors.relative_errors[group].max()
    if largest < SHARP:
        lead = f"the errors of {with_and(names)} are strongly linked, so quote them together"
    else:
        lead = f"the data {'cannot' if math.isinf(largest) else 'can hardly'} tell {with_and(names)} apart"
    text = f"{lead}: {between} is {correlation[i, j]:.{digits}f}, and the fit is about as good if {moves}"
    if len(names) == 2 and errors.is_logarithmic[group].all() and spreads[1] < VAGUE * abs(direction[1]):
        power = -direction[0] / direction[1]
        product = f"{names[0]} {'×' if power > 0 else '/'} {names[1]}^{abs(power):.3g}".removesuffix("^1")
        text += f". What the data fix best is {product}, to within {100 * spreads[1] / abs(direction[1]):.2g}%"
    return text + ". To separate the keys, add an experiment under other conditions, or measure one in another way"


def _move(key: FreeKey, old: float, new: float) -> str:
    is_share = key.bounds.low >= 0 and abs(new - old) < old / 2
    amount = f"{100 * abs(new / old - 1):.2g}%" if is_share else f"{abs(new - old):.2g} {key.unit}".rstrip()
    return f"{key.name} {'rises' if new > old else 'falls'} by {amount}"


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


def on_creeping(found: Found, accuracy: Accuracy, prolonged: Callable[[Array, float], Trial]) -> Iterator[str]:
    """Test whether the steady runs of the best fit were steady enough, by letting them go on for longer."""
    predicted, problem = prolonged(found.point, LONGER)
    if predicted is None:
        yield f"the drop may not be steady at the best fit: in {LONGER:g} times as long a time, {problem.rstrip('.')}"
        return
    left, sizes, _ = resolved(found.derivatives.matrix, found.noise, accuracy)
    if (shift := np.linalg.norm(left[:, sizes > 0].T @ ((predicted - found.predicted) / found.noise))) > MATTERS:
        yield (f"the drop is still creeping where its run counts as steady. Runs that are {LONGER:g} times as long "
               f"would move the fit by {shift:.2g} standard errors. Lower steady_tolerance, or add a column with the "
               "time at which each value was measured")  # fmt: skip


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
