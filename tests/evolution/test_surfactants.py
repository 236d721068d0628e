"""Frumkin's surfactant, and surfactant inside the drop."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.special import erfcx

from surfflow import simulate
from tests.support import independent, reference
from tests.support.commands import largest_difference

SMALL = {"method": "adaptive", "points": 32, "regrid": "fixed"}


@pytest.mark.parametrize("name", ["kinetic", "frumkin", "both_sides"])
def test_reference_cases(name):
    assert reference.misses(name, simulate(reference.settings(name, method="adaptive", tolerance=1e-9))) == {}


@pytest.mark.parametrize("method", ["fmm", "mesh"])
def test_fixed_steps_take_frumkins_isotherm(method):
    keys = reference.settings("frumkin", method=method, dt=4e-3, second_order=True, points=64, regrid="fixed")
    assert max(reference.errors("frumkin", simulate(keys | {"mesh.points": 48})).values()) < 3e-4


@pytest.mark.parametrize("interaction", [-3, 3])
def test_frumkins_kinetics_against_an_independent_mesh(interaction):
    numbers = {"elasticity": 0.2, "partition": 0.5, "exchange": 0.7, "initial": 0.55, "biot": 2.0}
    gamma, flux, _ = independent.kinetic_drop([0.3], Q=0.2, ratio=0.4, interaction=interaction, **numbers)
    surfactant = numbers | {"equation_of_state": "frumkin", "interaction": interaction}
    run = simulate(
        SMALL | {"tolerance": 1e-8, "capillary": 0.2, "viscosity_ratio": 0.4, "surfactant": surfactant, "t_end": 0.3}
    )
    assert abs(run.final_gamma - gamma[0]).max() < 1e-6
    assert abs(run.final_flux - flux[0]).max() < 1e-5


def test_both_layers_against_an_independent_mesh_after_a_change_of_markers():
    depth, gamma, *layers = independent.two_sided_drop(
        0.4, Q=0.25, ratio=0.5, elasticity=0.3, m=2, diffusivity=0.6, inside_initial=1.5
    )
    surfactant = {"elasticity": 0.3, "inside_partition": 2, "inside_diffusivity": 0.6, "inside_initial": 1.5}
    markers = {"points": 48, "regrid": {"name": "schedule", "times": [0.2], "points": [32]}}
    keys = {"tolerance": 1e-8, "viscosity_ratio": 0.5, "surfactant": surfactant, "t_end": 0.4}
    run = simulate(SMALL | markers | keys).surfflow.final().isel(alpha=slice(None, None, 3))
    assert abs(run.gamma - gamma[::2]).max() < 1e-5
    for suffix, (flux, bulk) in zip(("", "_inside"), layers, strict=True):
        assert abs(run[f"flux{suffix}"] - flux[::2]).max() < 1e-4
        near = run[f"bulk{suffix}"].sel(normal=slice(3))
        assert abs(near - CubicSpline(depth, bulk[:, ::2])(near.normal).T).max() < 1e-3


@pytest.mark.parametrize(("geometry", "area"), [("planar", 2 * math.pi), ("axisymmetric", 4 * math.pi)])
def test_a_loaded_drop_at_rest_against_the_closed_form(geometry, area):
    """For K ≪ 1, C at the interface rises to the weighted mean of both sides, as 1 − erfcx((1 + r) J₀√t/K)."""
    inside = {"inside_partition": 3, "inside_diffusivity": 4, "inside_initial": 8}  # r = 6, and that mean is 7
    surfactant = inside | {"partition": 1e-6, "exchange": 2e-7, "initial": 0}
    run = simulate(
        SMALL | {"geometry": geometry, "flow": "rest", "surfactant": surfactant, "tolerance": 1e-11, "points": 16}
    )
    wall = 7 * (1 - erfcx(1.4 * np.sqrt(run.time.values)))
    assert run.gamma.values[:, 0] / 1e-6 == pytest.approx(wall, rel=1e-4)
    assert run.bulk_inside.values[:, 0, 0] == pytest.approx(3 * wall, rel=1e-4)
    assert run.bulk_inside.values[:, 0, -1] == pytest.approx(24)
    gained = 2e-7 * area * (run.final_bulk_inside[0] - 24).integrate("normal")
    assert run.final_bulk_mass_inside == pytest.approx(float(gained), rel=3e-3)
    assert run.max_surfactant_error < 1e-9


def test_each_layers_flux_is_what_it_loses_through_many_reseedings():
    surfactant = {"inside_partition": 2, "inside_initial": 0, "elasticity": 0.02}
    keys = {"method": "adaptive", "capillary": 0.12, "viscosity_ratio": 0.3, "surfactant": surfactant, "bulk": False}
    run = simulate(keys | {"t_end": 16, "save_every": 0.1}).sel(time=slice(1, None))
    z = run.x.values + 1j * run.y.values
    spacing = abs(np.array([independent.derivative(row) for row in z])) * 2 * np.pi / z.shape[1]
    for flux, mass in (run.flux_inside, run.bulk_mass_inside), (run.flux, run.bulk_mass - run.bulk_mass_inside):
        lost = CubicSpline(run.time, (flux * spacing).sum("alpha")).integrate(1, 16)
        assert float(mass[0] - mass[-1]) == pytest.approx(float(lost), rel=1e-5)


def test_an_inside_in_equilibrium_only_strengthens_the_exchange():
    both = simulate(SMALL | {"t_end": 0.3, "surfactant": {"inside_partition": 3, "inside_diffusivity": 4}})
    outer = simulate(SMALL | {"t_end": 0.3, "surfactant": {"exchange": 7}})
    assert largest_difference(both, outer, ["x", "gamma", "flux", "bulk", "bulk_mass"]) < 1e-10
    assert (both.message, both.surfflow.warnings()) == ("", [])


def test_inner_fluid_travels_with_the_interface_and_comes_back_when_it_reverses():
    """A nearly round drop turns at G/2 in shear."""
    surfactant = {"inside_partition": 1, "elasticity": 0}
    keys = SMALL | {"flow": "linear", "flow.G": 0.5, "surfactant": surfactant, "t_end": 9, "points": 16}
    turning = simulate(keys)
    assert turning.final_inside_travel == pytest.approx(2.25)
    assert "by t=8 the fluid inside has had time to come round" in turning.message.item()
    assert any("come round" in warning for warning in turning.surfflow.warnings())
    swinging = simulate(keys | {"forcing": "oscillating", "forcing.period": 2, "t_end": 3})
    assert swinging.final_inside_travel == pytest.approx(0.5 / math.pi, rel=0.01)
