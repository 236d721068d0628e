"""`steady` means that D is within 2% of its limit, however slow the drop."""

import numpy as np
import pytest
from scipy.optimize import brentq

from surfflow import simulate
from surfflow.evolution.stopping.endings import BACK_TO_TOLERANCE
from surfflow.evolution.stopping.steady import GROWTH, Spell
from tests.support.reference import bubble_strain

STEADY = {"method": "adaptive", "steady_tolerance": 1e-4, "t_end": 1e5, "bulk": False}


@pytest.mark.parametrize(
    "more",
    [
        {"capillary": 0.02, "viscosity_ratio": 500},
        {"capillary": 0.02, "viscosity_ratio": 500, "method": "fmm", "dt": 2},
        {"capillary": 0.01, "viscosity_ratio": 3000, "shape": "ellipse"},
        {"capillary": 2e-5},
    ],
)
def test_a_slow_drop_in_weak_strain_reaches_linear_theorys_limit(more):
    run = simulate(STEADY | {"surfactant": "clean"} | more)
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(2 * more["capillary"], rel=0.02)


def test_a_viscous_drop_in_shear_has_stopped_wobbling():
    """Linear theory: the flow turns the deformation at the rate G while the tension relaxes it."""
    shear, ratio = 0.02, 200
    run = simulate(STEADY | {"flow": "shear", "capillary": shear, "viscosity_ratio": ratio, "surfactant": "clean"})
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(shear / np.hypot(1, (1 + ratio) * shear), rel=0.02)


def test_a_bubble_near_its_critical_strain_with_a_loose_tolerance():
    bubble = STEADY | {"viscosity_ratio": 0, "surfactant": "clean", "steady_tolerance": 2e-2, "tolerance": 1e-4}
    exact = brentq(lambda m: bubble_strain(m) - 0.27, 0, 0.75)
    run = simulate(bubble | {"capillary": 0.27})
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(exact, rel=0.02)
    assert simulate(bubble | {"capillary": 0.31, "t_end": 8}).status == "completed"


def test_a_drop_that_is_steady_at_its_very_last_step_says_so():
    keys = {"method": "fmm", "surfactant": "clean", "capillary": 0.05, "steady_tolerance": 1e-3, "dt": 1 / 64}
    first = simulate(keys | {"t_end": 40})
    again = simulate(keys | {"t_end": float(first.t_reached)})
    assert (first.status, again.status, again.steps) == ("steady", "steady", first.steps)


def test_slow_adsorption_is_waited_for():
    """The limit has Γ = K/(1 + K) = 1/2, so D = 2Q/σ with σ = 3/4. It starts at σ = 0.95."""
    surfactant = {"initial": 0.1, "elasticity": 0.5, "biot": 1e-4, "surface_peclet": 1}
    run = simulate(STEADY | {"capillary": 0.005, "viscosity_ratio": 1000, "surfactant": surfactant})
    assert run.status == "steady"
    assert run.final_deformation == pytest.approx(0.01 / 0.75, rel=0.02)


def test_a_drop_at_rest_is_steady_once_it_is_round():
    rest = STEADY | {"flow": "rest", "viscosity_ratio": 5000}
    assert simulate(rest | {"t_end": 10}).status == "steady"
    ellipse = simulate(rest | {"shape": "ellipse", "surfactant": "clean"})
    assert ellipse.status == "steady"
    assert ellipse.final_deformation < 0.02 / 3


def test_a_viscous_drop_stays_smooth_for_hundreds_of_strain_times():
    run = simulate(
        {"method": "adaptive", "capillary": 0.02, "viscosity_ratio": 500, "surfactant": "clean", "t_end": 2e4}
    )
    assert (run.status, run.final_deformation) == ("completed", pytest.approx(0.04, rel=0.01))
    assert run.n_points.max() == 64
    assert run.resolution.max() < 1e-8


def test_a_drop_that_trembles_from_a_corner_in_gamma_ends_and_says_so():
    """A free drop in the strain that held it must then come to the same shape."""
    keys = STEADY | {"forcing": "hold", "forcing.deformation": 0.2, "steady_tolerance": 1e-5, "t_end": 1000}
    held = simulate(keys)
    assert held.status == "steady" and held.t_reached < 400 and "trembling" in held.message.item()
    free = simulate({"capillary": float(held.final_strength * held.model_Q), "t_end": 300, "bulk": False})
    assert free.status == "completed"
    assert free.final_deformation == pytest.approx(0.2, rel=2e-4)


@pytest.mark.slow
def test_a_corner_that_keeps_a_drop_from_rest_does_not_also_get_the_tightest_steps():
    """Steps that keep to 1e-9 are a dozen times as many as those at the default tolerance."""
    keys = STEADY | {"forcing": "hold", "forcing.deformation": 0.3, "viscosity_ratio": 1, "t_end": 1000}
    usual, tight = (simulate(keys | {"steady_tolerance": tolerance}) for tolerance in (1e-6, 1e-9))
    assert usual.status == tight.status == "steady" and tight.steps < 3 * usual.steps
    assert tight.final_strength == pytest.approx(usual.final_strength.item(), rel=2e-5)
    assert BACK_TO_TOLERANCE in tight.message.item() and BACK_TO_TOLERANCE not in usual.message.item()


def test_a_motion_that_dies_away_or_drifts_is_no_trembling():
    def spell(start, speed, strength):
        times = np.linspace(start, GROWTH * start, 200)
        return Spell(start, speed(times).max(), strength(times).min(), strength(times).max())

    def repeats(speed, strength):
        return spell(100 * GROWTH, speed, strength).repeats(spell(100, speed, strength))

    assert repeats(lambda t: 1e-6 * abs(np.sin(t)), lambda t: 1 + 1e-5 * np.cos(t))
    assert not repeats(lambda t: 1e-4 / t, np.ones_like)
    assert not repeats(lambda t: 1e-6 * abs(np.sin(t)), lambda t: 1 + 1e-5 * np.cos(t) + 1e-6 * t)
