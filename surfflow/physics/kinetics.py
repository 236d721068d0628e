"""The kinetics of `sorption` within a step, in which the layer answers h with the `flux` F₀ + F₁h.

`partition` is K, and `lag` is J₀/Bi. These are kernels, and so are kept apart from what checking a case needs.
"""

import numpy as np

from surfflow.arrays import Array
from surfflow.physics.sorption import Affine
from surfflow.runtime.compiled import kernel


@kernel
def pole(flux_slope: Array, partition: float, lag: float) -> Array:
    """Return the Γ at which h would be infinite. For instant sorption it is 1."""
    return 1 - lag / partition * flux_slope


@kernel
def boundary_value(gamma: Array, flux: Affine, partition: float, lag: float) -> tuple[Array, Array]:
    """Return h and dh/dΓ."""
    inverse = 1 / (partition * (1 - gamma) - lag * flux.slope)
    excess = (lag * flux.known + gamma - partition * (1 - gamma)) * inverse
    return excess, (1 + partition * (1 + excess)) * inverse


@kernel
def balanced(total: Array, uptake: Array, flux: Affine, partition: float, lag: float) -> Array:
    """Solve Γ + uptake·h(Γ) = total, a quadratic, for its root below the pole."""
    top, ratio = pole(flux.slope, partition, lag), 1 + 1 / partition
    product, half = uptake * (lag / partition * flux.known + ratio * top - 1), (total - top + uptake * ratio) / 2
    larger = np.sqrt(half**2 + product) + np.abs(half)
    gamma = top - ((half > 0) * product / larger + (half <= 0) * larger)  # in the form that does not cancel
    excess, slope = boundary_value(gamma, flux, partition, lag)
    return gamma - (gamma + uptake * excess - total) / (1 + uptake * slope)  # wins back digits lost to a distant pole
