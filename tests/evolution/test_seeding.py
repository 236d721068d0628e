"""Where fresh markers go, and what smoothing keeps."""

import numpy as np
import pytest

from surfflow.evolution.markers.density import marker_density
from surfflow.geometry.curves import shapes
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.numerics import fourier
from tests.support import independent

ALPHA = fourier.grid(256)


def seeded(z, gamma, finest=0.05, size=128):
    """Return the fresh markers' positions, and the spacing after each."""
    points = fourier.interpolate(z, fourier.equidistribute(marker_density(Curve(z), gamma, finest), size))
    return points, abs(np.roll(points, -1) - points)


def test_crowded_markers_on_a_circle_are_spread_evenly_from_the_same_first_point():
    points, _ = seeded(3 * np.exp(-1j * (ALPHA + 0.6 * np.sin(ALPHA))), np.full(256, 0.5))
    assert points == pytest.approx(3 * np.exp(-1j * fourier.grid(128)), abs=1e-4)


def test_the_density_counts_features_whatever_the_drops_size():
    z, gamma = independent.lopsided(256)
    assert marker_density(Curve(7 * z), gamma, 0.05) == pytest.approx(marker_density(Curve(z), gamma, 0.05), rel=1e-3)


def test_markers_gather_at_tips_and_their_spacing_changes_gradually():
    points, spacing = seeded(shapes.ellipse(256, 6), np.zeros(256))
    assert abs(points[spacing.argmin()].real) == pytest.approx(np.sqrt(6), rel=1e-3)
    assert spacing.max() > 10 * spacing.min()
    assert abs(np.log(spacing / np.roll(spacing, 1))).max() < 0.3


def test_markers_gather_at_a_feature_of_gamma_but_no_closer_than_allowed():
    circle, spike = np.exp(-1j * ALPHA), np.exp(100 * (np.cos(ALPHA - 2) - 1))
    points, spacing = seeded(circle, spike)
    assert abs(points[spacing.argmin()] - np.exp(-2j)) < 0.15
    assert spacing.max() > 4 * spacing.min()
    _, bounded = seeded(circle, spike, finest=0.3)
    assert 1.2 < bounded.max() / bounded.min() < 1 / 0.3


def test_noise_is_no_feature():
    _, spacing = seeded(np.exp(-1j * ALPHA), 0.5 + 1e-7 * np.random.default_rng(0).normal(size=256))
    assert spacing.max() < 1.01 * spacing.min()


def test_smoothing_keeps_constants_and_integrals_and_damps_a_corner():
    surface, corner = PlanarSurface(independent.lopsided(256)[0]), abs(np.sin(ALPHA - 1))
    flat, round_corner = surface.smoothed(np.array([np.full(256, 3.0), corner]))
    assert flat == pytest.approx(3, abs=1e-13)
    assert round_corner @ surface.curve.speed == pytest.approx(corner @ surface.curve.speed, rel=1e-13)
    assert abs(np.fft.rfft(round_corner)[110:]).max() < 1e-3 * abs(np.fft.rfft(corner)[110:]).max()
    assert abs(round_corner - corner).max() < 0.02
