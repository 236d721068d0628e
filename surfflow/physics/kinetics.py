"""The kinetics of `sorption` within a step, in which the layer answers h with the `flux` F₀ + F₁h.

These are kernels, and so are kept apart from what checking a case needs.
"""

import math

import numpy as np

from surfflow.arrays import Array
from surfflow.physics.sorption import Affine, Constants
from surfflow.runtime.compiled import kernel

MAX_ITERATIONS = 100  # enough to bisect until the bracket is lost in rounding
LAST_CHANGE = 1e-8  # against the distance to the pole; Newton's method leaves an error of its square
HIGHEST = 2.0  # a Γ that is sure to end a run with Frumkin's tension, and at which exp(AΓ) does not overflow


@kernel
def pole(flux_slope: Array, constants: Constants) -> Array:
    """Return the Γ at which h would be infinite. For instant sorption it is 1."""
    return 1 - constants.lag / constants.partition * flux_slope


@kernel
def _boundary_value(gamma: float, flux_known: float, flux_slope: float, constants: Constants) -> tuple[float, float]:
    partition, interaction, lag = constants
    desorption = math.exp(interaction * gamma) if interaction else 1.0
    inverse = 1 / (partition * (1 - gamma) - lag * flux_slope)
    excess = (lag * flux_known + gamma * desorption - partition * (1 - gamma)) * inverse
    return excess, ((1 + interaction * gamma) * desorption + partition * (1 + excess)) * inverse


@kernel
def boundary_value(gamma: Array, flux: Affine, constants: Constants) -> tuple[Array, Array]:
    """Return h and dh/dΓ."""
    excess, slope = np.empty(len(gamma)), np.empty(len(gamma))
    for j in range(len(gamma)):
        excess[j], slope[j] = _boundary_value(gamma[j], flux.known[j], flux.slope[j], constants)
    return excess, slope


@kernel
def balanced(total: Array, uptake: Array, flux: Affine, constants: Constants) -> Array:
    """Solve Γ + uptake·h(Γ) = total for its root below the pole.

    For A = 0 that is a quadratic. Newton's method starts from its root, and then needs one step, which wins back the
    digits that were lost to a distant pole. For other A, a step that leaves the bracket is replaced by bisection.
    """
    partition, interaction, lag = constants
    top, ratio = pole(flux.slope, constants), 1 + 1 / partition
    product, half = uptake * (lag / partition * flux.known + ratio * top - 1), (total - top + uptake * ratio) / 2
    larger = np.sqrt(half**2 + product) + np.abs(half)
    gamma = top - ((half > 0) * product / larger + (half <= 0) * larger)  # in the form that does not cancel
    for j in range(len(gamma)):
        low, high = (-HIGHEST, min(top[j], HIGHEST)) if interaction else (-math.inf, math.inf)
        for _ in range(MAX_ITERATIONS):
            excess, slope = _boundary_value(gamma[j], flux.known[j], flux.slope[j], constants)
            surplus = gamma[j] + uptake[j] * excess - total[j]
            low, high = (low, min(high, gamma[j])) if surplus > 0 else (max(low, gamma[j]), high)
            change = -surplus / (1 + uptake[j] * slope)
            converged = not interaction or abs(change) < LAST_CHANGE * min(1.0, top[j] - gamma[j])
            gamma[j] = gamma[j] + change if converged or low < gamma[j] + change < high else (low + high) / 2
            if converged:
                break
    return gamma


@kernel
def excess_slope(gamma: Array, excess: Array, flux_slope: float, constants: Constants) -> Array:
    """Return the dh/dΓ of `boundary_value` where h is known, and of the flux only F₁."""
    partition, interaction, lag = constants
    desorption_slope = (1 + interaction * gamma) * np.exp(interaction * gamma)
    return (desorption_slope + partition * (1 + excess)) / (partition * (1 - gamma) - lag * flux_slope)
