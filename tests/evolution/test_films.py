"""Whole runs with a viscous interface."""

import numpy as np
import pytest
import xarray as xr

from surfflow import Case, fit, simulate, sweep
from tests.support import reference, rheology
from tests.support.commands import largest_difference, with_restarts
from tests.support.rheology import viscous

CLEAN = {"geometry": "axisymmetric", "surfactant": "clean", "viscosity_ratio": 0.5, "method": "adaptive"}


@pytest.mark.parametrize("name", reference.OF_FILMS)
def test_the_reference_cases(name):
    errors = reference.errors(name, simulate(reference.settings(name, method="adaptive", tolerance=1e-8)))
    assert all(error < (1e-4 if field in ("flux", "bulk") else 1e-6) for field, error in errors.items()), errors


@pytest.mark.parametrize("method", ["fmm", "mesh"])
def test_fixed_steps_take_a_viscous_interface_too(method):
    run = simulate(reference.settings("film_planar", method=method, dt=4e-3, **{"mesh.points": 64, "mesh.depth": 15}))
    assert max(reference.errors("film_planar", run).values()) < 1e-4


@pytest.mark.parametrize("numbers", [(0.01, 0.01), (100, 1), pytest.param((100, 100), marks=pytest.mark.slow)])
def test_the_closed_forms_for_nearly_spherical_drops(numbers):
    assert max(rheology.closed_form_errors(0.5, *numbers).values()) < 1e-3


@pytest.mark.parametrize("numbers", [(100, 100), (0, 30), (30, 0)])
def test_a_slow_drop_is_steady_only_near_its_limit_and_gets_there_in_long_steps(numbers):
    run = simulate(CLEAN | viscous(*numbers) | {"capillary": 1e-3, "t_end": 2000, "steady_tolerance": 1e-4})
    assert run.status == "steady" and run.steps < 150
    assert run.final_deformation == pytest.approx(1.5e-3 * rheology.in_weak_shear(0.5, *numbers)[0], rel=0.02)


def test_a_viscous_interface_hides_the_marangoni_stress_for_long_but_not_from_the_steady_test():
    """In the end insoluble surfactant stops the interface, and a planar drop then has D = 2 Ca/σ at any viscosity."""
    keys = {"surfactant": "insoluble", "surfactant.elasticity": 0.5, "capillary": 0.005, "t_end": 9000}
    run = simulate(keys | viscous(50, 0) | {"steady_tolerance": 1e-4})
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(0.01 / 0.75, rel=0.02)


def test_a_held_drop_needs_the_strain_of_the_closed_form():
    keys = {"forcing": "hold", "forcing.deformation": 0.002, "t_end": 2000, "steady_tolerance": 1e-5}
    run = simulate(CLEAN | viscous(20, 5) | keys)
    assert run.status == "steady"
    strain = float(run.final_strength * run.model_Q)
    assert 1.5 * strain * rheology.in_weak_shear(0.5, 20, 5)[0] == pytest.approx(0.002, rel=0.01)


@pytest.mark.parametrize("keys", [{"drops": "pair"}, {"geometry": "axisymmetric"}, {"geometry": "3d"}], ids=str)
def test_a_restart_changes_nothing(keys):
    case = Case.from_dict(keys | viscous(3, 1) | {"forcing": "pulse", "forcing.duration": 0.1, "t_end": 0.2})
    whole, restarted = simulate(case), with_restarts(case)
    assert largest_difference(whole, restarted, ["x", "gamma", "stress_n1", "trace_stress_n1"]) < 1e-12


def test_laboratory_units_give_the_same_run_and_the_stress_in_pascals():
    lab = {"lab.radius": 2e-4, "lab.outer_viscosity": 0.5, "lab.inner_viscosity": 0.25, "lab.clean_tension": 0.02}
    lab |= {"lab.rate": 20, "lab.surface_dilatational_viscosity": 3e-4, "lab.surface_shear_viscosity": 1e-4}
    keys = {"geometry": "axisymmetric", "surfactant": "clean", "method": "adaptive"}
    run, plain = simulate(keys | lab), simulate(CLEAN | viscous(3, 1) | {"capillary": 0.1})
    assert (run.run_id, run.model_dilatational_viscosity, run.model_shear_viscosity) == (plain.run_id, 3, 1)
    in_si = run.surfflow.to_si()
    for name in "stress_n1", "trace_stress_n1", "final_stress_n1":
        assert in_si[name].units == "Pa" and in_si[name].values == pytest.approx(100 * plain[name].values)


def test_a_sphere_at_rest_ignores_the_viscosity():
    with pytest.warns(UserWarning, match="no effect.*interface.shear_viscosity"):
        run = simulate({"geometry": "sphere"} | viscous(0, 2))
    assert run.run_id == Case(geometry="sphere").run_id and (run.stress_xy == 0).all()


def test_a_run_that_starts_from_another_says_if_it_has_forgotten_the_viscosity():
    sweep([CLEAN | viscous(2, 0) | {"t_end": 0.1}], "out")
    [warning] = Case.from_dict(CLEAN | {"start": "out", "flow": "rest"}).warnings()
    assert "had interface.dilatational_viscosity=2, and this one has interface.dilatational_viscosity=0" in warning


@pytest.mark.slow
def test_a_fit_finds_the_viscosity_from_a_relaxation_time():
    """The drop's D approaches its limit as one exponential, and Palierne's modulus has its pole at that rate."""
    times, limit = np.linspace(0.5, 12, 24), 1.5e-3 * rheology.in_weak_shear(0.5, 4, 2)[0]
    rates = np.linspace(0.1, 1, 90_001)
    rate = rates[abs(rheology.palierne(1j * rates, 0.5, 1.0, 1.0, -4 * rates, -2 * rates)).argmax()]
    data = xr.Dataset({"deformation": ("time", limit * -np.expm1(-rate * times))}, {"time": times})
    free = ["interface.dilatational_viscosity", "interface.shear_viscosity"]
    result = fit(CLEAN | viscous(1, 1) | {"capillary": 1e-3}, data.to_dataframe().reset_index(), free)
    assert result.value.values == pytest.approx([4, 2], rel=0.03)


def test_a_stretched_viscous_interface_keeps_its_long_steps():
    """Its viscous stress is several times its tension, and smooths ripples that much faster."""
    run = simulate({"surfactant": "clean", "capillary": 0.8, "t_end": 5} | viscous(50, 0))
    assert run.status == "completed" and run.steps < 150 and run.n_points.max() <= 384


@pytest.mark.parametrize(("capillary", "is_compressed"), [(0.4, False), (0.6, True)])
def test_a_run_says_if_its_interface_could_wrinkle(capillary, is_compressed):
    """On a circle, the stress along the interface is 1 − 2 Ca b/(1 + λ + b) at the tips."""
    run = simulate({"surfactant": "clean", "capillary": capillary, "t_end": 1e-3} | viscous(100, 0))
    assert ("wrinkles" in run.message.item()) == is_compressed
