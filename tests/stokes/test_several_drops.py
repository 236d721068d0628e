"""The planar solver with several drops, against dense Stokeslet solvers."""

from contextlib import closing

import numpy as np
import pytest

from surfflow.geometry.curves import shapes
from surfflow.geometry.curves.curve import Curve
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.model import Physics
from surfflow.runtime.pool import ThreadPool
from surfflow.stokes.planar.field import flow_field
from surfflow.stokes.planar.multipole import multipole_sums
from surfflow.stokes.planar.pairs import direct_sums
from surfflow.stokes.planar.solver import PlanarSolver
from surfflow.stokes.planar.tree import build_tree
from tests.support import independent

FLOW = {"Q": 0.2, "B": -0.1, "G": 0.3}


def physics(ratios, flow=FLOW):
    return Physics(FarField(Gradient(**flow)), viscosity_ratios=ratios)


def velocities(outlines, tensions, ratios, tolerance=1e-13):
    flows = PlanarSolver(physics(ratios), tolerance).solve([PlanarSurface(z) for z in outlines], tensions)
    return [flow.velocity for flow in flows]


def lopsided_drops(sizes=(256, 192, 224)):
    drops = [independent.lopsided(size) for size in sizes]
    places = (1, 0), (0.5j, 2.6 + 0.5j), (-0.8, -0.5 + 2.8j)
    return [a * z + b for (z, _), (a, b) in zip(drops, places, strict=True)], [s for _, s in drops]


@pytest.mark.parametrize("sizes", [(256, 192, 224), (384, 192, 256)], ids=["direct", "multipole"])
@pytest.mark.parametrize("ratios", [(0, 1, 5), (0, 0, 0), (1, 1, 1), (100, 0.3, 1.467)])
def test_velocity_with_unequal_sizes_points_and_viscosities(ratios, sizes):
    outlines, tensions = lopsided_drops(sizes)
    expected = independent.stokeslet_velocities(outlines, tensions, ratios, **FLOW)
    assert abs(np.concatenate(velocities(outlines, tensions, ratios)) - np.concatenate(expected)).max() < 1e-10


def test_velocity_at_a_gap_of_a_tenth_of_the_spacing_against_stokeslets():
    gap = 0.1 * 2 * np.pi / 256
    (outlines, tensions), fine = independent.facing_drops(256, gap), independent.facing_drops(2**15, gap)
    for k, velocity in enumerate(velocities(outlines, tensions, (1, 1))):
        own = independent.stokeslet_velocity(outlines[k], tensions[k], 1, **FLOW)
        other, _ = independent.stokeslet_field(fine[0][1 - k], fine[1][1 - k], outlines[k])
        assert abs(velocity - own - other).max() < 1e-8


@pytest.mark.parametrize("ratios", [(0.3, 4), (0.1, 0.1)])
def test_velocity_at_such_a_gap_with_other_viscosities(ratios):
    """The expected values come from the plain rule, on a grid fine enough that it needs no correction."""
    gap = 0.1 * 2 * np.pi / 512
    coarse, fine = (velocities(*independent.facing_drops(size, gap), ratios, 1e-11) for size in (512, 2**15))
    assert max(abs(own - expected[::64]).max() for own, expected in zip(coarse, fine, strict=True)) < 1e-8


def scattered(count, seed=0):
    """Return the points, line elements and starts of drops of several sizes on a grid, in no order."""
    random, side = np.random.default_rng(seed), round(count**0.5)
    centres = random.permutation((3 * np.arange(side) + 3j * np.arange(side)[:, None]).ravel())
    curves = [Curve(random.uniform(0.1, 1) * shapes.ellipse(random.choice([16, 64, 200]), 2) + c) for c in centres]
    z, dz = (np.concatenate(parts) for parts in zip(*((c.z, c.d_alpha * c.dz) for c in curves), strict=True))
    return z, dz, np.cumsum([0, *(curve.size for curve in curves)]).tolist()


def test_multipole_over_many_drops_matches_the_direct_sum_whatever_the_threads():
    z, dz, starts = scattered(49)
    density = np.exp(1j * z.real) * np.cos(z.imag)
    fast = multipole_sums(z, dz, starts)(density)
    assert abs(fast - direct_sums(z, z, dz, density)).max() < 1e-10
    with closing(ThreadPool(3)) as pool, pool.active():
        assert np.array_equal(multipole_sums(z, dz, starts)(density), fast)


def test_the_work_for_each_point_is_bounded_in_whatever_order_the_drops_come():
    def work(count):
        z, _, starts = scattered(count)
        tree = build_tree(z, starts)
        pairs = (tree.near[:, 1] - tree.near[:, 0]) @ (tree.near[:, 3] - tree.near[:, 2])
        return np.array([pairs, len(tree.far)]) / len(z)

    assert (work(1024) < 2 * work(64)).all()


def test_field_matches_stokeslets_outside_and_in_each_drop():
    (outlines, tensions), fine = lopsided_drops(), lopsided_drops([2**15] * 3)
    depths = np.array([[0.05], [1e-2], [-1e-2], [-0.1]])
    points = np.concatenate([(z + depths * Curve(z).normal)[:, ::32] for z in outlines], axis=1)
    field = flow_field(physics((1, 1, 1), {}), outlines, tensions, points)
    parts = [independent.stokeslet_field(z, tension, points.ravel()) for z, tension in zip(*fine, strict=True)]
    velocity, pressure = np.sum(parts, axis=0)
    assert abs(field.velocity.ravel() - velocity).max() < 1e-10
    assert abs(field.pressure.ravel() - pressure).max() < 1e-8
    assert np.array_equal(field.inside, np.broadcast_to(depths < 0, points.shape))


def test_the_pressure_jumps_across_each_drop_as_its_own_viscosity_asks():
    """The jump is σκ + 2(λ − 1) n·∇u·n, and that rate of strain is −∂u_s/∂s on both sides."""
    (outlines, tensions), ratios = lopsided_drops(), (0, 0.4, 5)
    flows = independent.stokeslet_velocities(outlines, tensions, ratios, **FLOW)
    for z, tension, ratio, velocity in zip(outlines, tensions, ratios, flows, strict=True):
        curve = Curve(z)
        field = flow_field(physics(ratios), outlines, tensions, z + np.array([[1e-9], [-1e-9]]) * curve.normal)
        stretching = (independent.derivative(velocity) / curve.dz).real
        jump = tension * curve.curvature + 2 * (1 - ratio) * stretching
        assert abs(field.velocity - velocity).max() < 1e-8
        assert field.pressure[1] - field.pressure[0] == pytest.approx(jump, abs=1e-6)
