import dataclasses

import numpy as np
import pytest

from surfflow.physics import kinetics
from surfflow.physics.far_field import Gradient
from surfflow.physics.sorption import Affine, NoSorption, Sorption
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


def test_the_isotherm_and_its_derivatives():
    sorption = Sorption(partition=3)
    assert (sorption.equilibrium, sorption.excess(0.75), sorption.excess(0.0)) == (0.75, 0, -1)
    assert sorption.derivative(GAMMA) == pytest.approx(slope(sorption.excess), rel=1e-6)
    for order in 2, 3:
        lower = slope(lambda gamma, order=order: sorption.derivative(gamma, order - 1))
        assert sorption.derivative(GAMMA, order) == pytest.approx(lower, rel=1e-6)


def test_the_boundary_value_meets_the_kinetics():
    def boundary_value(gamma):
        return kinetics.boundary_value(gamma, Affine(np.full(8, 0.3), np.full(8, -4.0)), 1.5, Sorption(1.5, 0.7, 2).lag)

    h, derivative = boundary_value(GAMMA)
    assert 0.7 * (0.3 - 4 * h) == pytest.approx(2 * (1.5 * (1 + h) * (1 - GAMMA) - GAMMA))
    assert derivative == pytest.approx(slope(lambda gamma: boundary_value(gamma)[0]))


def test_without_sorption_nothing_is_singular_at_full_coverage():
    none, full = NoSorption(), np.ones(3)
    assert not np.any([none.excess(full), none.derivative(full, 2)])
    assert (none.exchange_rate(1.0), none.instant) == (0, False)
