"""The paper's corrected trapezoidal rule for ∫₀ᵗ g(τ) (U(t) − U(τ))^(−1/2) dτ, of order 3/2.

Here g = A₀/√τ + A₁ + A₂√τ + … near τ = 0. We depart from the printed rule in one place: its φ₁ = A₁ lacks the factor
k₀, without which the rule is of first order.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel

# Riemann's ζ(1/2 − m) and ζ(−m) for m = 0, 1, …
ZETA_HALF = (-1.4603545088095868, -0.20788622497735457, -0.025485201889833036, 0.008516928777850331,
             0.004441011335479432, -0.0030916692472158338, -0.0026714580198992246, 0.0027467679395368688)  # fmt: skip
_ZETA_WHOLE = (-1 / 2, -1 / 12, 0.0, 1 / 120, 0.0, -1 / 252, 0.0)
R0, R1 = ZETA_HALF[1] - ZETA_HALF[0], -ZETA_HALF[1]

_POWERS = np.array([-0.5, 0.0, 0.5])
_BETAS = np.array([math.pi, 2.0, math.pi / 2])
_BATCH = 1024  # steps whose start weights are worked out together


def start_weights(n: int) -> Array:
    """Return the paper's s_n⁽⁰⁾, s_n⁽¹⁾ and s_n⁽²⁾ for a step of 1; the k-th scales as the step to the power k/2."""
    return _start_weights((n - 1) // _BATCH)[(n - 1) % _BATCH]


@lru_cache(maxsize=4)
def _start_weights(batch: int) -> Array:
    """Beyond n = 64 the defining sums, which cost O(n) each and cancel, give way to Navot's expansion of them."""
    n = np.arange(batch * _BATCH + 1, (batch + 1) * _BATCH + 1, dtype=float)
    weights = np.zeros((_BATCH, 3))
    for k, (power, zetas) in enumerate(zip(_POWERS, (ZETA_HALF, _ZETA_WHOLE, ZETA_HALF[1:]), strict=True)):
        at_start = at_end = 1.0  # Taylor coefficients of (1 − x)^(−1/2) and (1 − x)^power
        for m in range(7):
            weights[:, k] -= zetas[m] * at_start * n ** (-0.5 - m)
            weights[:, k] -= (m > 1) * (ZETA_HALF[m] + R1) * at_end * n ** (power - m)
            at_start, at_end = at_start * (m + 0.5) / (m + 1), at_end * (m - power) / (m + 1)
    if batch == 0:
        weights[0] = _BETAS
        for count in range(2, 65):
            j = np.arange(1, count)
            rule = (count - j) ** -0.5 @ j[:, None] ** _POWERS + R0 * count**_POWERS + R1 * (count - 1) ** _POWERS
            weights[count - 1] = _BETAS * count ** (_POWERS + 0.5) - rule
    return weights


class PastTerms(NamedTuple):
    """What the rule at step n needs of each marker: U one step back, its growth since, g one step back, and the
    `total` of g_j/√(U(t) − U_j) over j = 1 … n − 1.
    """

    last_clock: Array
    clock_increment: Array
    last_rate: Array
    total: Array


@kernel
def known_flux(n: int, step: float, weights: Array, past: PastTerms, start: Any, stretch: Array) -> Array:
    """Return the flux −(S/√π)(rule + h(0)/√U) at t = n·step, without its term in g(t), which is `diagonal` · g(t).

    `weights` are `start_weights(n)`, and `start` is the rows A₀, A₁ and A₂, and h(0).
    """
    time, (last_clock, increment, last, total), (series, jump), out = n * step, past, start, np.empty_like(stretch)
    s0, s1, s2 = weights[0], weights[1] * math.sqrt(step), weights[2] * step
    for j in range(len(out)):
        clock = last_clock[j] + increment[j]
        slope = 0.5 / clock - 0.5 / time  # k₁/k₀
        first = math.sqrt(time) * ((s0 + s2 * slope) * series[0, j] + s1 * series[1, j] + s2 * series[2, j]) + jump
        rest = step * (total[j] + R1 * last[j] / math.sqrt(increment[j])) if n > 1 else 0.0
        out[j] = -stretch[j] / math.sqrt(math.pi) * (first / math.sqrt(clock) + rest)
    return out


def diagonal(n: int, step: float) -> float:
    return -R0 * math.sqrt(step / math.pi) if n > 1 else 0.0


def bulk_start(step: float, series: Array) -> Array:
    """Return the correction at τ = 0 to the plain sum of g times a smooth kernel, in units of that kernel."""
    return -ZETA_HALF[0] * step**0.5 * series[0] + step / 2 * series[1] - ZETA_HALF[1] * step**1.5 * series[2]


@lru_cache(maxsize=8)
def bulk_end(step: float, normals: tuple[float, ...]) -> Array:
    """Return the weights of g(t) that complete the plain sum for C at each of `normals`, and for its integral over N.

    The kernel erfc(N/(2√(t − τ))) is too steep for the rule at N ≲ √step. The weight is what the rule misses of it.
    """
    reach = 64
    weights = []
    for nu in np.array(normals) / (2 * math.sqrt(step)):
        edge, bell = math.erfc(nu / math.sqrt(reach)), nu * math.exp(-(nu**2) / reach) / math.sqrt(math.pi)
        integral = (reach + 2 * nu**2) * edge - 2 * bell * math.sqrt(reach)
        rule = sum(math.erfc(nu / math.sqrt(j)) for j in range(1, reach)) + edge / 2 - bell / (12 * reach**1.5)
        weights.append(step * (integral - rule))
    return np.array([*weights, -ZETA_HALF[1] * step**1.5 * 2 / math.sqrt(math.pi)])
