"""The gap between two curves, against closed forms and a search among very many points."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from surfflow.geometry.curves import shapes
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.separation import Separation, gap, narrowest
from tests.support import independent


@given(st.floats(-0.3, 3), st.floats(0, 7), st.floats(0.2, 3), st.sampled_from([32, 96]))
def test_circles_are_as_far_apart_as_their_radii_leave(width, angle, radius, size):
    other = Curve(radius * shapes.ellipse(size) + (1 + radius + width) * np.exp(1j * angle))
    assert gap(other, Curve(shapes.ellipse(48))) == pytest.approx(width, abs=1e-10)


@pytest.mark.parametrize("radius", [0.01, 0.1, 0.3])
@pytest.mark.parametrize("size", [32, 512])
def test_a_small_drop_between_two_points_of_a_large_one_in_either_order(radius, size):
    for width, angle in itertools.product([1e-6, 1e-3, 0.1], np.linspace(0, 0.1, 7)):
        large = Curve(shapes.ellipse(64))
        small = Curve(radius * shapes.ellipse(size) + (1 + radius + width) * np.exp(1j * angle))
        assert [gap(large, small), gap(small, large)] == pytest.approx([width, width], abs=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_roses_with_several_close_places(seed):
    turn, direction = np.exp(2j * np.pi * np.random.default_rng(seed).random(2))
    coarse, fine = ((z := shapes.rose(size, 5, 5, 3, 3), turn * z + 9 * direction) for size in (128, 2**16))
    points = [np.column_stack([z.real, z.imag]) for z in fine]
    expected = KDTree(points[0]).query(points[1][::16])[0].min()
    assert expected - 1e-4 < gap(*map(Curve, coarse)) <= expected


def test_the_far_side_of_a_thin_neck_is_not_taken_for_an_overlap():
    """The neck's points are farther apart than it is thick, and the nearest to the circle lies on its far side."""
    neck = independent.dumbbell(64, 1e-3)[0]
    below = neck[abs(neck.real + 1e3 * (neck.imag > 0)).argmin()].real
    circle = Curve(0.01 * shapes.ellipse(32) + below + 0.0125j)
    assert gap(circle, Curve(neck)) == pytest.approx(2e-3, abs=1e-7)


def test_the_narrowest_of_many_gaps_names_its_drops():
    curves = [Curve(shapes.ellipse(32) + centre) for centre in (0, 5, 5 + 2.5j, -3j)]
    assert narrowest(curves) == (pytest.approx(0.5), (1, 2))
    assert narrowest(curves, below=0.01).width > 0.01
    assert narrowest(curves[:1]) == Separation(math.inf)
