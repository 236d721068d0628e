"""Steps that are longer than the explicit formulas allow, and points that stay flat at a steady state."""

import numpy as np
import pytest
from scipy.optimize import brentq

from surfflow import Case, simulate
from surfflow.evolution.adaptive.correctors import decay_rates
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.numerics import fourier
from tests.support import linear_theory, reference
from tests.support.commands import largest_difference, with_restarts

ADAPTIVE = {"method": "adaptive", "bulk": False}


def explicit_steps(run):
    """The fewest steps that stability allows an explicit method, with the run's final spacing and a tension of 1."""
    final = run.surfflow.final()
    perimeter = abs(np.diff(final.x.values + 1j * final.y.values)).sum()
    return float(run.t_reached / (2 / np.pi * (1 + run.viscosity_ratio) * perimeter / final.n_points))


def test_a_bubble_reaches_its_exact_shape_in_far_fewer_steps_than_stability_allows():
    run = simulate(ADAPTIVE | {"surfactant": "clean", "viscosity_ratio": 0, "capillary": 0.1, "t_end": 60})
    assert run.final_deformation == pytest.approx(brentq(lambda d: reference.bubble_strain(d) - 0.1, 0, 0.7), abs=1e-6)
    assert run.steps < explicit_steps(run) / 2


@pytest.mark.parametrize("geometry", ["planar", "axisymmetric"])
def test_a_motion_far_below_the_tolerance_of_long_steps_follows_linear_theory(geometry):
    keys = {"geometry": geometry, "surfactant": "clean", "capillary": 1e-4, "viscosity_ratio": 0.4, "t_end": 20}
    run, (steady, time) = simulate(ADAPTIVE | keys), linear_theory.constants(geometry, 1e-4, 0.4)
    assert run.deformation.values == pytest.approx(steady * -np.expm1(-run.time.values / time), rel=1e-3, abs=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {"flow": "shear", "surfactant.equation_of_state": "langmuir"},
        {"surfactant.surface_peclet": 50, "surfactant.exchange": 0.1, "surfactant.initial": 0.2},
        {"geometry": "axisymmetric", "surfactant": "insoluble", "capillary": 0.05},
    ],
)
def test_long_steps_agree_with_the_papers_short_ones(keys):
    keys = {"capillary": 0.08, "viscosity_ratio": 0.3, "surfactant.elasticity": 0.3, "t_end": 3, "points": 192} | keys
    long = simulate(ADAPTIVE | keys | {"regrid": "fixed", "tolerance": 1e-5})
    order = {} if "surfactant" in keys else {"second_order": True}  # without a layer it is of second order anyway
    short = simulate(keys | order | {"method": "fmm", "dt": 4e-3, "regrid": "fixed", "points": 48})
    assert long.steps < explicit_steps(long)
    assert abs(long.deformation - short.deformation).max() < 5e-6
    assert abs(long.surface_mass - short.surface_mass).max() < 5e-5


@pytest.mark.parametrize("name", ["strain", "sphere_bubble"])
def test_long_steps_keep_the_layer_at_a_tip_as_accurate_as_explicit_ones(name):
    errors = reference.errors(name, simulate(reference.settings(name, method="adaptive")))
    assert errors["gamma"] < 3e-7
    assert errors["flux"] < 3e-5


def test_long_steps_and_reseedings_survive_restarts():
    case = Case.from_dict(ADAPTIVE | {"capillary": 0.1, "viscosity_ratio": 0.2, "t_end": 12, "tolerance": 1e-5})
    assert largest_difference(with_restarts(case), simulate(case), ["x", "y", "gamma", "flux"]) < 1e-12


@pytest.mark.parametrize(
    "surfactant",
    [{"biot": 2, "surface_peclet": 200}, {"surface_peclet": 200}, {"biot": 2}, {"inside_partition": 1}],
    ids=str,
)
def test_points_stay_flat_at_a_steady_state(surfactant):
    run = simulate(ADAPTIVE | {"capillary": 0.1, "surfactant": surfactant, "t_end": 60})
    assert run.status == "completed"
    assert run.n_points.max() <= 384
    assert run.n_points[-1] <= run.n_points.sel(time=slice(0, 36)).max()


@pytest.mark.parametrize(
    ("keys", "surfactant"),
    [
        ({"viscosity_ratio": 0, "capillary": 0.186, "t_end": 11.3},
         {"elasticity": 0.33, "partition": 4.94, "surface_peclet": 843, "exchange": 0.0491}),
        ({"viscosity_ratio": 0.122, "capillary": -0.309, "t_end": 8.6, "surfactant": "insoluble"},
         {"elasticity": 0.0607, "partition": 1.07}),
    ],
    ids=["sharp tip", "stiff rim"],
)  # fmt: skip
@pytest.mark.slow
def test_points_are_not_added_for_the_noise_of_long_steps(keys, surfactant):
    """The spectra of both shapes fall to 1e-7 within 256 points."""
    own = {f"surfactant.{name}": value for name, value in (surfactant | {"equation_of_state": "langmuir"}).items()}
    run = simulate(ADAPTIVE | {"geometry": "axisymmetric", "save_every": 0.5} | keys | own)
    assert run.status == "completed"
    assert run.n_points.max() <= 512


def test_a_ripple_decays_in_the_stokes_flow_at_the_rate_that_the_steps_assume():
    physics, alpha = Case(flow="rest", surfactant="clean", viscosity_ratio=0.5).physics, fourier.grid(128)
    circle, ripple, ones = 2 * np.exp(-1j * alpha), 1e-7 * np.cos(16 * alpha), np.ones(128)
    planar = GEOMETRIES["planar"]
    velocity = planar.solver(physics, 1e-13).solve([planar.surface(circle * (1 + ripple))], [ones])[0].velocity
    rates = decay_rates(physics, planar.surface(circle), 0 * ones, 0 * ones, 1.0)
    [assumed] = planar.surface(circle).filter_ripples(circle * ripple, rates[None])
    assert (velocity / circle).real == pytest.approx(-(assumed / circle).real, abs=1e-10)
    assert abs(assumed).max() > 1e-7
