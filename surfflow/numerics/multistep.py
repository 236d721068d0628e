"""The weights of linear multistep formulas, for steps of any lengths."""

from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.runtime.compiled import kernel


class Weights(NamedTuple):
    """Formulas for a step from 0 to 1, each exact for the polynomial through the values that it uses.

    The first two take the past values, newest first. The next two take the new value at 1, and then the past values.
    """

    predictor: Array
    """The integral over the step, from the past values (Adams–Bashforth)."""
    extrapolation: Array
    """The new value, from the past values."""
    corrector: Array
    """The integral over the step, with the new value (Adams–Moulton)."""
    derivative: Array
    """The derivative at 1, with the new value (the backward difference formula)."""
    slopes: Array
    """At 1 and at each past time, the derivative of the polynomial that is 1 at 1 and 0 at the past times."""


def step_weights(past: Array) -> Weights:
    """Return the formulas for values at the times `past`, which count from the step's start in units of its length."""
    return Weights(*_all_weights(past))


@kernel
def _all_weights(past: Array) -> tuple[Array, Array, Array, Array, Array]:
    predictor, extrapolation, _ = _lagrange_functionals(past)
    corrector, _, derivative = _lagrange_functionals(np.append(np.ones(1), past))
    return predictor, extrapolation, corrector, derivative, _newest_slopes(past)


@kernel
def _newest_slopes(past: Array) -> Array:
    slopes = np.ones(len(past) + 1)
    slopes[0] = np.sum(1 / (1 - past))
    for k in range(len(past)):
        for other in range(len(past)):
            slopes[k + 1] *= (past[k] - past[other] if other != k else 1.0) / (1 - past[other])
    return slopes


@kernel
def _lagrange_functionals(nodes: Array) -> tuple[Array, Array, Array]:
    """Return the integral over [0, 1], the value at 1 and the derivative at 1 of each node's Lagrange polynomial."""
    count = len(nodes)
    integral, value, slope = np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        powers = np.zeros(count)
        powers[0] = 1.0
        for other in range(count):
            for m in range(count - 1 if other != k else -1, -1, -1):
                powers[m] = ((powers[m - 1] if m else 0.0) - nodes[other] * powers[m]) / (nodes[k] - nodes[other])
        for m in range(count):
            integral[k] += powers[m] / (m + 1)
            value[k] += powers[m]
            slope[k] += powers[m] * m
    return integral, value, slope


def combined(weights: Array, rows: Array) -> Array:
    """Return the sum of the rows times their weights. A row may be a field of numbers or of vectors."""
    return (rows.T @ weights).T


def adams_bashforth(values: Array, dt: float, rate: Array, earlier_rate: Array, first: bool) -> Array:
    """Return `values` one second-order step on. The `first` step has no earlier rate, and is Euler's."""
    return add_scaled(values, dt if first else 1.5 * dt, rate, 0.0 if first else -0.5 * dt, earlier_rate)


@kernel
def add_scaled(base: Array, a: float, x: Array, b: float, y: Array) -> Array:
    """base + ax + by in one call, since on a few hundred points NumPy's calls cost more than the arithmetic."""
    return base + (a * x + b * y)
