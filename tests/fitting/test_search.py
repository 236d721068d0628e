"""The search, the errors and the findings, on models in closed form whose least squares are known."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from surfflow.case.fields import Bounds
from surfflow.fitting import findings
from surfflow.fitting.data_files import open_files
from surfflow.fitting.free import FreeKey, FreeKeys
from surfflow.fitting.noise import Accuracy, Noise
from surfflow.fitting.observations import observations_in
from surfflow.fitting.search import Search
from surfflow.fitting.trials import Trial
from surfflow.fitting.uncertainty import Uncertainty

T = np.linspace(0.2, 8, 40)


def positive(name, guess):
    return FreeKey(name, "", guess, Bounds(0, math.inf, True), guess)


def signed(name, guess, low=-math.inf):
    return FreeKey(name, "", guess, Bounds(low, math.inf, False), 0.1)


def rise(size, time):
    return size * -np.expm1(-T / time)


def noise_of(size, seed=0):
    return size * np.random.default_rng(seed).normal(size=len(T))


def fitted(model, keys, max_trials=100, **columns):
    """`model` takes the keys' values and returns those of the observations, or None where it has none."""
    observations = observations_in(open_files([pd.DataFrame({"time": T} | columns)], {}), False)
    keys, measured, seen = FreeKeys(keys), observations["value"], []
    accuracy = Accuracy(np.full(len(measured), 1e-5), np.full(len(measured), 1e-7), 5e-3)
    noise = Noise(observations, len(keys), accuracy)

    def trials(points):
        seen.extend(values := [list(keys.values_at(point).values()) for point in points])
        return [Trial(problem="it is refused") if (own := model(*row)) is None else Trial(own) for row in values]

    search = Search(trials, keys, measured, noise, accuracy, max_trials, lambda point, residuals: None)
    found = search.run(search.start())
    errors = Uncertainty(keys, found, accuracy, noise.freedom(measured - found.predicted))
    words = [*findings.on_bounds(keys, found, errors, accuracy), *findings.on_open_keys(keys, errors)]
    words += findings.on_residuals(observations, found, noise, accuracy)
    curved = list(findings.on_curvature(keys, found, errors, measured, trials))
    return SimpleNamespace(found=found, errors=errors, words=" | ".join(words), curved=curved, seen=np.array(seen))


def test_a_straight_line_has_the_errors_of_linear_regression():
    y = 0.3 - 0.02 * T + noise_of(0.01)
    own, line = fitted(lambda a, b: a + b * T, [signed("a", 0), signed("b", 1)], deformation=y), stats.linregress(T, y)
    errors = np.array([line.intercept_stderr, line.stderr])
    assert abs((own.errors.values - [line.intercept, line.slope]) / errors).max() < 0.05
    assert own.errors.standard_errors == pytest.approx(errors, rel=1e-3)
    assert own.errors.correlation[0, 1] == pytest.approx(-T.mean() / np.sqrt(np.mean(T**2)), abs=1e-5)
    assert np.ptp(own.errors.intervals(), axis=0) == pytest.approx(2 * stats.t.ppf(0.975, 38) * errors, rel=1e-3)
    assert (own.found.failure, own.words, own.curved) == ("", "", [])


@pytest.mark.parametrize(("stated", "is_raised"), [(3.0, False), (0.3, True)])
def test_stated_uncertainties_weight_the_values_and_are_raised_but_never_lowered(stated, is_raised):
    true = np.geomspace(1e-3, 3e-2, len(T))
    y = rise(0.3, 2) + noise_of(true)
    own = fitted(rise, [positive("a", 3), positive("b", 0.1)], deformation=y, uncertainty=stated * true)
    best, covariance = optimize.curve_fit(lambda _, *p: rise(*p), T, y, [0.3, 2], stated * true, not is_raised)
    assert own.errors.values == pytest.approx(best, rel=1e-3)
    assert own.errors.standard_errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)
    assert ("times as large as its stated uncertainties" in own.words) == is_raised


def test_each_quantity_is_weighted_by_its_own_noise():
    first, second = 0.1 * T + noise_of(1e-3), 1 + 0.1 * T + noise_of(0.1, 1)
    own = fitted(lambda a: np.ravel([a * T, 1 + a * T], "F"), [positive("a", 1)], deformation=first, length=second)
    assert own.errors.standard_errors[0] == pytest.approx(np.std(first - 0.1 * T) / np.linalg.norm(T), rel=0.05)


def test_the_intervals_hold_the_truth_95_times_in_100_and_pure_noise_gets_no_warning():
    fits = [
        fitted(rise, [positive("a", 0.9), positive("b", 0.7)], deformation=rise(0.3, 2) + noise_of(0.01, seed))
        for seed in range(200)
    ]
    held = np.mean([(low < [0.3, 2]) & (high > [0.3, 2]) for low, high in (own.errors.intervals() for own in fits)], 0)
    assert held == pytest.approx([0.95, 0.95], abs=0.04)
    assert sum(bool(own.words or own.curved or own.found.failure) for own in fits) <= 1


def test_the_samples_have_the_errors_and_the_correlation_and_keep_to_what_is_admitted():
    errors = fitted(rise, [positive("a", 1), positive("b", 1)], deformation=rise(0.3, 4) + noise_of(0.005)).errors
    samples = errors.samples(128, lambda values: True)
    assert samples.std(axis=0) == pytest.approx(errors.standard_errors, rel=0.07)
    assert abs((samples.mean(axis=0) - errors.values) / errors.standard_errors).max() < 0.05
    assert np.corrcoef(samples.T)[0, 1] == pytest.approx(errors.correlation[0, 1], abs=0.01)
    below = errors.samples(50, lambda values: values["a"] < errors.values[0])
    assert len(below) == 50 and (below[:, 0] < errors.values[0]).all()


def test_two_keys_that_enter_only_as_a_product_have_no_error_bar_and_do_not_spoil_a_third():
    y = rise(0.3, 2) + noise_of(0.003)
    own = fitted(lambda a, b, c: rise(a * b**2, c), [positive(name, 1) for name in "abc"], deformation=y)
    alone = fitted(rise, [positive("a", 1), positive("c", 1)], deformation=y).errors
    assert own.errors.standard_errors == pytest.approx([math.inf, math.inf, alone.standard_errors[1]], rel=0.02)
    assert "cannot tell a and b apart: their correlation is -1.000000" in own.words
    assert "fix best is a × b^2, to within" in own.words
    assert not own.found.failure
    assert abs(np.log(own.errors.samples(64, lambda values: True))).max() < 5


def test_a_key_without_effect_is_named():
    own = fitted(lambda a, b: rise(a, 2), [positive("a", 1), positive("b", 7)], deformation=rise(0.3, 2))
    assert own.errors.values == pytest.approx([0.3, 7], rel=1e-5)
    assert "say nothing about b" in own.words and "far from random" not in own.words


def test_a_curved_valley_is_said_to_make_the_errors_rough():
    y = rise(0.3, 2) + noise_of(0.001)
    keys = [positive("a", 0.1), positive("b", 0.1)]
    own = fitted(lambda a, b: rise(a + b, 2 * (a / 0.15) ** 0.03), keys, deformation=y)
    assert "far from linear" in own.curved[0]


def test_a_value_on_its_bound_is_named_and_no_trial_passes_it():
    y = rise(0.3, 2) - 0.02 + noise_of(0.002)
    own = fitted(lambda a, b: rise(a, 2) + b, [positive("a", 1), signed("b", 0.5, low=0)], deformation=y)
    assert own.errors.values == pytest.approx([y @ rise(1, 2) / (rise(1, 2) @ rise(1, 2)), 0], abs=2e-4)
    assert "b lies on its lower bound, 0" in own.words
    assert not own.found.failure and own.seen.min() >= 0


def test_refused_trials_are_stepped_back_from_and_so_is_a_refused_first_guess():
    def model(size, time):
        return rise(size, time) if size < 0.35 else None

    for guess in 0.02, 1.0:
        own = fitted(model, [positive("a", guess), positive("b", 20)], deformation=rise(0.3, 2))
        assert (own.seen[:, 0] > 0.35).any()
        assert own.errors.values == pytest.approx([0.3, 2], rel=1e-4)
        assert not own.found.failure


def test_a_fit_that_the_model_holds_back_has_not_converged():
    own = fitted(lambda a: rise(a, 2) if a < 0.25 else None, [positive("a", 0.1)], deformation=rise(0.3, 2))
    assert own.errors.values == pytest.approx([0.25], rel=1e-3)
    assert "where the model gives no result: it is refused" in own.found.failure
    assert "a lies on a bound of what the model can compute" in own.words


@pytest.mark.parametrize("guess", [5e-3, 1e-5])
def test_the_search_leaves_a_plateau(guess):
    own = fitted(lambda b: rise(0.3, b), [positive("b", guess)], deformation=rise(0.3, 2))
    assert own.errors.values == pytest.approx([2], rel=1e-4)


def test_a_small_effect_is_found_from_a_guess_that_is_thousands_of_times_too_low():
    """The model fits far better than a constant all along, as it does for a drop without its surface viscosity."""
    own = fitted(lambda a: rise(0.3 + a, 2), [positive("a", 3e-6)], deformation=rise(0.31, 2) + noise_of(1e-4))
    assert own.errors.values == pytest.approx([0.01], rel=0.01)


def test_a_plateau_without_a_way_out_is_no_convergence():
    own = fitted(lambda b: rise(0.3, b), [positive("b", 1e-12)], deformation=rise(0.3, 2))
    assert "another first guess" in own.found.failure


def test_a_search_that_runs_out_of_trials_says_so():
    own = fitted(rise, [positive("a", 1e-3), positive("b", 0.1)], 2, deformation=rise(0.3, 2) + noise_of(1e-3))
    assert "fit.max_trials=2" in own.found.failure


def test_a_wrong_model_and_outliers_are_told_apart():
    keys, y = [positive("a", 1), positive("b", 1)], rise(0.3, 2) + noise_of(0.002)
    wrong = fitted(rise, keys, deformation=y + 0.01 * np.sin(T)).words
    assert "far from random" in wrong and "lie far from the fit" not in wrong
    y[[7, 30]] = 0
    assert "lie far from the fit, and pull it away from the others: the DataFrame, lines 9 and 32" in (
        fitted(rise, keys, deformation=y).words
    )
