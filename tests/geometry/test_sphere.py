"""Spherical harmonics, and the surface of a 3D drop, against SciPy and the closed forms of an ellipsoid."""

import numpy as np
import pytest
from scipy.special import elliprg, sph_harm_y

from surfflow.geometry.sphere.grid import SphereGrid
from surfflow.geometry.sphere.labels import fresh_labels
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.numerics.harmonics import amplitudes, angles_of, harmonics

AXES = np.array([[1.5], [0.7], [1.1]])


def on_ellipsoid(directions, angle=0.0):
    turn = np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    return turn @ (AXES * directions) + [[2.0], [-1.0], [0.0]]


@pytest.mark.parametrize(("degree", "order"), [(0, 0), (3, 0), (5, 2), (12, 11), (12, 12)])
@pytest.mark.parametrize("points", [28, 30])
def test_a_harmonic_has_one_degree_and_is_found_between_the_markers(degree, order, points):
    sphere, places = harmonics(points), np.hstack([np.eye(3), np.random.default_rng(0).normal(size=(3, 20))])
    here, there = (sph_harm_y(degree, order, *angles_of(own)).real for own in (sphere.directions, places))
    coefficients = sphere.analyse(here)
    assert np.flatnonzero(amplitudes(coefficients) > 1e-12).tolist() == [degree]
    assert sphere.evaluate(coefficients, places) == pytest.approx(there, abs=1e-12)
    finer = sph_harm_y(degree, order, *angles_of(harmonics(40).directions)).real
    assert SphereGrid(40).resampled(here) == pytest.approx(finer, abs=1e-12)


def test_the_measures_of_a_tilted_ellipsoid():
    surface, (a, b, c) = SpatialSurface(on_ellipsoid(harmonics(76).directions, 0.4)), AXES[:, 0]
    expected = {"length": 2 * a, "breadth": 2 * b, "width": 2 * c, "deformation": (a - b) / (a + b), "angle": 0.4}
    expected |= {"area": np.pi * a * b, "volume": 4 / 3 * np.pi * a * b * c}
    expected["surface_area"] = 4 * np.pi * a * b * c * elliprg(a**-2, b**-2, c**-2)
    assert surface.diagnostics() == pytest.approx(expected | {"neck_radius": np.nan}, abs=1e-10, nan_ok=True)
    assert surface.centroid[:, 0] == pytest.approx([2, -1, 0], abs=1e-12)


def test_the_laplacian_of_the_position_is_the_mean_curvature_vector():
    surface = SpatialSurface(on_ellipsoid(harmonics(120).directions))
    x, diffusion, ones = surface.positions[0], surface.diffusion(4.0), np.ones(surface.size)
    assert diffusion(x) == pytest.approx(-surface.curvature * surface.normal[0] / 4, abs=1e-8)
    assert diffusion.solve(3 * ones, 3 * x - diffusion(x)) == pytest.approx(x, abs=1e-6)
    assert surface.compression_rate(surface.positions) == pytest.approx(-2)


def test_fresh_markers_undo_a_twist_and_stay_on_the_surface():
    x, y, z = harmonics(52).directions
    twisted = (x + 1j * y) * np.exp(1.5j * z**2)
    old, grid = SpatialSurface(on_ellipsoid(np.array([twisted.real, twisted.imag, z]))), SphereGrid(36)
    positions = grid.interpolated(old.positions, fresh_labels(old, np.ones(old.size), grid))
    assert np.linalg.norm((positions - [[2.0], [-1.0], [0.0]]) / AXES, axis=0) == pytest.approx(1, abs=1e-7)
    in_degree_3 = (
        amplitudes(harmonics(n).analyse(own))[:, 3].max() for n, own in [(52, old.positions), (36, positions)]
    )
    assert next(in_degree_3) > 100 * next(in_degree_3)
