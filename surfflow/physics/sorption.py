"""Sorption: how Γ on the interface and h = C − 1 in the fluid beside it are tied together.

With the flux F = ∂C/∂N, Langmuir's kinetics are

    J₀F = Bi (K(1 + h)(1 − Γ) − Γ),

which for Bi = ∞ is his isotherm h = Γ/(K(1 − Γ)) − 1. Γ may be a number or an array.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array


class Affine(NamedTuple):
    """The function x → known + slope·x at each marker, such as the flux with which the layer would answer an h."""

    known: Array | float = 0.0
    slope: Array | float = 0.0

    def at(self, x: Array) -> Array:
        return self.known + self.slope * x


@dataclass(frozen=True)
class Sorption:
    """Langmuir's kinetics with the `partition` coefficient K, the `exchange` coefficient J₀ and the `biot` number."""

    partition: float = 1.0
    exchange: float = 0.0
    biot: float = math.inf

    @property
    def instant(self) -> bool:
        """Whether h is always on the isotherm."""
        return math.isinf(self.biot)

    @property
    def equilibrium(self) -> float:
        """The Γ that is in equilibrium with C = 1."""
        return self.partition / (1 + self.partition)

    def excess(self, gamma: Any) -> Any:
        """Return the isotherm's h."""
        return gamma / (self.partition * (1 - gamma)) - 1

    def derivative(self, gamma: Any, order: int = 1) -> Any:
        """Return dh/dΓ along the isotherm, or a higher derivative."""
        return math.factorial(order) / self.partition / (1 - gamma) ** (order + 1)

    def exchange_rate(self, gamma: float) -> float:
        """Return J₀ dh/dΓ. Diffusion through the layer evens out a small change in Γ within a time of 1/rate²."""
        return self.exchange * self.derivative(gamma)

    def initial_flux(self, gamma: float) -> float:
        """Return F at a start out of equilibrium, while C is still 1. If sorption is instant it is infinite: NaN."""
        if self.instant or not self.exchange:
            return math.nan
        return self.biot * (self.partition * (1 - gamma) - gamma) / self.exchange

    def boundary_value(self, gamma: Array, flux: Affine) -> Array:
        """Return the h that meets the kinetics, if the layer answers h with this flux."""
        lag, vacant = self.exchange / self.biot, self.partition * (1 - gamma)
        return (lag * flux.known + gamma - vacant) / (vacant - lag * flux.slope)

    def boundary_slope(self, gamma: Array, excess: Array, flux: Affine) -> Array:
        """Return the derivative in Γ of `boundary_value`, whose value is `excess`."""
        return (1 / self.partition + 1 + excess) / (self.pole(flux) - gamma)

    def pole(self, flux: Affine) -> Array | float:
        """Return the Γ at which `boundary_value` is infinite."""
        return 1.0 if self.instant else 1 - self.exchange / (self.biot * self.partition) * flux.slope

    def balance(self, total: Array, uptake: Array | float, flux: Affine) -> Array:
        """Solve Γ + uptake·h = total, with h the `boundary_value`. It is a quadratic with one root below the pole."""
        pole, ratio = self.pole(flux), 1 + 1 / self.partition
        product = uptake * (self.exchange / (self.biot * self.partition) * flux.known + (ratio * pole - 1))
        half = (total - pole + uptake * ratio) / 2
        larger = np.sqrt(half**2 + product) + abs(half)
        gamma = pole - np.where(half > 0, product / larger, larger)
        excess = self.boundary_value(gamma, flux)  # one Newton step wins back the digits lost to a distant pole
        return gamma - (gamma + uptake * excess - total) / (1 + uptake * self.boundary_slope(gamma, excess, flux))


class NoSorption(Sorption):
    """That of a clean drop, and of insoluble surfactant: h is 0 whatever Γ is."""

    instant = False

    def excess(self, gamma: Any, *unused: Any, **unused_too: Any) -> Any:
        return 0.0 * gamma

    derivative = boundary_value = boundary_slope = excess
