"""Whole runs against closed forms, other codes and the reference cases. The long ones are in workflows/validation."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erfcx

from surfflow import simulate
from tests.support import finite_peclet, independent, reference
from tests.support.commands import largest_difference

CIRCLES = ["strain", "shear", "strain_equal_viscosity", "bubble", "viscous", "insoluble"]
FRESH = {"flow": "rest", "surfactant.initial": 0, "points": 16, "regrid": "fixed"}


def within(name, run, **limits):
    errors = reference.errors(name, run)
    assert set(errors) == ({"position", "gamma"} if name == "insoluble" else {"position", "gamma", "flux", "bulk"})
    for field, error in errors.items():
        assert error < limits[field], field


@pytest.mark.parametrize("name", CIRCLES)
def test_reference_cases_by_the_papers_method(name):
    run = simulate(reference.settings(name, dt=5e-4))
    within(name, run, position=2e-7, gamma=1e-5, flux=2e-5, bulk=2e-5)
    assert abs(run.surfflow.conservation().to_array()).max() < 1e-6


@pytest.mark.parametrize("name", ["fresh_interface", "surface_diffusion"])
@pytest.mark.parametrize(("method", "dt", "error"), [("fmm", 2.5e-4, 5e-8), ("mesh", 2e-3, 2e-5)])
def test_fresh_start_and_surface_diffusion(name, method, dt, error):
    run = simulate(reference.settings(name, method=method, dt=dt))
    within(name, run, position=error / 5, gamma=error, flux=error, bulk=3e-6 + error)


@pytest.mark.parametrize("name", ["rose5_strain", "c_shape_strain"])
def test_the_papers_shapes(name):
    run = simulate(reference.settings(name, dt=5e-4, points=512))
    within(name, run, position=2e-6, gamma=1e-5, flux=1e-5, bulk=1e-5)


def test_mesh_method_compares_marker_by_marker():
    case = {"flow": "shear", "capillary": 0.5, "viscosity_ratio": 0.2, "shape": "ellipse", "points": 192, "dt": 2e-3}
    case |= {"regrid": "schedule", "regrid.times": [0.2], "regrid.points": [256], "t_end": 0.4, "save_every": 0.2}
    assert largest_difference(simulate(case | {"method": "mesh"}), simulate(case)) < 1e-4


@pytest.mark.parametrize("name", [*CIRCLES, "fresh_interface", "surface_diffusion", "slow_strain"])
def test_reference_cases_by_the_adaptive_method(name):
    run = simulate(reference.settings(name, method="adaptive", tolerance=1e-9))
    within(name, run, position=1e-9, gamma=3e-9, flux=1e-6, bulk=1e-5)


def test_the_layer_model_is_the_limit_of_the_full_equations():
    ours = finite_peclet.measured(simulate(finite_peclet.CASE | {"method": "adaptive", "tolerance": 1e-8}))
    assert ours == pytest.approx(finite_peclet.LIMIT, abs=2e-6)
    errors = abs(np.array(list(finite_peclet.VALUES.values())) - ours)[:, 1:]
    assert errors[:-1] / errors[1:] == pytest.approx(2, abs=0.25)  # Pe rises fourfold, and the error is O(1/√Pe)


def test_a_filament_needs_few_points():
    run = simulate(reference.settings("rose3_strain", method="adaptive") | {"regrid.max_points": 1024})
    within("rose3_strain", run, position=1e-6, gamma=1e-5, flux=1e-5, bulk=2e-5)


def test_adaptive_error_falls_with_the_tolerance():
    runs = [simulate(reference.settings("strain", method="adaptive", tolerance=10.0**-k)) for k in range(4, 11)]
    errors = np.array([reference.errors("strain", run)["gamma"] for run in runs])
    assert (errors[1:] < errors[:-1] / 2).all()
    assert errors[2] < 1e-6
    assert runs[2].stokes_solves <= 400


def test_fmm_and_direct_flux_agree_at_every_one_of_5000_steps():
    case = {"flow": "shear", "capillary": 0.5, "viscosity_ratio": 0.1, "t_end": 2.5, "dt": 5e-4, "save_every": 5e-4}
    case |= {"points": 64, "regrid": "fixed", "bulk": False}
    fast, direct = (simulate(case | {"method": method}) for method in ("fmm", "direct"))
    assert fast.flux.count() == 5001 * 64
    assert largest_difference(fast, direct, ["flux"]) < 1e-7


@pytest.mark.parametrize("method", ["fmm", "mesh", "adaptive"])
def test_the_exact_bubble_and_another_codes_insoluble_drop(method):
    case = {"capillary": 0.2, "method": method, "tolerance": 1e-7}
    bubble = simulate(case | {"viscosity_ratio": 0, "surfactant": "clean"}).surfflow.final()
    assert [bubble.x.max(), bubble.y.max()] == pytest.approx([1.2859066511, 0.7776614260], abs=2e-7)
    assert bubble.deformation == pytest.approx((1.2859066511 - 0.7776614260) / (1.2859066511 + 0.7776614260), abs=2e-7)
    drop = simulate(case | {"viscosity_ratio": 0.01, "surfactant": "insoluble"}).surfflow.final()
    found = [drop.x.max(), drop.y.max(), drop.gamma.max(), drop.gamma.min()]
    assert found == pytest.approx([1.29081769, 0.77468072, 0.76246832, 0.35029909], abs=1e-6)


@pytest.mark.parametrize("capillary", [0.1, 0.2])
def test_the_bubbles_exact_steady_shapes(capillary):
    m = brentq(lambda m: reference.bubble_strain(m) - capillary, 0, 0.7)
    case = {"capillary": capillary, "viscosity_ratio": 0, "surfactant": "clean", "method": "adaptive"}
    run = simulate(case | {"tolerance": 1e-8, "steady_tolerance": 1e-8, "t_end": 200})
    assert run.status == "steady"
    semi_axis = np.sqrt((1 + m) / (1 - m))
    assert abs(np.hypot(run.final_x / semi_axis, run.final_y * semi_axis) - 1).max() < 1e-6


@pytest.mark.parametrize("method", ["fmm", "adaptive"])
def test_adsorption_at_rest(method):
    dilute = simulate(FRESH | {"method": method, "surfactant.partition": 1e-6, "surfactant.exchange": 2e-6})
    assert dilute.gamma[:, 0].values / 1e-6 == pytest.approx(1 - erfcx(2 * np.sqrt(dilute.time.values)), abs=5e-5)
    assert np.isnan(dilute.flux[0]).all()
    assert simulate(FRESH | {"method": method}).final_gamma.values == pytest.approx(0.4190183, abs=1e-6)


def observed_order(values):
    changes = abs(np.diff(values, axis=0))
    return np.log2(changes[-2] / changes[-1])


@pytest.mark.parametrize(("second_order", "order"), [(False, 1.5), (True, 2)])
def test_orders_of_the_fixed_step_scheme(second_order, order):
    case = reference.settings("strain", points=64, regrid="fixed", bulk=False, second_order=second_order)
    runs = [simulate(case | {"dt": 0.005 / 2**k}).surfflow.final() for k in (3, 4, 5)]
    assert all(run.status == "completed" for run in runs)
    assert observed_order([run.area for run in runs]) == pytest.approx(2, abs=0.05)
    away = runs[0].flux.values > 0.15  # from the sign changes of the flux and of its error
    assert observed_order([run.flux.values[away] for run in runs]) == pytest.approx(order, abs=0.15)


def test_order_from_a_fresh_interface():
    fresh = [simulate(FRESH | {"dt": 0.002 / 2**k}).gamma.sel(time=1)[0] for k in range(3)]
    assert observed_order(fresh) > 1.35


@pytest.mark.parametrize("method", ["fmm", "direct", "mesh", "adaptive"])
def test_doubling_the_points_in_mid_run_changes_nothing(method):
    case = {"flow": "shear", "viscosity_ratio": 0.3, "t_end": 0.4, "points": 96, "method": method, "tolerance": 1e-9}
    plain = simulate(case | {"regrid": "fixed"})
    doubled = simulate(case | {"regrid": "schedule", "regrid.times": [0.15, 0.3], "regrid.points": [192, 96]})
    assert set(doubled.n_points.values) == {96, 192}
    names = ["x", "y", "gamma"] + ["flux", "bulk"] * (method != "adaptive")
    assert largest_difference(plain, doubled.isel(alpha=slice(None, None, 2)), names) < 1e-8


@pytest.mark.parametrize("method", ["fmm", "adaptive"])
def test_points_come_and_go_with_the_shape(method):
    stretched = simulate({"method": method, "capillary": 0.5, "t_end": 3, "bulk": False})
    assert stretched.status == "completed"
    assert stretched.n_points[-1] > stretched.n_points[0]
    case = {"method": method, "flow": "rest", "shape": "rose3", "shape.r3": 8, "shape.r4": 8, "surfactant": "clean"}
    relaxed = simulate(case | {"t_end": 100, "dt": 0.02, "viscosity_ratio": 0, "points": 384})
    assert relaxed.status == "completed"
    assert relaxed.n_points[-1] < relaxed.n_points[0]


@pytest.mark.parametrize("exchange", [1, 30])
def test_fast_surface_diffusion_needs_no_smaller_step(exchange):
    case = {
        "method": "fmm",
        "save_every": 0.3,
        "surfactant.surface_peclet": 1,
        "surfactant.exchange": exchange,
        "t_end": 0.3,
        "points": 256,
        "regrid": "fixed",
    }
    fixed, adaptive = simulate(case), simulate(case | {"method": "adaptive"})
    assert largest_difference(fixed, adaptive, ["x", "gamma"]) < 5e-5
    assert adaptive.steps < 1.5 * simulate(case | {"method": "adaptive", "surfactant.surface_peclet": "inf"}).steps


@pytest.mark.parametrize("fast", [{"partition": 1e-2}, {"partition": 1e-6}, {"exchange": 1e3}, {"partition": 1e5}])
def test_the_adaptive_method_with_a_very_fast_exchange(fast):
    case = {"surfactant": fast, "tolerance": 1e-7, "t_end": 0.3, "points": 64, "regrid": "fixed"}
    run, mesh = simulate(case | {"method": "adaptive"}), simulate(case | {"method": "mesh"})
    assert largest_difference(run, mesh, ["flux"]) < 0.01 * abs(mesh.flux).max()
    assert run.steps < 300


@pytest.mark.parametrize("initial", [0.1, 0.6])
def test_finite_kinetics_against_an_independent_mesh(initial):
    numbers = {"elasticity": 0.2, "partition": 1.5, "exchange": 0.7, "initial": initial, "biot": 2.0}
    gamma, flux, z = independent.kinetic_drop([0.25, 0.5], Q=0.2, ratio=0.4, **numbers)
    case = {"method": "adaptive", "tolerance": 1e-8, "capillary": 0.2, "viscosity_ratio": 0.4, "surfactant": numbers}
    run = simulate(case | {"t_end": 0.5, "save_every": 0.25, "points": 32, "regrid": "fixed"}).isel(time=[1, 2])
    assert abs(run.gamma - gamma).max() < 1e-6
    assert abs(run.flux - flux).max() < 1e-5
    assert abs(run.x + 1j * run.y - z).max() < 1e-6


def test_both_limits_of_the_biot_number():
    quick = simulate(reference.settings("strain", method="adaptive", tolerance=1e-8) | {"surfactant.biot": 1e8})
    within("strain", quick, position=1e-8, gamma=3e-8, flux=1e-5, bulk=1e-5)
    slow = reference.settings("insoluble", method="adaptive", tolerance=1e-8, surfactant="soluble")
    within("insoluble", simulate(slow | {"surfactant.biot": 1e-9}), position=1e-8, gamma=1e-8)


def test_a_long_run_reaches_the_steady_state_and_says_what_it_smoothed():
    run = simulate({"method": "adaptive", "capillary": 0.1, "t_end": 100, "tolerance": 1e-5})
    assert run.status == "completed"
    assert [run.final_x.max(), run.final_gamma.min()] == pytest.approx([1.25471, 0.46023], abs=2e-4)
    assert "smoothed" in run.message.item()
    assert run.n_points.max() <= 256


def test_a_moving_frame_changes_no_shape():
    case = {"shape": "c_shape", "t_end": 0.5, "method": "adaptive", "tolerance": 1e-8, "viscosity_ratio": 0.5}
    rest, moving = simulate(case), simulate(case | {"moving_frame": True})
    assert largest_difference(rest, moving, ["deformation", "surface_mass"]) < 1e-7
    assert abs(rest.final_x.mean() - moving.final_x.mean()) > 1e-3


def test_snapshots_between_steps_are_interpolated():
    case = {"t_end": 0.3, "save_every": 0.0725}
    between, on_steps = simulate(case | {"dt": 1e-3}), simulate(case | {"dt": 5e-4})
    assert between.time.values.tolist() == [0, 0.0725, 0.145, 0.2175, 0.29, 0.3]
    assert between.steps == 300
    assert largest_difference(between, on_steps) < 2e-5
