"""Drops of revolution in time: references, steady states, rising, pinching, and restarts."""

import re

import numpy as np
import pytest

from surfflow import Case, simulate
from surfflow.geometry.curves.axisymmetric import AxisymmetricSurface
from tests.support import finite_peclet, reference, revolution
from tests.support.commands import largest_difference, with_restarts

ADAPTIVE = {"geometry": "axisymmetric", "method": "adaptive"}
RISING = ADAPTIVE | {"flow": "rest", "bond": 0.5, "viscosity_ratio": 0.3}


def from_profile(z):
    np.savetxt("half.txt", np.column_stack([z.real, -z.imag])[: len(z) // 2 + 1])
    return {"shape": "file", "shape.path": "half.txt", "shape.normalize": False}


@pytest.mark.parametrize("name", reference.OF_REVOLUTION)
def test_the_references_by_the_adaptive_method(name):
    run = simulate(reference.settings(name, method="adaptive", tolerance=1e-9))
    assert reference.misses(name, run) == {}
    assert max(run.max_area_error, run.max_surfactant_error) < 1e-9
    mirrored = run.roll(alpha=-1).isel(alpha=slice(None, None, -1))
    for field, sign in ("x", 1), ("y", -1), ("v", -1), ("gamma", 1):
        assert run[field].values == pytest.approx(sign * mirrored[field].values, abs=1e-13)


def test_the_papers_scheme_keeps_its_order_and_the_direct_sum_agrees():
    runs = [simulate(reference.settings("sphere_extension", method="fmm", dt=dt, points=32)) for dt in (4e-3, 1e-3)]
    coarse, fine = (reference.errors("sphere_extension", run) for run in runs)
    assert max(fine.values()) < 3e-6
    assert np.log(coarse["gamma"] / fine["gamma"]) / np.log(4) == pytest.approx(1.5, abs=0.1)
    direct = simulate(reference.settings("sphere_extension", method="direct", dt=4e-3, points=32))
    assert largest_difference(direct, runs[0]) < 1e-9


@pytest.mark.parametrize(("name", "dt"), [("sphere_biaxial", 1e-2), ("sphere_rising", 4e-3)])
def test_surface_diffusion_and_a_fresh_start_by_fixed_steps(name, dt):
    assert max(reference.errors(name, simulate(reference.settings(name, method="fmm", dt=dt))).values()) < 3e-5


def test_the_limit_of_the_full_equations():
    run = simulate(finite_peclet.SPHERE | {"method": "adaptive", "tolerance": 1e-8})
    assert finite_peclet.measured(run) == pytest.approx(finite_peclet.SPHERE_LIMIT, abs=3e-6)


@pytest.mark.parametrize(("ratio", "capillary"), [(0, 0.1), (0.5, 0.05), (10, 0.05)])
def test_steady_clean_drops(ratio, capillary):
    """The steps must be more accurate than the rest that is asked for, or their own error keeps the drop moving."""
    case = ADAPTIVE | {"surfactant": "clean", "viscosity_ratio": ratio, "capillary": capillary, "t_end": 1000}
    run = simulate(case | {"steady_tolerance": 1e-7, "tolerance": 1e-8})
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(reference.STEADY_DEFORMATIONS[ratio][capillary], abs=3e-6)


@pytest.mark.parametrize("capillary", [1e-4, -1e-4])
def test_a_weak_flow_is_followed_to_taylors_limit(capillary):
    """The drop is slower than the tolerance from the start."""
    case = {"surfactant": "clean", "capillary": capillary, "viscosity_ratio": 2, "steady_tolerance": 1e-3, "t_end": 100}
    run = simulate(ADAPTIVE | case)
    assert (run.status, run.final_angle) == ("steady", 0 if capillary > 0 else np.pi / 2)
    assert run.final_deformation == pytest.approx(1.5e-4 * 54 / 48, rel=0.02)


@pytest.mark.parametrize("method", ["fmm", "adaptive"])
@pytest.mark.parametrize("moving", [False, True])
def test_a_clean_sphere_rises_at_hadamards_speed_in_either_frame(method, moving):
    run = simulate(RISING | {"surfactant": "clean", "method": method, "dt": 0.01, "moving_frame": moving, "bond": -0.5})
    speed = -0.5 * 2 / 3 * 1.3 / 2.9
    assert run.rise_velocity.values == pytest.approx(speed, abs=1e-7)
    assert run.x.isel(alpha=0).values == pytest.approx(1 + speed * run.time.values * (not moving), abs=1e-6)


def test_a_drop_that_strain_carries_off_does_not_count_as_rising():
    case = ADAPTIVE | {"surfactant": "clean", "capillary": 0.1} | from_profile(revolution.sphere(32) + 2)
    run = simulate(case)
    assert (run.final_x.max() + run.final_x.min()) / 2 == pytest.approx(2 * np.exp(0.1), abs=1e-6)
    assert run.rise_velocity.values == pytest.approx(0, abs=1e-8)


def test_a_round_drop_is_not_steady_until_surfactant_has_slowed_it():
    """Enough insoluble surfactant stops the interface, and the drop then rises as a solid sphere does."""
    case = {
        "surfactant": "insoluble",
        "surfactant.elasticity": 0.4,
        "bond": 0.1,
        "steady_tolerance": 1e-3,
        "t_end": 300,
    }
    run = simulate(RISING | case)
    assert run.status == "steady"
    assert run.final_rise_velocity == pytest.approx(2 / 9 * 0.1, rel=0.01)
    assert run.rise_velocity[0] > 1.3 * run.final_rise_velocity


def test_finite_kinetics_on_a_sphere_at_rest():
    """With a very large J₀ the layer keeps C = 1, and Γ follows Langmuir's kinetics alone."""
    surfactant = {"initial": 0, "biot": 0.5, "partition": 3, "exchange": 1e5}
    run = simulate(ADAPTIVE | {"flow": "rest", "surfactant": surfactant})
    assert run.surface_mass.values == pytest.approx(4 * np.pi * 0.75 * -np.expm1(-2 * run.time.values), abs=3e-4)


def test_a_neck_that_closes_ends_the_run_with_where_and_when():
    """A bubble's slender neck of radius y thins at the rate (σ − py)/2μ, and py is between 0 and σ/3 here."""
    theta = revolution.labels(200)
    x = 6 * np.cos(theta)
    case = ADAPTIVE | {"flow": "rest", "surfactant": "clean", "viscosity_ratio": 0, "t_end": 5}
    case |= from_profile(1 + x - 1j * np.sin(theta) * (0.1 + x**2 / 40))
    run = simulate(case)
    place, time = map(float, re.search(r"closing on the axis at x=(\S+), t=(\S+),", run.message.item()).groups())
    assert (run.status, place) == ("contact", pytest.approx(1, abs=1e-3))
    assert 0.18 < run.t_reached < time < 0.27
    assert run.final_y.isel(alpha=slice(1, run.sizes["alpha"] // 2)).max() < 0
    early = simulate(case | {"limits.gap": 0.1, "method": "fmm"})
    assert (early.status, 0.1 < early.t_reached < 0.15) == ("contact", True)
    assert re.search(r"x=1, .*< limits\.gap", early.message.item())


def test_a_neck_whose_flow_is_too_sharp_for_the_points_gets_more_or_ends_the_run():
    """The shape itself has four harmonics, so only the flow shows what is missing."""
    theta = revolution.labels(64)
    case = ADAPTIVE | {"flow": "rest", "surfactant": "clean", "viscosity_ratio": 0, "t_end": 1e-3}
    case |= from_profile(3 * np.cos(theta) - 1j * np.sin(theta) * (0.015 + np.cos(theta) ** 2))
    fixed, free = simulate(case | {"points": 64, "regrid": "fixed"}), simulate(case)
    assert (fixed.status, fixed.t_reached, free.status) == ("unresolved", 0, "completed")
    assert "flow in a gap" in fixed.message.item()
    assert free.n_points.min() > 128


def test_markers_follow_a_pinching_neck_with_few_points():
    theta = revolution.labels(200)
    dumbbell = 3 * np.cos(theta) - 1j * np.sin(theta) * (0.15 + 1.2 * np.cos(theta) ** 2)
    run = simulate(ADAPTIVE | {"flow": "rest", "viscosity_ratio": 0.1, "t_end": 10} | from_profile(dumbbell))
    assert run.status == "contact"
    assert run.final_n_points <= 512
    assert max(run.max_area_error, run.max_surfactant_error) < 1e-7


def test_smoothing_keeps_what_has_gathered_at_a_pole():
    surface = AxisymmetricSurface(revolution.lopsided(64)[0])
    spike, cap = 50.0 * (np.arange(64) == 32), np.cos(revolution.labels(64)) ** 2
    found = surface.smoothed(np.array([cap + spike, cap]))
    assert surface.integrate(found[0]) == pytest.approx(surface.integrate(cap + spike), rel=1e-13)
    assert found[0].max() < 30
    assert found[1] == pytest.approx(cap, abs=1e-4)


@pytest.mark.parametrize(
    "more", [{"method": "fmm", "dt": 5e-3}, {"method": "direct", "dt": 5e-3, "surfactant.surface_peclet": 5}, {}]
)
def test_a_restart_changes_nothing(more):
    times = {"regrid": "schedule", "regrid.times": [0.05, 0.25], "regrid.points": [50, 32], "t_end": 0.3, "points": 32}
    case = Case.from_dict(RISING | {"flow": "strain", "moving_frame": True, "save_every": 0.0725} | times | more)
    names = ["x", "y", "gamma", "u", "flux", "bulk", "rise_velocity", "steps", "stokes_solves"]
    assert largest_difference(with_restarts(case), simulate(case), names) < 1e-12
