"""The curve, and the built-in shapes."""

import numpy as np
import pytest

from surfflow import Case
from surfflow.case.shapes import SHAPES
from surfflow.geometry.curves import shapes
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.polygon import first_crossing
from surfflow.numerics import fourier


@pytest.mark.parametrize("size", [64, 202, 768])
def test_the_curve_is_the_ellipse(size):
    wave = np.exp(-1j * fourier.grid(size))
    dz, second = -1j * (wave - 0.4 / wave), -(wave + 0.4 / wave)
    curve = Curve(wave + 0.4 / wave + 3)
    found = np.array([curve.dz, curve.speed, curve.tangent, curve.dlog])
    rounding = np.spacing(4.4) * (size / 2) ** 2 / 0.6  # of z, differentiated twice and divided by |z_α|
    assert abs(found - [dz, abs(dz), dz / abs(dz), second / dz]).max() < 10 * rounding
    assert curve.area == pytest.approx(np.pi * 1.4 * 0.6, rel=1e-13)


@pytest.mark.parametrize("name", sorted(SHAPES.keys() - {"file"}))
def test_built_in_shapes_are_simple_and_clockwise(name):
    z = Case(shape=name).shape.points(2048)
    assert first_crossing(z) is None
    assert Curve(z).integrate(Curve(z).curvature) == pytest.approx(2 * np.pi)


def test_the_swiss_roll_has_the_area_of_its_band():
    turns, width, gap = 2.5, 0.4, 0.2
    phi = np.linspace(0, 2 * np.pi * turns, 20001)
    length = abs(np.diff((width + gap) * (1 + phi / (2 * np.pi)) * np.exp(1j * phi))).sum()
    area = Curve(shapes.swiss_roll(4096, turns, width, gap)).area
    assert area == pytest.approx(length * width + np.pi * width**2 / 4, rel=0.01)


@pytest.mark.parametrize("turns", [2, 3])
def test_an_outline_that_goes_round_its_centre_more_than_once_crosses_itself(turns):
    alpha = np.linspace(0, 2 * np.pi, 301, endpoint=False)
    assert first_crossing((2 + np.cos(alpha + 0.1)) * np.exp(-1j * turns * alpha))


@pytest.mark.parametrize("shift", np.linspace(0, 0.1, 6))
def test_the_deformation_takes_the_farther_of_two_tips_wherever_the_points_lie(shift):
    def lopsided(size):
        alpha = 2 * np.pi * np.arange(size) / size
        alpha += shift * (1 + np.cos(alpha))
        return (1.5 + 1e-4 * np.cos(alpha)) * np.cos(alpha) - 1j * np.sin(alpha)

    longest, shortest = 1.5001, abs(lopsided(2**18)).min()
    expected = {
        "length": 2 * longest,
        "breadth": 2 * shortest,
        "deformation": (longest - shortest) / (longest + shortest),
    }
    assert Curve(lopsided(32)).extents(0) == pytest.approx(expected, 1e-8)
