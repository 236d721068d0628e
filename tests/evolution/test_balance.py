"""The surfactant balance, by manufactured solutions: Γ is chosen, and the right side follows from the definitions."""

import math

import numpy as np
import pytest

from surfflow.evolution.balance import Balance, solve_balance
from surfflow.geometry.curves.planar import PlanarSurface
from surfflow.physics.model import Physics
from surfflow.physics.sorption import Affine, NoSorption, Sorption
from tests.support import independent

Z = independent.lopsided(256)[0]
ALPHA, SPEED = 2 * np.pi * np.arange(256) / 256, abs(independent.derivative(Z))
FLUX = Affine(0.2 * np.cos(ALPHA), -30 - 5 * np.sin(ALPHA))


def laplacian(values):
    return independent.derivative(independent.derivative(values) / SPEED) / SPEED


@pytest.mark.parametrize("peclet", [math.inf, 0.5])
@pytest.mark.parametrize("highest", [0.6, 0.995])
@pytest.mark.parametrize(
    ("partition", "exchange", "biot"), [(1.5, 0.7, math.inf), (1e-3, 50, math.inf), (200, 0.1, 3), (1, 1, 1e-7)]
)
def test_gamma_is_recovered_from_a_poor_guess(partition, exchange, biot, highest, peclet):
    gamma, uptake = highest - 0.25 * (1 + np.sin(ALPHA + 1)), 0.05 * exchange * (2 + np.cos(2 * ALPHA))
    # J₀(F₀ + F₁h)/Bi = K(1 + h)(1 − Γ) − Γ, solved for h
    excess = (exchange * FLUX.known / biot + gamma - partition * (1 - gamma)) / (
        partition * (1 - gamma) - exchange * FLUX.slope / biot
    )
    total = gamma + uptake * excess - 0.1 * laplacian(gamma) / peclet
    physics = Physics(surfactant="soluble", surface_peclet=peclet, sorption=Sorption(partition, exchange, biot))
    found = solve_balance(physics, PlanarSurface(Z), Balance(total, uptake, 0.1, FLUX), np.full(256, 0.1))
    assert found.gamma == pytest.approx(gamma, abs=1e-9)
    assert found.excess == pytest.approx(excess, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("sorption", [NoSorption(), Sorption(exchange=0)])
def test_without_exchange_gamma_only_diffuses_and_may_pass_one(sorption):
    surface, gamma = PlanarSurface(Z), 1 + 0.5 * np.cos(3 * ALPHA)
    for peclet in math.inf, 2:
        total, physics = gamma - 0.3 * laplacian(gamma) / peclet, Physics(surface_peclet=peclet, sorption=sorption)
        found = solve_balance(physics, surface, Balance(total, 0.0, 0.3, Affine()), 0 * gamma).gamma
        assert found == pytest.approx(gamma, abs=1e-10)
        assert found @ SPEED == pytest.approx(total @ SPEED, rel=1e-12)


@pytest.mark.parametrize("peclet", [math.inf, 10])
def test_instant_sorption_keeps_gamma_below_one_however_much_is_offered(peclet):
    physics, total = (
        Physics(surfactant="soluble", surface_peclet=peclet, sorption=Sorption(1, 1)),
        50 + 40 * np.cos(ALPHA),
    )
    gamma = solve_balance(
        physics, PlanarSurface(Z), Balance(total, np.full(256, 1e-3), 0.1, FLUX), np.full(256, 0.5)
    ).gamma
    assert ((gamma > 0.999) & (gamma < 1)).all()
