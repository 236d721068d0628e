"""Exact diffusion on one side of a sphere at rest, whose one marker stands for all of its interface.

In the time τ = t/Pe and in drop radii, the fluid holds L = ∫ k(τ − τ′) h(τ′) dτ′ over a unit of area, with

    k = 1/√(πτ) + 1   outside,        k = 2 Σ exp(−n²π²τ), n = 1, 2, …   inside.

The 1 is the term of `curved`, which is added from there. The rest are sums of exponentials, so that L = Σ w y with
dy/dτ = h − p y, as in `modes`. But here a step may be far longer than diffusion takes to cross the drop, and so its
own share is integrated mode by mode too.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from surfflow.arrays import Array, Arrays
from surfflow.layer import modes
from surfflow.layer.exchange import Exchange, Profile, Response
from surfflow.layer.modal import Stride, fitted_profile
from surfflow.layer.modes import DEGREE, SPACING, ModalStep, Modes
from surfflow.physics.sorption import Affine
from surfflow.runtime.compiled import kernel

RATES = np.exp(SPACING * np.arange(-100, 180))  # from 6e-16 to 2e27, which covers any drop from picoseconds to years
HANDOVER, HANDOVER_WIDTH = 16.0, 0.35
"""The n, and the width in log n, at which the inner sum passes into an integral. Both rules are then good to 1e-12."""
DISCRETE = 96  # terms of that sum, beyond which its share is below 1e-12
SLOWEST_INSIDE = 70.0  # the rate below which the integral's share is
EVEN = 3.0  # the τ after which the inside is uniform to 1e-12
IMAGES = 12  # of the interface in the centre, which give the inner profile to 1e-12 until then
NEAR_CENTRE = 1e-5  # the radius that stands for the centre, where the profile's formula is 0/0
SERIES_TERMS = 18  # of a moment, for x < 1


class Side(NamedTuple):
    """The `rates` p and `weights` w of a kernel. `after_jump(τ, n)` is C − 1 at the depth n, when h has risen by 1."""

    rates: Array
    weights: Array
    after_jump: Callable[[Array, Array], Array]


def _outer_profile(ages: Array, depths: Array) -> Array:
    """The product of C − 1 and the radius diffuses as over a flat interface."""
    return erfc(depths / (2 * np.sqrt(ages))) / (1 + depths)


def _inner_profile(ages: Array, depths: Array) -> Array:
    """That product also vanishes at the centre, which a row of images brings about."""
    radii, reach = np.maximum(1 - depths, NEAR_CENTRE), 2 * np.sqrt(np.minimum(ages, EVEN))
    return sum(erfc((2 * k + 1 - radii) / reach) - erfc((2 * k + 1 + radii) / reach) for k in range(IMAGES)) / radii


def _outside() -> Side:
    weights = SPACING / math.pi * np.sqrt(RATES)
    weights[0] /= -math.expm1(-SPACING / 2)  # slower modes equal the slowest
    return Side(RATES, weights, _outer_profile)


def _inside() -> Side:
    """For large n the sum becomes the flat layer's integral. A smooth window shares each n between the two."""

    def share_of_sum(n: Array) -> Array:
        return erfc(np.log(n / HANDOVER) / HANDOVER_WIDTH) / 2

    n, fast = np.arange(1.0, DISCRETE + 1), RATES[RATES > SLOWEST_INSIDE]
    of_integral = SPACING / math.pi * np.sqrt(fast) * (1 - share_of_sum(np.sqrt(fast) / math.pi))
    return Side(np.append((math.pi * n) ** 2, fast), np.append(2 * share_of_sum(n), of_integral), _inner_profile)


SIDES = {"outside": _outside(), "inside": _inside()}


class RadialExchange(Exchange[Stride]):
    """The fluid on the `side` of this name, in which the surfactant has the Péclet number `peclet`.

    Its boundary value is h. It answers in the thin layer's scaling, N = n√Pe, as all exchanges do.
    """

    def __init__(self, side: str, peclet: float) -> None:
        self._name, self._side, self._peclet, self._root = side, SIDES[side], peclet, math.sqrt(peclet)

    def start(self, initial: Array) -> None:
        self._past = Modes(np.zeros((1, len(self._side.rates))), initial[None], np.ones((0, 1)))

    def try_step(self, step: Stride) -> None:
        self._increment = step.clock_increment / self._peclet
        excess = modes.polynomials(0, self._past, ModalStep(self._increment, step.stiffness, step.stretch))[:, 0]
        self._after = _after_step(self._past.amplitudes[0], self._side.rates, self._increment[0], excess)

    def response(self) -> Response:
        content, rate = (self._after @ self._side.weights)[..., None]
        return Response(Affine(*(-rate / self._root)), Affine(*(content * self._root)))

    def accept(self, boundary_value: Array) -> None:
        amplitudes = Affine(*self._after[0]).at(boundary_value)[None]
        self._past = self._past._replace(amplitudes=amplitudes).with_step(boundary_value, self._increment)

    def profile(self, stretch: Array, normals: Array) -> Profile:
        """Beyond the centre of the drop, the inner profile keeps its value there."""
        amplitudes = self._past.amplitudes
        integral = amplitudes @ self._side.weights * self._root
        if not len(normals):
            return Profile(np.empty((0, 1)), integral)
        depths = tuple(np.round(normals / self._root, 12))  # so that all Pe share one fit
        return Profile(_profile_weights(self._name, depths) @ amplitudes.T, integral)

    def restart(self, boundary_value: Array) -> None:
        self._past = Modes(self._past.amplitudes, boundary_value[None], np.ones((0, 1)))

    def save(self) -> Arrays:
        return {f"radial.{name}": values for name, values in self._past._asdict().items()}

    def restore(self, saved: Arrays) -> None:
        self._past = Modes(*(saved[f"radial.{name}"] for name in Modes._fields))


def in_fresh_fluid(saved: Arrays, inner_factor: float, inner_initial: float) -> Arrays:
    """Return a drop's `saved` layers after a washout, which replaces the fluid that C∞ describes by fresh fluid.

    If the drop has surfactant on both sides, the inside keeps its own. The new unit of concentration makes that
    `inner_factor` times as large, while its modes still count from the `inner_initial` concentration.
    """
    fresh = {name: 0 * saved[name] for name in saved.keys() & {"radial.amplitudes", "curved.taken", "excesses"}}
    if (inner := saved.get("inner.radial.amplitudes")) is not None:
        uniform = (inner_factor - 1) * inner_initial / SIDES["inside"].rates
        fresh["inner.radial.amplitudes"] = inner_factor * inner + uniform
    return saved | fresh


@lru_cache(maxsize=8)
def _profile_weights(name: str, depths: tuple[float, ...]) -> Array:
    rates, _, after_jump = SIDES[name]
    ages = np.exp(np.arange(3 - math.log(rates.max()), 4 - math.log(rates.min()), SPACING / 2))
    return fitted_profile(rates, ages, after_jump(ages[:, None], np.array(depths)))


@kernel
def _after_step(amplitudes: Array, rates: Array, length: float, excess: Array) -> Array:
    """Return y and dy/dτ at the end of a step, with the axes (y or its rate, known or unit, mode).

    `excess` has the coefficients of h's two parts in the age s; see `modes.polynomials`. The rate is h − p y, but that
    would cancel for fast modes, and so it is integrated by parts.
    """
    out, moments = np.zeros((2, 2, len(rates))), np.empty(DEGREE + 1)
    for k in range(len(rates)):
        decay = _fill_moments(moments, rates[k] * length)
        out[0, 0, k], out[1, 0, k] = amplitudes[k] * decay, -rates[k] * amplitudes[k] * decay
        for part in range(2):
            for m in range(DEGREE + 1):
                out[0, part, k] += length * excess[part, m] * moments[m]
                out[1, part, k] += excess[part, m] * (decay - (m * moments[m - 1] if m else 0.0))
    return out


@kernel
def _fill_moments(moments: Array, x: float) -> float:
    """Put ∫₀¹ sᵐ exp(−xs) ds into `moments`, and return exp(−x). The recurrence runs in its stable direction."""
    decay = math.exp(-x)
    if x >= 1:
        moments[0] = (1 - decay) / x
        for m in range(1, DEGREE + 1):
            moments[m] = (m * moments[m - 1] - decay) / x
        return decay
    series = 0.0
    for n in range(SERIES_TERMS, 0, -1):
        series = (1 + x * series) / (DEGREE + n)
    moments[DEGREE] = decay * series
    for m in range(DEGREE, 0, -1):
        moments[m - 1] = (x * moments[m] + decay) / m
    return decay
