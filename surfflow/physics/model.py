"""The dimensionless model that a case resolves to."""

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from surfflow.physics.far_field import FarField, Gradient
from surfflow.physics.inside import Inside
from surfflow.physics.interface import INVISCID, SurfaceViscosity
from surfflow.physics.sorption import NoSorption, Sorption
from surfflow.physics.strength import Held
from surfflow.physics.tension import EquationOfState, Linear


@dataclass(frozen=True)
class Physics:
    """All that governs the motion. What a kind of surfactant has no use for keeps its default, which is neutral.

    `initial` is Γ₀. `geometry` names the surface that the curve stands for; see `evolution.geometries`. A positive
    `bond` number makes the drop rise along +x. A run that starts from another has the time for which the drop had
    evolved until then as its `prior_time`, and its largest Γ as `initial`.

    Several drops differ only in their `viscosity_ratios`, of which `viscosity_ratio` is then the largest. All have the
    same `surface_viscosity`.

    `phase` is the fluid, "outside" or "inside", that the `sorption` describes. `inside` is the fluid within a drop
    which has surfactant on both sides. The `peclet` number is infinite for the paper's thin layer, whose motion does
    not depend on it.
    """

    far_field: FarField = FarField(Gradient())
    viscosity_ratio: float = 1.0
    surfactant: str = "clean"
    equation_of_state: EquationOfState = Linear()
    initial: float = 0.0
    surface_peclet: float = math.inf
    sorption: Sorption = NoSorption()
    geometry: str = "planar"
    bond: float = 0.0
    inside: Inside = Inside()
    prior_time: float = 0.0
    viscosity_ratios: tuple[float, ...] = ()
    phase: str = "outside"
    peclet: float = math.inf
    surface_viscosity: SurfaceViscosity = INVISCID

    @cached_property
    def drops(self) -> list["Physics"]:
        """The model as each drop has it."""
        ratios = self.viscosity_ratios or (self.viscosity_ratio,)
        return [replace(self, viscosity_ratio=ratio, viscosity_ratios=()) for ratio in ratios]

    @property
    def axisymmetric(self) -> bool:
        return self.geometry == "axisymmetric"

    @cached_property
    def has_flow(self) -> bool:
        """Whether the fluids can move at all. Round a sphere at rest, there is only diffusion."""
        return self.geometry != "sphere"

    @cached_property
    def has_viscous_interface(self) -> bool:
        return any(self.surface_viscosity)

    @cached_property
    def effective_ratio(self) -> float:
        """The viscosity ratio Λ of the drop without surface viscosity that resists a strain about as much."""
        return self.viscosity_ratio + self.surface_viscosity.in_strain

    def rising_ratio(self, radius: float) -> float:
        """Return the viscosity ratio of the drop without surface viscosity that rises as fast."""
        return self.viscosity_ratio + self.surface_viscosity.at_radius(radius).in_rising

    @cached_property
    def time_scale(self) -> float:
        """The time against which a step is long or short: the flow's, or without a flow that of diffusion, a₀²/D."""
        return 1.0 if self.has_flow or not self.soluble else self.peclet

    @property
    def is_curved(self) -> bool:
        """Whether the outer layer has the term for the curvature, as that of a sphere at rest always has."""
        return math.isfinite(self.peclet) and self.phase == "outside"

    @cached_property
    def dissolves_inside(self) -> bool:
        """Whether the drop holds surfactant, be there any outside or not."""
        return self.phase == "inside" or self.inside.partition > 0

    @cached_property
    def held(self) -> bool:
        """Whether the strain is adjusted to hold the drop at a deformation."""
        return isinstance(self.far_field.strength, Held)

    @cached_property
    def soluble(self) -> bool:
        return self.surfactant == "soluble"

    @cached_property
    def diffuses(self) -> bool:
        """Whether surfactant diffuses along the interface."""
        return math.isfinite(self.surface_peclet)

    @cached_property
    def saturates(self) -> bool:
        """Whether the model needs Γ < 1."""
        return self.equation_of_state.resists_packing or self.sorption.instant

    @property
    def initial_excess(self) -> float:
        """h = C − 1 of the fluid that is in equilibrium with Γ₀. It is exactly 0 for a start in equilibrium."""
        sorption = self.sorption
        rounding = 1e-12 * (1 / (1 - sorption.equilibrium) + abs(sorption.constants.interaction))  # that of Γ₀, in h
        return excess if abs(excess := float(sorption.excess(self.initial))) > rounding else 0.0

    @property
    def starts_in_equilibrium(self) -> bool:
        """Whether the interface and the fluid on both sides would stay as they begin, if nothing moved."""
        return not (self.soluble and (self.initial_excess or self.inside.initial != 1 or self.prior_time))

    @property
    def equilibrium_tension(self) -> float:
        """σ of the round drop after a long rest. It is NaN for insoluble surfactant that another run has handed on."""
        if self.surfactant == "insoluble" and self.prior_time:
            return math.nan
        gamma = self.sorption.equilibrium if self.soluble else self.initial
        with np.errstate(divide="ignore"):  # at a huge K, Γ is 1 to within rounding
            return float(self.equation_of_state.tension(np.array(gamma)))

    @cached_property
    def total_exchange(self) -> float:
        """The J₀ of the layers on both sides together."""
        return (1 + self.inside.ratio) * self.sorption.exchange

    def exchange_rate(self, gamma: float) -> float:
        """Return J₀ dh/dΓ. Diffusion through the layers evens out a small change in Γ within a time of 1/rate²."""
        return float(self.total_exchange * self.sorption.derivative(gamma))

    def driven_speed(self, strength: float, radius: float) -> float:
        """Return about how fast strain and buoyancy move the interface of a clean drop, relative to its centroid."""
        rising = abs(self.bond) * radius**2 / (3 * (2 + 3 * self.rising_ratio(radius)))  # Hadamard's, at the equator
        return abs(strength) * self.far_field.gradient.strain_rate * radius + rising

    def numbers(self) -> dict[str, Any]:
        """Return the numbers of all parts, each under its own name."""
        own = {"viscosity_ratio": self.viscosity_ratio, "initial": self.initial, "surface_peclet": self.surface_peclet}
        own["bond"] = self.bond
        own |= {f"{name}_viscosity": value for name, value in self.surface_viscosity._asdict().items()}
        return own | self.far_field.gradient._asdict() | asdict(self.equation_of_state) | asdict(self.sorption)
