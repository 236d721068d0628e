"""Single solves with a viscous interface, against closed forms and against the solvers without one."""

import dataclasses

import numpy as np
import pytest

from surfflow import Case
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.geometry.sphere.surface import SpatialSurface
from surfflow.numerics import fourier
from surfflow.numerics.harmonics import harmonics
from surfflow.physics.interface import INVISCID
from surfflow.stokes.axisymmetric import field as axisymmetric_field
from surfflow.stokes.planar import field as planar_field
from surfflow.stokes.spatial import field as spatial_field
from surfflow.stokes.stresslet import stresslet
from tests.support import reference
from tests.support.rheology import rise_velocity, viscous

NUMBERS = [(0.01, 0.01), (100, 0), (0.01, 100), (100, 100), (3, 1)]


def model(keys, numbers):
    return Case.from_dict(keys | viscous(*numbers)).physics


def solve(physics, surfaces, tensions, tolerance=1e-12):
    solver = GEOMETRIES[physics.geometry].solver(physics, tolerance)
    return solver.solve(surfaces, tensions), solver.passes


def egg_of(x, y):
    return 1.4 * x + 0.1 * x * x, y * (0.9 - 0.15 * x)


def egg(geometry, points):
    """Return a lopsided body of revolution, or its section, and a tension that varies over it."""
    if geometry == "3d":
        x, y, z = harmonics(points).directions
        return SpatialSurface(np.array([*egg_of(x, y), egg_of(x, z)[1]])), 1 + 0.2 * x
    circle = np.exp(-1j * fourier.grid(points))
    x, y = egg_of(circle.real, circle.imag)
    return GEOMETRIES[geometry].surface(x + 1j * y), 1 + 0.2 * circle.real


@pytest.mark.parametrize("numbers", NUMBERS)
def test_a_circle_in_strain_only_stretches_its_outline_more_slowly(numbers):
    physics, circle = model({"viscosity_ratio": 0.3, "capillary": 0.2}, numbers), np.exp(-1j * fourier.grid(32))
    [flow], _ = solve(physics, [PlanarSurface(circle)], [np.ones(32)])
    assert (flow.velocity / circle).real == pytest.approx(0.4 * (circle**2).real / 1.3, abs=1e-10)
    assert flow.compression_rate == pytest.approx(0.4 * (circle**2).real / (1.3 + sum(numbers)), abs=1e-10)


@pytest.mark.parametrize("numbers", NUMBERS)
@pytest.mark.parametrize("geometry", ["axisymmetric", "3d"])
def test_a_sphere_rises_at_the_speed_of_boussinesq(geometry, numbers):
    physics = model({"geometry": geometry, "flow": "rest", "bond": 0.5, "viscosity_ratio": 0.3}, numbers)
    positions = harmonics(24).directions if geometry == "3d" else np.exp(-1j * fourier.grid(32))
    sphere = GEOMETRIES[geometry].surface(positions)
    [flow], _ = solve(physics, [sphere], [np.ones(sphere.size)])
    rising = sphere.along_x(sphere.centroid_velocity(flow.velocity))
    assert rising == pytest.approx(0.5 * rise_velocity(0.3, numbers[0]), abs=1e-9)


def test_several_drops_move_as_they_would_with_the_viscous_stress_added_to_their_tension():
    keys = {"flow": "shear", "drops": "list", "drops.x": [0, 3], "drops.y": [0, 1], "drops.viscosity_ratio": [0, 3]}
    physics, (first, tension) = model(keys, (5, 2)), egg("planar", 128)
    surfaces, tensions = [first, PlanarSurface(2.2 + 0.5j + 0.5j * first.positions)], [tension, tension]
    flows, _ = solve(physics, surfaces, tensions)
    total = [own - 7 * flow.compression_rate for own, flow in zip(tensions, flows, strict=True)]
    plain, _ = solve(dataclasses.replace(physics, surface_viscosity=INVISCID), surfaces, total)
    for flow, expected in zip(flows, plain, strict=True):
        assert flow.velocity == pytest.approx(expected.velocity, abs=1e-7)


@pytest.mark.parametrize(("geometry", "field"), [("planar", planar_field), ("axisymmetric", axisymmetric_field)])
def test_the_flow_and_the_pressure_feel_a_dilatational_stress_as_a_tension(geometry, field):
    physics, (surface, tension) = model({"geometry": geometry, "viscosity_ratio": 0.4}, (4, 0)), egg(geometry, 96)
    [flow], _ = solve(physics, [surface], [tension])
    points, plain = np.array([0.3 + 0.2j, 1.7 + 0.4j]), dataclasses.replace(physics, surface_viscosity=INVISCID)
    found = field.flow_field(physics, [surface.positions], [tension], points)
    expected = field.flow_field(plain, [surface.positions], [tension - 4 * flow.compression_rate], points)
    assert found.velocity == pytest.approx(expected.velocity, abs=1e-8)
    assert found.pressure == pytest.approx(expected.pressure, abs=1e-6)


@pytest.mark.parametrize("numbers", [(20, 0.5), (1, 6)])
def test_the_two_solvers_agree_on_a_lopsided_body_of_revolution(numbers):
    """They share neither their quadrature nor their formula for the viscous force."""
    keys, points = {"viscosity_ratio": 0.4, "bond": 0.5}, np.array([0.3 + 0.2j, 1.7 + 0.4j])
    of_revolution = model(keys | {"geometry": "axisymmetric", "capillary": 0.2}, numbers)
    in_3d, (curve, along), (solid, all_over) = (
        model(keys | reference.along_x(0.2), numbers),
        egg("axisymmetric", 96),
        egg("3d", 60),
    )
    expected = axisymmetric_field.flow_field(of_revolution, [curve.positions], [along], points)
    found = spatial_field.flow_field(in_3d, solid.positions, all_over, np.array([points.real, points.imag, [0, 0]]))
    assert found.velocity[0] + 1j * found.velocity[1] == pytest.approx(expected.velocity, abs=1e-6)
    assert found.pressure == pytest.approx(expected.pressure, abs=2e-5)
    stress = stresslet(of_revolution, curve, along, expected.surface_velocity)
    assert stresslet(in_3d, solid, all_over, found.surface_velocity) == pytest.approx(stress, abs=1e-6)


@pytest.mark.parametrize("geometry", ["planar", "axisymmetric"])
def test_the_force_of_a_stress_does_the_work_that_the_stress_does(geometry):
    surface, tension = egg(geometry, 96)
    velocity = surface.positions**2 + 0.3 * surface.positions.conj()
    stress = np.array([tension, surface.positions.imag**2])
    work = surface.integrate((stress * surface.strain_rates(velocity)).sum(axis=0))
    assert surface.integrate(surface.dot(surface.force_of(stress), velocity)) == pytest.approx(work, rel=1e-10)


@pytest.mark.parametrize("numbers", [(10, 10), (1000, 0)])
@pytest.mark.parametrize(("geometry", "points"), [("planar", 1024), ("axisymmetric", 512), ("3d", 44)])
def test_the_iterations_grow_with_neither_the_points_nor_the_viscosity(geometry, points, numbers):
    """Without the preconditioner, the operator's eigenvalues would reach from 1 to between 80 and 100,000."""
    surface, tension = egg(geometry, points)
    assert solve(model({"geometry": geometry}, numbers), [surface], [tension], 1e-9)[1] < 40
