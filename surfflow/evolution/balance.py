"""The implicit part of a step in Γ: exchange with the layer, and surface diffusion."""

from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.surface import Surface
from surfflow.numerics.diffusion import Diffusion
from surfflow.numerics.krylov import ConvergenceError
from surfflow.physics import kinetics
from surfflow.physics.model import Physics
from surfflow.physics.sorption import Affine, Sorption

MAX_ITERATIONS = 60  # enough to halve the distance to the pole until it is lost in rounding
LAST_CHANGE = 1e-7  # against the distance to the pole; Newton's method leaves an error of its square


class Balance(NamedTuple):
    """The equation Γ + uptake·h − duration·∇ₛ²Γ/Peₛ = total.

    `uptake` is how much surfactant the layer takes up for each unit of h. `flux` is the layer's answer to h, on which
    h itself depends if sorption is not instant.
    """

    total: Array
    uptake: Array
    duration: float
    flux: Affine


class Balanced(NamedTuple):
    """Γ, the h that goes with it, and dh/dΓ. Without a layer the last two are 0."""

    gamma: Array
    excess: Array
    slope: Array


def solve_balance(physics: Physics, surface: Surface, balance: Balance, guess: Array) -> Balanced:
    """With both diffusion and exchange this takes Newton's method, which starts at `guess`."""
    (total, uptake, duration, flux), sorption, gamma = balance, physics.sorption, balance.total
    if sorption.exchange and physics.diffuses:
        gamma = _by_newton(sorption, surface.diffusion(physics.surface_peclet), balance, guess)
    elif sorption.exchange:
        gamma = kinetics.balanced(total, uptake, flux, sorption.constants)
    elif physics.diffuses:
        diffusion = surface.diffusion(physics.surface_peclet)
        residual = (total - guess) / duration + diffusion(guess)
        gamma = guess + diffusion.solve(np.full_like(guess, 1 / duration), residual)
    if not physics.soluble:
        return Balanced(gamma, *np.zeros((2, surface.size)))
    return Balanced(gamma, *kinetics.boundary_value(gamma, flux, sorption.constants))


def _by_newton(sorption: Sorption, diffusion: Diffusion, balance: Balance, guess: Array) -> Array:
    """Solve the balance with h linearised in Γ. Each iteration is one implicit diffusion solve."""
    total, uptake, duration, flux = balance
    pole = kinetics.pole(flux.slope, sorption.constants)
    gamma = np.minimum(guess, pole - 1e-9)
    for _ in range(MAX_ITERATIONS):
        excess, slope = kinetics.boundary_value(gamma, flux, sorption.constants)
        residual = (total - gamma - uptake * excess) / duration + diffusion(gamma)
        change, distance = diffusion.solve((1 + uptake * slope) / duration, residual), pole - gamma
        gamma = gamma + np.minimum(change, distance / 2)  # never past the pole, where h is infinite
        if abs(change / distance).max() < LAST_CHANGE:
            return gamma
    raise ConvergenceError("the surfactant balance did not converge")
