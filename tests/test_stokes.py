import independent
import numpy as np
import pytest
from independent import dumbbell, horseshoe

from surfflow.case import Physics
from surfflow.geometry import shapes
from surfflow.geometry.curve import Curve
from surfflow.geometry.quick import QuickCurve
from surfflow.numerics import fourier, krylov
from surfflow.runtime.pool import SOLO, Team
from surfflow.stokes.planar.field import flow_field
from surfflow.stokes.planar.gaps import REACH, closest_approaches
from surfflow.stokes.planar.multipole import MultipoleSum
from surfflow.stokes.planar.near import NearField
from surfflow.stokes.planar.pairs import DirectSum
from surfflow.stokes.planar.solver import Stokes

FLOW = {"Q": 0.2, "B": -0.1, "G": 0.3}


@pytest.mark.parametrize("ratio", [0, 0.01, 1, 1.467, 100])
def test_velocity_matches_a_stokeslet_solver(ratio):
    z, tension = independent.lopsided(256)
    velocity = Stokes(Physics(**FLOW, viscosity_ratio=ratio)).velocity(Curve(z), tension)
    assert abs(velocity - independent.stokeslet_velocity(z, tension, ratio, **FLOW)).max() < 1e-11


@pytest.mark.parametrize("ratio", [0, 0.3, 2 * np.pi / (2 * np.pi - 2), 1e4])
def test_circle_has_its_closed_form_normal_velocity(ratio):
    curve = Curve(shapes.ellipse(64))
    phi = np.angle(curve.z)
    for flow, expected in ({"Q": 0.3}, 0.6 * np.cos(2 * phi)), ({"B": 0.2, "G": 0.4}, 0.4 * np.sin(2 * phi)):
        velocity = Stokes(Physics(**flow, viscosity_ratio=ratio)).velocity(curve, np.ones(64))
        assert abs((velocity * curve.normal.conj()).real - expected / (1 + ratio)).max() < 1e-11


def test_pair_kernel_matches_its_numpy_twin():
    z, density = independent.lopsided(77)[0], np.exp(1j * np.arange(77))
    weights = np.cos(np.arange(77)) + 0.3j
    r = z - z[:, None] + np.diag(np.full(77, 1e200))
    layer = ((weights / r).imag * (density + density.conj() * r / r.conj()) / 2).sum(axis=1)
    assert (
        abs(
            DirectSum(z, weights * 77 / (2 * np.pi), SOLO)(density) - [layer, (density * weights / r).sum(axis=1)]
        ).max()
        < 1e-11
    )


@pytest.mark.parametrize(
    "z",
    [independent.lopsided(1000)[0], shapes.swiss_roll(3072, 3, 0.3, 0.1), shapes.ellipse(2048, 900) + 50],
    ids=["lopsided", "roll", "filament"],
)
def test_multipole_matches_the_direct_sum_whatever_the_threads(z):
    curve = Curve(z)
    density, weights = curve.tangent * np.cos(3 * z.real), curve.dz
    fast = MultipoleSum(z, weights, SOLO)(density)
    direct = DirectSum(z, weights, SOLO)(density)
    assert abs(fast - direct).max() < 1e-10
    with Team(3) as team:
        assert np.array_equal(MultipoleSum(z, weights, team)(density), fast)
        assert np.array_equal(DirectSum(z, weights, team)(density), direct)


@pytest.mark.parametrize(("shape", "size", "fine"), [(dumbbell, 256, 16384), (horseshoe, 2048, 65536)])
@pytest.mark.parametrize("ratio", [1, 0.3])
def test_velocity_at_a_gap_of_a_tenth_of_the_spacing(shape, size, fine, ratio):
    """The expected values come from the plain rule, on a grid fine enough that it needs no correction."""
    gap = 0.1 * (2 if shape is dumbbell else 1) * 2 * np.pi / size
    stokes, plain = (Stokes(Physics(**FLOW, viscosity_ratio=ratio), tolerance=1e-11) for _ in range(2))
    z, tension = shape(size, gap)
    velocity = stokes.velocity(Curve(z), tension)
    assert stokes.near.gap == pytest.approx(gap, rel=0.15)
    z, tension = shape(2 * fine, gap)
    expected = plain.velocity(Curve(z), tension)[:: 2 * fine // size]
    assert not plain.near
    assert abs(velocity - expected).max() < 1e-8


def test_no_gap_no_correction_and_a_crossing_is_seen():
    assert not NearField(Curve(independent.lopsided(256)[0]))
    assert not NearField(Curve(dumbbell(256, 1e-3)[0])).crossed
    assert NearField(Curve(dumbbell(256, -1e-3)[0])).crossed


@pytest.mark.parametrize("on_curve", [True, False])
@pytest.mark.parametrize("z", [shapes.swiss_roll(250, 3, 0.3, 0.1), shapes.ellipse(256, 300)], ids=["roll", "filament"])
def test_the_search_for_gaps_matches_its_numpy_twin(z, on_curve):
    curve, targets = Curve(z), z if on_curve else z[::3] + 0.01 + 0.02j
    distance = abs(z - targets[:, None])
    closest = (distance < np.roll(distance, 1, axis=1)) & (distance <= np.roll(distance, -1, axis=1))
    expected = np.argwhere(closest & (distance > 0) & (distance <= 1.1 * REACH * curve.spacing))
    assert len(expected) > 50
    assert np.array_equal(closest_approaches(z, curve.speed, curve.bend, targets, on_curve), expected)


@pytest.mark.parametrize("size", [64, 202, 768])
def test_the_compiled_curve_is_the_ellipse(size):
    wave = np.exp(-1j * fourier.grid(size))
    dz, second = -1j * (wave - 0.4 / wave), -(wave + 0.4 / wave)
    curve = QuickCurve(wave + 0.4 / wave + 3, SOLO)
    found = np.array([curve.dz, curve.speed, curve.tangent, curve.bend])
    rounding = np.spacing(4.4) * (size / 2) ** 2 / 0.6  # of z, differentiated twice and divided by |z_α|
    assert abs(found - [dz, abs(dz), dz / abs(dz), second / dz]).max() < 10 * rounding
    assert curve.area == pytest.approx(np.pi * 1.4 * 0.6, rel=1e-13)


def test_field_matches_stokeslets_close_to_the_interface():
    z, tension = independent.lopsided(256)
    curve = Curve(z)
    depths = np.array([2, 0.1, 1e-3, -1e-3, -0.3])
    points = (z + depths[:, None] * curve.normal)[:, ::32].ravel()
    field = flow_field(Physics(), curve, tension, points)
    velocity, pressure = independent.stokeslet_field(*independent.lopsided(2**16), points)
    assert abs(field.velocity - velocity).max() < 1e-10
    assert abs(field.pressure - pressure).max() < 1e-8
    assert np.array_equal(field.inside, np.repeat(depths < 0, 8))


@pytest.mark.parametrize("ratio", [0, 0.2, 7])
def test_field_is_continuous_up_to_the_interface(ratio):
    z, tension = independent.lopsided(256)
    curve, physics = Curve(z), Physics(**FLOW, viscosity_ratio=ratio)
    points = z + np.array([[1e-12], [0], [-1e-12]]) * curve.normal
    expected = independent.stokeslet_velocity(z, tension, ratio, **FLOW)
    assert abs(flow_field(physics, curve, tension, points).velocity - expected).max() < 1e-9


@pytest.mark.parametrize("ratio", [0, 0.5, 4])
def test_pressure_around_a_circle_in_strain(ratio):
    """Inside, the flow is a uniform strain at the Laplace pressure; outside, p = 4βQ cos 2φ/r²."""
    points = np.array([0.2 + 0.3j, -0.99, 1.001j, 2 + 1j])
    field = flow_field(Physics(Q=0.3, viscosity_ratio=ratio), Curve(shapes.ellipse(32)), np.ones(32), points)
    outside = 1.2 * (1 - ratio) / (1 + ratio) * (points**-2).real
    assert field.pressure == pytest.approx(np.where(abs(points) < 1, 1, outside), abs=1e-8)


def test_earlier_steps_shorten_the_iteration_and_equal_viscosities_need_none():
    z, tension = independent.lopsided(128)
    stokes, equal = Stokes(Physics(**FLOW, viscosity_ratio=0.01), tolerance=1e-10), Stokes(Physics(**FLOW))
    passes = []
    for time in np.arange(60) * 1e-3:
        moved = z + time * z.conj()
        velocity = stokes.velocity(Curve(moved), tension, time)
        passes.append(stokes.passes)
    assert passes[0] > 8
    assert passes[-1] - passes[-21] <= 30
    assert abs(velocity - Stokes(stokes.physics).velocity(Curve(moved), tension)).max() < 1e-9
    equal.velocity(Curve(z), tension)
    assert equal.passes == 1


def test_a_solve_that_cannot_converge_says_so():
    def singular(x):
        return np.array([x * (np.arange(len(x)) > 0), x])

    with pytest.raises(krylov.ConvergenceError), np.errstate(all="ignore"):
        krylov.solve(singular, np.ones(8, complex), np.zeros(8, complex), 1e-10, krylov.Recycler(8))
