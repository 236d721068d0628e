"""Sorption: how Γ on the interface and h = C − 1 in the fluid beside it are tied together.

With the flux F = ∂C/∂N, Frumkin's kinetics are

    J₀F = Bi (K(1 + h)(1 − Γ) − Γ exp(AΓ)),

which for Bi = ∞ is his isotherm h = Γ exp(AΓ)/(K(1 − Γ)) − 1. Langmuir's have A = 0. Γ may be a number or an array.
`kinetics` solves this for h and Γ within a step.
"""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array

FOLD = -4.0
"""The A at which dh/dΓ, a multiple of 1 + AΓ(1 − Γ), first vanishes. Below it one C has three coverages."""


class Affine(NamedTuple):
    """The function x → known + slope·x at each marker, such as the flux with which the layer would answer an h."""

    known: Any = 0.0
    slope: Any = 0.0

    def at(self, x: Array | float) -> Array:
        return self.known + self.slope * x

    def plus(self, other: "Affine") -> "Affine":
        return Affine(self.known + other.known, self.slope + other.slope)


class Constants(NamedTuple):
    """K, A and J₀/Bi, as the kernels of `kinetics` take them. The `lag` is how far a flux keeps h from the isotherm."""

    partition: float
    interaction: float
    lag: float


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

    def boundary_excess(self, gamma: Any, flux: Any) -> Any:
        """Return h at the interface, which with finite Bi leads the isotherm's by as much as drives the `flux`."""
        return self.excess(gamma) + self.constants.lag * flux / (self.partition * (1 - gamma))

    def derivative(self, gamma: Any, order: int = 1) -> Any:
        """Return dh/dΓ along the isotherm, or a higher derivative."""
        return math.factorial(order) / self.partition / (1 - gamma) ** (order + 1)

    def initial_flux(self, gamma: float) -> float:
        """Return F at a start out of equilibrium, while C is still 1. If sorption is instant it is infinite: NaN."""
        if self.instant or not self.exchange:
            return math.nan
        return -self.biot * self.partition * (1 - gamma) * self.excess(gamma) / self.exchange

    @cached_property
    def constants(self) -> Constants:
        return Constants(self.partition, 0.0, self.exchange / self.biot)

    @property
    def relaxation_time(self) -> float:
        """The time in which sorption alone, at C = 1, undoes a small departure from equilibrium."""
        return 1 / (self.biot * self.partition * (1 - self.equilibrium) * self.derivative(self.equilibrium))


@dataclass(frozen=True)
class FrumkinSorption(Sorption):
    """Desorption is exp(AΓ) times as fast, for the `interaction` A. So is 1 + h that many times Langmuir's."""

    interaction: float = 0.0

    @property
    def equilibrium(self) -> float:
        return _frumkin_coverage(self.partition, self.interaction)

    def excess(self, gamma: Any) -> Any:
        return gamma * np.exp(self.interaction * gamma) / (self.partition * (1 - gamma)) - 1

    def derivative(self, gamma: Any, order: int = 1) -> Any:
        """By Leibniz's rule, from the derivatives of Langmuir's 1 + h."""
        langmuir = [super().excess(gamma) + 1, *(Sorption.derivative(self, gamma, k + 1) for k in range(order))]
        terms = (math.comb(order, k) * self.interaction ** (order - k) * term for k, term in enumerate(langmuir))
        return np.exp(self.interaction * gamma) * sum(terms)

    @cached_property
    def constants(self) -> Constants:
        return super().constants._replace(interaction=self.interaction)


@lru_cache(maxsize=1024)
def _frumkin_coverage(partition: float, interaction: float) -> float:
    """Solve x + AΓ = ln K for x = ln(Γ/(1 − Γ)) by bisection, and return Γ.

    It enters a run's id. So the arithmetic is decimal, whose exponential has the same last digit on every machine.
    """
    with localcontext(Context(prec=25)):
        goal, weight = Decimal(partition).ln(), Decimal(interaction)
        x, reach = goal, abs(weight)
        for _ in range(70):  # enough to take a reach of 100 below double precision
            reach /= 2
            x += reach if x + weight / (1 + (-x).exp()) < goal else -reach
        return float(1 / (1 + (-x).exp()))


class NoSorption(Sorption):
    """That of a clean drop, and of insoluble surfactant: h is 0 whatever Γ is."""

    instant = False

    def derivative(self, gamma: Any, order: int = 1) -> Any:
        return 0.0 * gamma

    excess = derivative
