"""Equations of state: the tension σ as a function of the surface concentration Γ."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from surfflow.arrays import Array


@dataclass(frozen=True)
class EquationOfState(ABC):
    """σ is 1 on a clean interface, and its fall with Γ is proportional to the `elasticity` E.

    Each subclass becomes a frozen dataclass, whose fields are filled from the keys `surfactant.…` of the same names.
    """

    elasticity: float = 0.0
    resists_packing: ClassVar[bool]
    """Whether σ falls without bound as Γ nears 1. Then Γ must stay below 1, and the edge of a cap stays smooth."""

    def __init_subclass__(cls) -> None:
        dataclass(cls, frozen=True)  # type: ignore[call-overload]

    @abstractmethod
    def tension(self, gamma: Array) -> Array:
        """Return σ."""

    @abstractmethod
    def modulus(self, gamma: Array) -> Array:
        """Return the Marangoni modulus −Γ dσ/dΓ: how stiffly the interface resists stretching.

        It bounds the step. It must not be negative, or the problem is ill-posed; bound the parameters' keys so.
        """


class Linear(EquationOfState):
    """σ = 1 − EΓ, as in the paper."""

    resists_packing = False

    def tension(self, gamma: Array) -> Array:
        return 1 - self.elasticity * gamma

    def modulus(self, gamma: Array) -> Array:
        return self.elasticity * gamma


class Langmuir(EquationOfState):
    """σ = 1 + E ln(1 − Γ), which goes with Langmuir's isotherm."""

    resists_packing = True

    def tension(self, gamma: Array) -> Array:
        return 1 + self.elasticity * np.log1p(-gamma)

    def modulus(self, gamma: Array) -> Array:
        return self.elasticity * gamma / (1 - gamma)


class Frumkin(Langmuir):
    """σ = 1 + E[ln(1 − Γ) − AΓ²/2], which goes with Frumkin's isotherm. A positive `interaction` A is a repulsion."""

    interaction: float = 0.0

    def tension(self, gamma: Array) -> Array:
        return super().tension(gamma) - self.elasticity * self.interaction * gamma**2 / 2

    def modulus(self, gamma: Array) -> Array:
        return super().modulus(gamma) + self.elasticity * self.interaction * gamma**2


EQUATIONS_OF_STATE: dict[str, type[EquationOfState]] = {"linear": Linear, "langmuir": Langmuir, "frumkin": Frumkin}
"""The values of the key `surfactant.equation_of_state`."""
