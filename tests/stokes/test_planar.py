from contextlib import closing

import numpy as np
import pytest
from scipy.special import ellipe

from surfflow.geometry.curves import shapes
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.runtime.pool import ThreadPool
from surfflow.stokes.planar.field import flow_field
from surfflow.stokes.planar.multipole import multipole_sums
from surfflow.stokes.planar.near import REACH, NearField, closest_approaches
from surfflow.stokes.planar.pairs import direct_sums
from surfflow.stokes.planar.solver import PlanarSolver
from surfflow.stokes.solver import Gaps
from tests.support import independent
from tests.support.independent import dumbbell, horseshoe

FLOW = {"Q": 0.2, "B": -0.1, "G": 0.3}


def physics(viscosity_ratio=1.0, **flow):
    return Physics(FarField(Gradient(**flow)), viscosity_ratio)


@pytest.mark.parametrize("ratio", [0, 0.01, 1, 1.467, 100])
def test_velocity_matches_a_stokeslet_solver(ratio):
    z, tension = independent.lopsided(256)
    velocity = PlanarSolver(physics(**FLOW, viscosity_ratio=ratio)).solve([PlanarSurface(z)], [tension])[0].velocity
    assert abs(velocity - independent.stokeslet_velocity(z, tension, ratio, **FLOW)).max() < 1e-11


@pytest.mark.parametrize("ratio", [0, 0.3, 2 * np.pi / (2 * np.pi - 2), 1e4])
def test_circle_has_its_closed_form_normal_velocity(ratio):
    curve = Curve(shapes.ellipse(64))
    phi = np.angle(curve.z)
    for flow, expected in ({"Q": 0.3}, 0.6 * np.cos(2 * phi)), ({"B": 0.2, "G": 0.4}, 0.4 * np.sin(2 * phi)):
        velocity = (
            PlanarSolver(physics(**flow, viscosity_ratio=ratio))
            .solve([PlanarSurface(curve.z)], [np.ones(64)])[0]
            .velocity
        )
        assert abs((velocity * curve.normal.conj()).real - expected / (1 + ratio)).max() < 1e-11


def test_pair_kernel_matches_its_numpy_twin():
    z, density = independent.lopsided(77)[0], np.exp(1j * np.arange(77))
    weights = np.cos(np.arange(77)) + 0.3j
    r = z - z[:, None] + np.diag(np.full(77, 1e200))
    layer = ((weights / r).imag * (density + density.conj() * r / r.conj()) / 2).sum(axis=1)
    assert abs(direct_sums(z, z, weights, density) - [layer, (density * weights / r).sum(axis=1)]).max() < 1e-11


@pytest.mark.parametrize(
    "z",
    [independent.lopsided(1000)[0], shapes.swiss_roll(3072, 3, 0.3, 0.1), shapes.ellipse(2048, 900) + 50],
    ids=["lopsided", "roll", "filament"],
)
def test_multipole_matches_the_direct_sum_whatever_the_threads(z):
    curve = Curve(z)
    density, weights = curve.tangent * np.cos(3 * z.real), curve.d_alpha * curve.dz
    fast = multipole_sums(z, weights, [0, len(z)])(density)
    direct = direct_sums(z, z, weights, density)
    assert abs(fast - direct).max() < 1e-10
    with closing(ThreadPool(3)) as pool, pool.active():
        assert np.array_equal(multipole_sums(z, weights, [0, len(z)])(density), fast)
        assert np.array_equal(direct_sums(z, z, weights, density), direct)


@pytest.mark.parametrize(("shape", "size", "fine"), [(dumbbell, 256, 16384), (horseshoe, 2048, 65536)])
@pytest.mark.parametrize("ratio", [1, 0.3])
def test_velocity_at_a_gap_of_a_tenth_of_the_spacing(shape, size, fine, ratio):
    """The expected values come from the plain rule, on a grid fine enough that it needs no correction."""
    gap = 0.1 * (2 if shape is dumbbell else 1) * 2 * np.pi / size
    stokes, plain = (PlanarSolver(physics(**FLOW, viscosity_ratio=ratio), tolerance=1e-11) for _ in range(2))
    z, tension = shape(size, gap)
    solution = stokes.solve([PlanarSurface(z)], [tension])[0]
    assert solution.gaps.width == pytest.approx(gap, rel=0.15)
    z, tension = shape(2 * fine, gap)
    expected = plain.solve([PlanarSurface(z)], [tension])[0]
    assert expected.gaps == Gaps()
    assert abs(solution.velocity - expected.velocity[:: 2 * fine // size]).max() < 1e-8


def test_no_gap_no_correction_and_a_crossing_is_seen():
    assert NearField(Curve(independent.lopsided(256)[0])).gaps == Gaps()
    assert not NearField(Curve(dumbbell(256, 1e-3)[0])).gaps.crossed
    assert NearField(Curve(dumbbell(256, -1e-3)[0])).gaps.crossed


@pytest.mark.parametrize("on_curve", [True, False])
@pytest.mark.parametrize("z", [shapes.swiss_roll(250, 3, 0.3, 0.1), shapes.ellipse(256, 300)], ids=["roll", "filament"])
def test_the_search_for_gaps_matches_its_numpy_twin(z, on_curve):
    curve, targets = Curve(z), z if on_curve else z[::3] + 0.01 + 0.02j
    distance = abs(z - targets[:, None])
    closest = (distance < np.roll(distance, 1, axis=1)) & (distance <= np.roll(distance, -1, axis=1))
    expected = np.argwhere(closest & (distance > 0) & (distance <= 1.1 * REACH * curve.spacing))
    assert len(expected) > 50
    assert np.array_equal(closest_approaches(z, curve.speed, curve.dlog, targets, on_curve), expected)


def test_field_matches_stokeslets_close_to_the_interface():
    z, tension = independent.lopsided(256)
    curve = Curve(z)
    depths = np.array([2, 0.1, 1e-3, -1e-3, -0.3])
    points = (z + depths[:, None] * curve.normal)[:, ::32].ravel()
    field = flow_field(physics(), [z], [tension], points)
    velocity, pressure = independent.stokeslet_field(*independent.lopsided(2**16), points)
    assert abs(field.velocity - velocity).max() < 1e-10
    assert abs(field.pressure - pressure).max() < 1e-8
    assert np.array_equal(field.inside, np.repeat(depths < 0, 8))


@pytest.mark.parametrize("ratio", [0, 0.2, 7])
def test_field_is_continuous_up_to_the_interface(ratio):
    z, tension = independent.lopsided(256)
    curve, model = Curve(z), physics(**FLOW, viscosity_ratio=ratio)
    points = z + np.array([[1e-12], [0], [-1e-12]]) * curve.normal
    expected = independent.stokeslet_velocity(z, tension, ratio, **FLOW)
    assert abs(flow_field(model, [z], [tension], points).velocity - expected).max() < 1e-9


@pytest.mark.parametrize("ratio", [0, 0.5, 4])
def test_pressure_around_a_circle_in_strain(ratio):
    """Inside, the flow is a uniform strain at the Laplace pressure; outside, p = 4βQ cos 2φ/r²."""
    points = np.array([0.2 + 0.3j, -0.99, 1.001j, 2 + 1j])
    field = flow_field(physics(Q=0.3, viscosity_ratio=ratio), [shapes.ellipse(32)], [np.ones(32)], points)
    outside = 1.2 * (1 - ratio) / (1 + ratio) * (points**-2).real
    assert field.pressure == pytest.approx(np.where(abs(points) < 1, 1, outside), abs=1e-8)


def test_earlier_steps_shorten_the_iteration_and_equal_viscosities_need_none():
    z, tension = independent.lopsided(128)
    stokes, equal = PlanarSolver(physics(**FLOW, viscosity_ratio=0.01), tolerance=1e-10), PlanarSolver(physics(**FLOW))
    passes = []
    for time in np.arange(60) * 1e-3:
        moved = z + time * z.conj()
        velocity = stokes.solve([PlanarSurface(moved)], [tension], time)[0].velocity
        passes.append(stokes.passes)
    assert passes[0] > 8
    assert passes[-1] - passes[-21] <= 30
    assert (
        abs(velocity - PlanarSolver(physics(0.01, **FLOW)).solve([PlanarSurface(moved)], [tension])[0].velocity).max()
        < 1e-9
    )
    equal.solve([PlanarSurface(z)], [tension])
    assert equal.passes == 1


def test_the_planar_surface_against_an_ellipse():
    """The centroid moves with a linear flow. In u = (x, 0), ψ₀ = −(the tangent's x)²."""
    surface = PlanarSurface(shapes.ellipse(128, 2) * 3 + 1 - 2j)
    z, tangent = surface.curve.z, surface.curve.tangent
    assert [surface.volume, surface.radius] == pytest.approx([9 * np.pi, 3])
    assert surface.integrate(np.ones(128)) == pytest.approx(4 * 3 * np.sqrt(2) * ellipe(0.75))
    assert surface.compression_rate(z.real + 0.5j) == pytest.approx(-(tangent.real**2), abs=1e-12)
    assert surface.centroid_velocity(z.conj() + 0.5j) == pytest.approx(1 + 2.5j)
    assert surface.shape_velocity(7j + tangent) == pytest.approx(0, abs=1e-12)
    assert surface.diffusion(4)(z.real) == pytest.approx(-surface.curve.curvature * surface.curve.normal.real / 4)
    assert PlanarSurface(z := shapes.ellipse(32)).deformation_rate(0.3 * z.conj()) == pytest.approx(0.3)


def test_a_solution_has_the_compression_rate_of_its_velocity():
    z, tension = independent.lopsided(256)
    solution = PlanarSolver(physics(3, **FLOW)).solve([PlanarSurface(z)], [tension])[0]
    expected = independent.derivative(independent.stokeslet_velocity(z, tension, 3, **FLOW)) / independent.derivative(z)
    assert abs(solution.compression_rate + expected.real).max() < 1e-9
