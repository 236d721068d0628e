"""The interface at the end of a step of the adaptive method, as a function of its markers' positions.

In each marker's own clock, the conservation of surfactant integrates to

    Γ·S + J₀·L = M,     dM/dt = S·∇ₛ²Γ/Peₛ,

with S the marker's stretch, L the content of its layer (see `layer.modes`), and M all the surfactant that it holds. It
is the Ward–Tordai relation on a stretching surface. So Γ follows from the positions. Surface diffusion enters M by the
backward difference formula, and sets no limit on the step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution.adaptive_past import AdaptivePast
from surfflow.evolution.balance import Balance, solve_balance
from surfflow.evolution.state import State
from surfflow.geometry.surface import Surface
from surfflow.layer import modes
from surfflow.layer.exchange import Exchange, Response
from surfflow.numerics.multistep import Weights, step_weights
from surfflow.physics import kinetics
from surfflow.physics.model import Physics
from surfflow.stokes.geometries import GEOMETRIES

FLUX_SLOPE = 1.3  # −(∂F/∂h) √step, before the layer is asked; it is 1.13 for a linear h, and more for higher degrees


class Trial(NamedTuple):
    """An interface at a step's end. `uptake` is that of its `Balance`, `excess_slope` is dh/dΓ; `mass` is M."""

    surface: Surface
    stretch: Array
    layer: Response
    uptake: Array
    gamma: Array
    excess: Array
    excess_slope: Array
    mass: Array

    @property
    def coupling(self) -> Array:
        """The surfactant that the layer takes up within the step, for a unit rise in Γ."""
        return self.uptake * self.excess_slope


class Step:
    """A step from `state` to the time `end`, with what all its trials share.

    The backward difference formula reads M = known + `duration`·dM/dt. `stiffness` is J₀ (dh/dΓ) √length, with dh/dΓ at
    the old Γ and h.
    """

    def __init__(self, physics: Physics, exchange: Exchange[Any], state: State[AdaptivePast], end: float) -> None:
        self.physics, self._exchange, self.past = physics, exchange, state.past
        self.end, self.length = end, end - state.time
        self.weights: Weights = step_weights((state.past.times - state.time) / self.length)
        newest, earlier = self.weights.derivative[0], self.weights.derivative[1:]
        self.duration = self.length / newest
        self._known_mass = -earlier @ state.past.masses / newest if physics.diffuses else state.past.masses[0]
        self._clock_weights = self.length * self.weights.corrector
        self._earlier_clock = self._clock_weights[1:] @ state.past.squared_stretches
        self.stiffness = np.zeros_like(state.gamma)
        if physics.sorption.exchange:
            flux_slope = -FLUX_SLOPE / math.sqrt(self.length)
            slope = kinetics.excess_slope(state.gamma, state.past.excesses[0], flux_slope, physics.sorption.constants)
            self.stiffness = physics.total_exchange * math.sqrt(self.length) * slope

    def trial(self, z: Array, guess: Array) -> Trial:
        """Return the interface at the positions `z`: ask the layer what it would hold, and solve the relation for Γ."""
        physics, j0, known = self.physics, self.physics.sorption.exchange, self._known_mass
        surface = GEOMETRIES[physics.geometry].surface(z)
        stretch = self.past.stretch(surface)
        increment = self._clock_weights[0] * stretch**2 + self._earlier_clock
        self._exchange.try_step(modes.ModalStep(increment, self.stiffness, stretch))
        layer = self._exchange.response()
        total, uptake = (known - j0 * layer.content.known) / stretch, j0 * layer.content.slope / stretch
        gamma, excess, slope = solve_balance(physics, surface, Balance(total, uptake, self.duration, layer.flux), guess)
        mass = gamma * stretch + j0 * layer.content.at(excess) if physics.diffuses else known
        return Trial(surface, stretch, layer, uptake, gamma, excess, slope, mass)
