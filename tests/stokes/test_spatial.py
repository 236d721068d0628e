"""The flow on and off a 3D drop, against closed forms and a plain NumPy solver."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.numerics.harmonics import harmonics
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.runtime.pool import ThreadPool
from surfflow.stokes.spatial.field import flow_field
from surfflow.stokes.spatial.layers import Layers
from surfflow.stokes.spatial.solver import SpatialSolver
from tests.support import solid


def physics(ratio, gradient=None, bond=0.0):
    return Physics(FarField(Gradient(**gradient or {})), ratio, geometry="3d", bond=bond)


def solve(positions, tension, *numbers):
    return SpatialSolver(physics(*numbers)).solve([SpatialSurface(positions)], [tension])[0]


def lopsided(points):
    directions = harmonics(points).directions.T
    return solid.position(directions).T.copy(), solid.tension(directions)


@pytest.fixture(scope="module")
def plain():
    with threadpool_limits(1):  # on a busy machine, threads make its small matrix products twenty times slower
        yield solid.Flow()


def on_the_sphere(points, ratio):
    """Return the largest error against the flows of Taylor, of Hadamard, and of Young, Goldstein and Block."""
    x = harmonics(points).directions
    ones, strain, along_x = np.ones(x.shape[1]), (solid.MATRIX + solid.MATRIX.T) / 2, np.eye(3)[:, :1]
    in_flow = (solid.MATRIX - strain + 5 / (2 * ratio + 3) * strain) @ x
    sliding = along_x - x[0] * x
    rising = (2 * (1 + ratio) * along_x - sliding) / (3 * (2 + 3 * ratio))
    pulled = 0.3 * (sliding - 2 / 3 * along_x) / (2 + 3 * ratio)
    found = solve(x, ones, ratio, solid.GRADIENT), solve(x, ones, ratio, None, 1.0), solve(x, 1 + 0.3 * x[0], ratio)
    return abs(np.array([own.velocity for own in found]) - [in_flow, rising, pulled]).max()


@pytest.mark.parametrize("points", [24, 30, 60])
@pytest.mark.parametrize("ratio", [0, 0.2, 1, 7, 1e6])
def test_the_three_closed_forms_on_the_sphere(ratio, points):
    assert on_the_sphere(points, ratio) < 1e-11


@pytest.mark.parametrize("ratio", [0, 0.2, 1, 100])
def test_the_velocity_on_a_lopsided_surface_converges_spectrally(plain, ratio):
    """Its spectral tail, by which a run chooses its degree, must show the error."""
    expected = plain.velocity(ratio)
    for points, bound in (28, 3e-4), (36, 3e-5), (44, 1e-6), (52, 3e-8), (60, 2e-9):
        solution = solve(*lopsided(points), ratio, solid.GRADIENT, solid.BOND)
        error = abs(solution.velocity.T - expected(harmonics(points).directions.T)).max()
        assert error < min(bound, 10 * solution.tail + 1e-9)


def test_the_half_turn_only_saves_work():
    x, y, z = harmonics(36).directions
    surface = SpatialSurface(
        np.array([1.5 * x + 0.4 * y + 0.1 * x**3, 0.8 * y - 0.1 * x * z * z, z * (1 + 0.2 * x * y)])
    )
    found = []
    for half_turn in True, False:
        layers = Layers()
        single = layers.single(surface, surface.curvature, surface.gradient(x * y), half_turn)
        found.append([single, layers.double(single)])
    assert np.array(found[0]) == pytest.approx(np.array(found[1]), abs=1e-13)
    assert abs(np.array(found)).max(axis=(2, 3)).min() > 0.01


def test_threads_give_the_same_bits():
    alone, pool = solve(*lopsided(44), 0.2, solid.GRADIENT, solid.BOND), ThreadPool(2)
    with pool.active():
        shared = solve(*lopsided(44), 0.2, solid.GRADIENT, solid.BOND)
    pool.close()
    assert np.array_equal(alone.velocity, shared.velocity)


@pytest.mark.parametrize("ratio", [0, 0.3, 1, 50])
def test_hadamards_flow_around_and_inside_a_rising_sphere(ratio):
    """The points lie far off, on the axes, and within a billionth of the interface."""
    directions = np.hstack([np.eye(3), np.random.default_rng(0).normal(size=(3, 5))])
    directions = (directions / np.linalg.norm(directions, axis=0))[:, :, None]
    r = np.array([0, 0.5, 0.9, 1 - 1e-3, 1 - 1e-9, 1 + 1e-9, 1 + 1e-3, 1.1, 2, 50]) + 0 * directions[0]
    points, inside, far, along_x = r * directions, r < 1, np.maximum(r, 1), np.eye(3)[:, :1, None]
    sphere = harmonics(28)
    field = flow_field(physics(ratio, bond=1.0), sphere.directions, np.ones(sphere.size), points)
    x, spin, outward = points[0], 1 / (3 * (2 + 3 * ratio)), directions[0] * directions
    within = spin * ((3 + 2 * ratio - 2 * r**2) * along_x + x * points)
    around = (along_x + outward) / (6 * far) + ratio * spin * (along_x - 3 * outward) / (2 * far**3)
    assert np.array_equal(field.inside, inside)
    error = abs(field.velocity - np.where(inside, within, around))
    assert error[:, abs(r - 1) > 1e-6].max() < 1e-8
    assert error.max() < 1e-6
    pressure = np.where(inside, 2 - 10 * ratio * spin * x, x / (3 * far**3))
    assert field.pressure == pytest.approx(pressure, abs=1e-5 * max(1, ratio))


@pytest.mark.parametrize("ratio", [0.2, 1, 4])
def test_the_flow_off_a_lopsided_surface(plain, ratio):
    points = np.array([[2.1, 0.3, 0.2], [-0.4, 1.0, -0.9], [0.3, -0.2, 1.3], [0.4, -0.1, 0.3], [0.9, -0.1, -0.4]])
    field = flow_field(physics(ratio, solid.GRADIENT, solid.BOND), *lopsided(60), points.T)
    velocity, pressure = plain.off_surface(ratio, points)
    assert field.inside.tolist() == [False, False, False, True, True]
    assert pytest.approx(velocity, abs=1e-8) == (np.where(field.inside, ratio, 1) * field.velocity).T
    if ratio == 1:
        assert field.pressure == pytest.approx(pressure, abs=1e-7)


def test_the_surface_has_the_exact_normal_curvature_and_gradient():
    positions, tension = lopsided(36)
    surface, (normal, area, curvature, slope) = SpatialSurface(positions), solid.geometry(harmonics(36).directions.T)
    assert pytest.approx(normal, abs=1e-12) == surface.normal.T
    assert surface.area_element == pytest.approx(area, abs=1e-12)
    assert surface.curvature == pytest.approx(curvature, abs=1e-10)
    assert pytest.approx(slope, abs=1e-12) == surface.gradient(tension).T
