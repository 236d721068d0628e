"""The implicit part of a step in Γ: exchange with the layer, and surface diffusion."""

from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.surface import Surface
from surfflow.numerics.krylov import ConvergenceError
from surfflow.physics.model import Physics
from surfflow.physics.sorption import Affine

MAX_ITERATIONS = 60  # enough to halve the distance to the pole until it is lost in rounding
LAST_CHANGE = 1e-7  # against the distance to the pole; Newton's method leaves an error of its square


class Balance(NamedTuple):
    """The equation Γ + uptake·h − duration·∇ₛ²Γ/Peₛ = total.

    `uptake` is how much surfactant the layer takes up for each unit of h. `flux` is the layer's answer to h, on which
    h itself depends if sorption is not instant.
    """

    total: Array
    uptake: Array | float
    duration: float
    flux: Affine


def solve_balance(physics: Physics, surface: Surface, balance: Balance, guess: Array) -> Array:
    """Return Γ. With both diffusion and exchange that takes Newton's method, which starts at `guess`."""
    (total, uptake, duration, flux), sorption = balance, physics.sorption
    if not physics.diffuses:
        return sorption.balance(total, uptake, flux) if sorption.exchange else total
    diffusion = surface.diffusion(physics.surface_peclet)
    if not sorption.exchange:
        return guess + diffusion.solve(
            np.full(surface.size, 1 / duration), (total - guess) / duration + diffusion(guess)
        )
    pole = sorption.pole(flux)
    gamma = np.minimum(guess, pole - 1e-9)
    for _ in range(MAX_ITERATIONS):
        excess = sorption.boundary_value(gamma, flux)
        residual = (total - gamma - uptake * excess) / duration + diffusion(gamma)
        change = diffusion.solve((1 + uptake * sorption.boundary_slope(gamma, excess, flux)) / duration, residual)
        converged = abs(change / (pole - gamma)).max() < LAST_CHANGE
        gamma = gamma + np.minimum(change, (pole - gamma) / 2)  # never past the pole, where h is infinite
        if converged:
            return gamma
    raise ConvergenceError("the surfactant balance did not converge")
