import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfflow.physics import kinetics
from surfflow.physics.far_field import Gradient
from surfflow.physics.sorption import Affine, FrumkinSorption, NoSorption, Sorption
from surfflow.physics.strength import Piecewise
from surfflow.physics.tension import EQUATIONS_OF_STATE
from tests.support import independent

GAMMA, STEP = np.linspace(0.05, 0.9, 8), 1e-6


def slope(function):
    return (function(GAMMA + STEP) - function(GAMMA - STEP)) / (2 * STEP)


@pytest.mark.parametrize("name", EQUATIONS_OF_STATE)
def test_every_equation_of_state_keeps_its_contract(name):
    kind = EQUATIONS_OF_STATE[name]
    parameters = {field.name: field.default + 0.37 for field in dataclasses.fields(kind)}  # a default of 0 hides errors
    state, twice = (kind(**parameters | {"elasticity": elasticity}) for elasticity in (0.2, 0.4))
    assert (state.modulus(GAMMA) >= 0).all()
    assert state.tension(np.zeros(1)) == 1
    assert 1 - twice.tension(GAMMA) == pytest.approx(2 * (1 - state.tension(GAMMA)))
    assert state.modulus(GAMMA) == pytest.approx(-GAMMA * slope(state.tension), rel=1e-6)
    assert (state.tension(np.array(1 - 1e-15)) < -5) == state.resists_packing


def test_the_far_fields_velocity():
    z = independent.lopsided(16)[0]
    assert Gradient(0.2, -0.1, 0.3).velocity(z) == pytest.approx(independent.imposed(z, 0.2, -0.1, 0.3))


def test_a_table_its_breaks_and_its_value_on_a_jump():
    table = Piecewise((0, 0.1, 0.3, 1, 1, 2, 5), (0, 0.2, 0.6, 0.6, -1, 0, 0))
    assert [table.at(time) for time in (0, 0.2, 1, 1.5, 9)] == pytest.approx([0, 0.4, 0.6, -0.5, 0])
    assert table.at(np.nextafter(1, 2)) == pytest.approx(-1)
    assert (table.breaks, table.last_change, table.time_scale) == ((0.3, 1, 2), 2, 0)
    assert [table.next_break(time) for time in (0, 0.3, 2)] == [0.3, 1, np.inf]
    assert [table.breaks_at(time) for time in (0, 0.1, 1)] == [False, False, True]


@pytest.mark.parametrize(
    "sorption", [Sorption(3), FrumkinSorption(3, interaction=-3), FrumkinSorption(3, interaction=5)]
)
def test_the_isotherm_and_its_derivatives(sorption):
    interaction = sorption.constants.interaction
    assert 3 * (1 + sorption.excess(GAMMA)) * (1 - GAMMA) == pytest.approx(GAMMA * np.exp(interaction * GAMMA))
    assert sorption.excess(sorption.equilibrium) == pytest.approx(0, abs=1e-13)
    assert sorption.derivative(GAMMA) == pytest.approx(slope(sorption.excess), rel=1e-6)
    for order in 2, 3:
        lower = slope(lambda gamma, order=order: sorption.derivative(gamma, order - 1))
        assert sorption.derivative(GAMMA, order) == pytest.approx(lower, rel=1e-6)


def test_frumkins_tension_and_isotherm_obey_gibbs():
    """dσ = −EΓ d ln C."""
    state, sorption = EQUATIONS_OF_STATE["frumkin"](0.2, -2.5), FrumkinSorption(3, interaction=-2.5)
    assert slope(state.tension) == pytest.approx(-0.2 * GAMMA * slope(lambda gamma: np.log1p(sorption.excess(gamma))))


@pytest.mark.parametrize("interaction", [0.0, -3.0, 4.0])
def test_the_boundary_value_meets_the_kinetics(interaction):
    constants = FrumkinSorption(1.5, 0.7, 2, interaction).constants

    def boundary_value(gamma):
        return kinetics.boundary_value(gamma, Affine(np.full(8, 0.3), np.full(8, -4.0)), constants)

    h, derivative = boundary_value(GAMMA)
    assert 0.7 * (0.3 - 4 * h) == pytest.approx(2 * (1.5 * (1 + h) * (1 - GAMMA) - GAMMA * np.exp(interaction * GAMMA)))
    assert derivative == pytest.approx(slope(lambda gamma: boundary_value(gamma)[0]))
    assert kinetics.excess_slope(GAMMA, h, -4.0, constants) == pytest.approx(derivative)


@given(st.floats(-3.99, 50), st.floats(-4, 4), st.floats(-8, 2))
def test_the_balance_finds_the_coverage_that_it_was_made_from(interaction, log_partition, log_uptake):
    sorption, gamma = (
        FrumkinSorption(10**log_partition, 1.0, np.inf, interaction),
        np.array([0, 1e-6, 0.3, 0.5, 0.99999]),
    )
    uptake, no_flux = np.full(5, 10**log_uptake), Affine(*np.zeros((2, 5)))
    total = gamma + uptake * sorption.excess(gamma)
    assert kinetics.balanced(total, uptake, no_flux, sorption.constants) == pytest.approx(gamma, abs=1e-9)


def test_without_sorption_nothing_is_singular_at_full_coverage():
    none, full = NoSorption(), np.ones(3)
    assert not np.any([none.excess(full), none.derivative(full, 2)])
    assert not none.instant
