"""Sorption: how Γ on the interface and h = C − 1 in the fluid beside it are tied together.

With the flux F = ∂C/∂N, Langmuir's kinetics are

    J₀F = Bi (K(1 + h)(1 − Γ) − Γ),

which for Bi = ∞ is his isotherm h = Γ/(K(1 − Γ)) − 1. Γ may be a number or an array. `kinetics` solves this for
h and Γ within a step.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from surfflow.arrays import Array


class Affine(NamedTuple):
    """The function x → known + slope·x at each marker, such as the flux with which the layer would answer an h."""

    known: Any = 0.0
    slope: Any = 0.0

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

    @property
    def lag(self) -> float:
        """J₀/Bi, which measures how far a flux keeps h from the isotherm."""
        return self.exchange / self.biot


class NoSorption(Sorption):
    """That of a clean drop, and of insoluble surfactant: h is 0 whatever Γ is."""

    instant = False

    def derivative(self, gamma: Any, order: int = 1) -> Any:
        return 0.0 * gamma

    excess = derivative
