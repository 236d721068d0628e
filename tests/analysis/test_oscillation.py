"""Amplitude and lag, on series whose terms are known."""

import numpy as np
import pytest
import xarray as xr

from surfflow import InputError


def series(times, period=2.0):
    """The last snapshot is missing, as in a run that has ended early."""
    phase = 2 * np.pi * np.asarray(times) / period
    values = 3 + 0.5 * np.sin(phase - 0.7) + 0.2 * np.sin(2 * phase + 1) + 0.1 * np.cos(3 * phase)
    return xr.Dataset({"area": ("time", np.append(values[:-1], np.nan)), "model_period": period}, {"time": times})


@pytest.mark.parametrize("interval", [0.25, 0.23, 0.01])
@pytest.mark.parametrize("periods", [1, 2])
def test_the_terms_of_a_series_at_any_sampling(interval, periods):
    ds = series(np.arange(0, 9, interval)).chunk(time=7)
    first, second = (ds.surfflow.oscillation("area", periods=periods, harmonic=harmonic) for harmonic in (1, 2))
    assert [first.amplitude, first.lag, first["mean"], first.change] == pytest.approx([0.5, 0.7, 3, 0], abs=1e-9)
    assert [second.amplitude, second.lag] == pytest.approx([0.2, -1])


def test_a_response_that_has_not_settled_shows_it():
    ds = series(np.arange(0, 9, 0.1))
    with pytest.warns(UserWarning, match="does not repeat"):
        assert ds.surfflow.oscillation((ds.area - 3) * 1.1 ** (ds.time / 2)).change == pytest.approx(1 - 1 / 1.1)


@pytest.mark.parametrize("times", [np.arange(0, 2, 0.1), np.arange(20) * 0.99], ids=["too short", "too few"])
def test_what_cannot_be_known_is_nan_with_a_warning(times):
    with pytest.warns(UserWarning, match="whole period"):
        assert np.isnan(series(times).surfflow.oscillation("area").amplitude)


def test_bad_arguments_are_refused():
    ds = series(np.arange(9.0))
    for dataset, keys, words in (
        (ds.drop_vars("model_period"), {}, "forcing=oscillating"),
        (ds, {"variable": "aera"}, "name of a variable"),
        (ds, {"variable": "area", "periods": 1.5}, "periods=1.5"),
    ):
        with pytest.raises(InputError, match=words):
            dataset.surfflow.oscillation(**keys)
