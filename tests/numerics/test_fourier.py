"""The Fourier tools, on functions whose derivatives, integrals and spectra are known."""

import numpy as np
import pytest
from scipy.special import iv

from surfflow.numerics import fourier, spectra


def bump(alpha):
    """Its k-th Fourier amplitude is the Bessel function I_k(1)."""
    return np.exp(np.cos(alpha - 0.3))


@pytest.mark.parametrize("size", [32, 50])
@pytest.mark.parametrize("factor", [1.0, 1 - 2j])
def test_derivative_and_antiderivative(size, factor):
    alpha = fourier.grid(size)
    values, slope = factor * bump(alpha), -factor * np.sin(alpha - 0.3) * bump(alpha)
    assert fourier.derivative(np.array([values, 2 * values])) == pytest.approx(np.array([slope, 2 * slope]), abs=1e-12)
    assert fourier.antiderivative(slope + 5) == pytest.approx(values - values[0], abs=1e-13)
    assert fourier.derivative(values).dtype == values.dtype


@pytest.mark.parametrize(("old", "new"), [(32, 48), (48, 32), (64, 32), (32, 32), (32, 128)])
@pytest.mark.parametrize("move", [fourier.resample, fourier.sample])
def test_a_resolved_function_moves_to_another_grid(move, old, new):
    assert move(bump(fourier.grid(old)), new) == pytest.approx(bump(fourier.grid(new)), abs=1e-13)


def test_going_down_drops_a_high_mode_or_keeps_the_values():
    wave = np.cos(13 * fourier.grid(48))
    assert fourier.resample(wave, 16) == pytest.approx(0, abs=1e-14)
    assert fourier.sample(wave, 20) == pytest.approx(np.cos(13 * fourier.grid(20)), abs=1e-12)


def test_the_top_mode_is_a_cosine():
    top, alpha = np.cos(8 * fourier.grid(16)), np.array([0.1, 2.0, -7.0])
    assert fourier.resample(top, 64) == pytest.approx(np.cos(8 * fourier.grid(64)), abs=1e-14)
    assert fourier.interpolate(top, alpha) == pytest.approx(np.cos(8 * alpha), abs=1e-13)
    assert fourier.derivative(top) == pytest.approx(0, abs=1e-14)


def test_interpolation_anywhere_and_of_no_rows():
    alpha = np.random.default_rng(0).uniform(-10, 10, 37)
    assert fourier.interpolate(1j * bump(fourier.grid(32)), alpha) == pytest.approx(1j * bump(alpha), abs=1e-13)
    assert fourier.interpolate(np.empty((0, 32)), alpha).shape == (0, 37)


def test_equidistributed_labels_have_equal_integrals_between_them():
    alpha = fourier.equidistribute(3 + 2.7 * np.cos(fourier.grid(64)), 20)
    assert alpha + 0.9 * np.sin(alpha) == pytest.approx(fourier.grid(20), abs=1e-12)


def test_smoothing_removes_the_top_mode_and_keeps_the_lower_half():
    low = np.sin(15 * fourier.grid(64))
    assert fourier.smooth(low + np.cos(32 * fourier.grid(64))) == pytest.approx(low, abs=1e-9)


def test_envelope_and_tail_are_the_known_amplitudes():
    values = bump(fourier.grid(64))
    assert fourier.envelope(values)[:10] == pytest.approx(iv(np.arange(10), 1), abs=1e-14)
    assert fourier.envelope(np.exp(-5j * fourier.grid(16))) == pytest.approx([1] * 6 + [0] * 3, abs=1e-14)
    assert spectra.tail(0 * values[::4], values[::4]) == pytest.approx(iv(6, 1), rel=1e-4)  # ¾ of the top wavenumber 8
    assert spectra.fewest_points([values], 1.01 * iv(9, 1), [16, 24, 32]) == 24
    assert spectra.fewest_points([values], 0.99 * iv(9, 1), [16, 24, 32]) == 32
    assert spectra.fewest_points([values], 0.0, [16, 24]) == 24
