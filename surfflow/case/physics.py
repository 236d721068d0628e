"""The dimensionless model that a case resolves to."""

import math
from dataclasses import dataclass

import numpy as np

from surfflow.arrays import Array


@dataclass(frozen=True)
class Physics:
    """The numbers that govern the motion. Those that a kind of surfactant ignores keep their neutral defaults.

    The far field is u = (Qx + (B + G/2)y, (B − G/2)x − Qy).
    """

    Q: float = 0.0
    B: float = 0.0
    G: float = 0.0
    viscosity_ratio: float = 1.0
    surfactant: str = "clean"
    elasticity: float = 0.0
    equation_of_state: str = "linear"
    initial: float = 0.0
    surface_peclet: float = math.inf
    partition: float = 1.0
    exchange: float = 0.0
    biot: float = math.inf

    @property
    def soluble(self) -> bool:
        return self.surfactant == "soluble"

    @property
    def saturates(self) -> bool:
        """Whether the model needs Γ < 1."""
        return self.equation_of_state == "langmuir" or (self.soluble and math.isinf(self.biot))

    @property
    def initial_excess(self) -> float:
        """h = C − 1 of the fluid that is in equilibrium with Γ₀; zero for a start in equilibrium."""
        if not self.soluble:
            return 0.0
        excess = self.initial / (self.partition * (1 - self.initial)) - 1
        return excess if abs(excess) > 1e-12 * (1 + self.partition) else 0.0

    @property
    def equilibrium(self) -> float:
        """The Γ that is in equilibrium with C = 1."""
        return self.partition / (1 + self.partition)

    def exchange_rate(self, gamma: float) -> float:
        """J₀ dh/dΓ. Diffusion through the layer evens out a small change in Γ within a time of 1/rate²."""
        return self.exchange / (self.partition * (1 - gamma) ** 2)

    def tension(self, gamma: Array) -> Array:
        if self.equation_of_state == "langmuir":
            return 1 + self.elasticity * np.log1p(-gamma)
        return 1 - self.elasticity * gamma

    def marangoni_modulus(self, gamma: Array) -> Array:
        """−Γ dσ/dΓ: how stiffly the interface resists stretching."""
        modulus = self.elasticity * gamma
        return modulus / (1 - gamma) if self.equation_of_state == "langmuir" else modulus

    def excess(self, gamma: Array) -> Array:
        """h = C − 1 in equilibrium with Γ, by the Langmuir isotherm."""
        return gamma / (self.partition * (1 - gamma)) - 1
