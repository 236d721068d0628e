"""One try at a step for one drop: its candidates, and their error. `stepper` has the equations and their letters."""

import math
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.evolution.adaptive import control
from surfflow.evolution.adaptive.correctors import ExplicitCorrector, ImplicitCorrector
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.balance import Balance, solve_balance
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.evolution.state import DropState
from surfflow.geometry.surface import Surface
from surfflow.layer import modes
from surfflow.layer.exchange import Exchange, Response
from surfflow.layer.modal import Stride
from surfflow.numerics.multistep import step_weights
from surfflow.physics import kinetics
from surfflow.physics.model import Physics
from surfflow.runtime.compiled import kernel

FLUX_SLOPE = 1.3  # −(∂F/∂h) √step, before the layer is asked; it is 1.13 for a linear h, and more for higher degrees
LEFT_OVER = 0.05  # of the tolerance, which the iteration may leave; the next predictions magnify that about 15 times
CROWDED_BELOW = 1.0  # drop radii, of the spacing times the number of markers; even markers on a circle have 2π
LAYER_STRICTNESS = 80.0  # in a long step. The layer's error adds up at a tip; this keeps it near that of explicit steps
INTERPOLATION_ERROR = 0.05  # a polynomial errs about 20 times less within the step than extrapolated to its end
DIFFERENCE_ERROR = 0.2  # the backward difference formula for M errs by about 1/(order + 1) of that extrapolation
DEGRADED_FROM = 3.0  # the stiffness from which h's polynomial may have lost its cubic term; see `modes.order_shares`
LAYER_WEIGHT, LEAST_WEIGHT = 0.1, 0.01  # empirical floors for h's weight in the error; see `_layer_error`
RIPPLE_WIDTH = 3.0  # point spacings; markers that move by this times a disturbance of Γ could undo it


class Candidate(NamedTuple):
    """An interface at the step's end. `excess` is h, `mass` is M, and `uptake` is that of its `Balance`."""

    surface: Surface
    stretch: Array
    layer: Response
    uptake: Array
    gamma: Array
    excess: Array
    mass: Array
    coupling: Array
    """The surfactant that the layer takes up within the step, for a unit rise in Γ."""


class Attempt:
    """A step of the drop `old` to the time `end`. It asks its caller for the flow on each of its candidates.

    Call `predict` and `take_flow`. Then call `correct`, give up if `error` is above 1, call `take_flow`, and repeat
    those three until `is_converged`. `candidate` is the latest one. `error` is in units of the `tolerance`, and is
    infinite until there is a corrected candidate. The `least_tolerance` is the noise that the markers' resolution
    leaves, and nothing tightens the tolerance to below it.
    """

    def __init__(
        self,
        physics: Physics,
        exchange: Exchange[Any],
        old: DropState[AdaptivePast],
        end: float,
        tolerance: float,
        implicit: bool,
        least_tolerance: float = 0.0,
    ) -> None:
        self._physics, self._exchange, self._old, self._past = physics, exchange, old, (past := old.past)
        self.end, self.length, self.implicit, self.error = end, end - float(past.times[0]), implicit, math.inf
        self._weights = weights = step_weights((past.times - past.times[0]) / self.length)
        # The backward difference formula reads M = known + duration·dM/dt.
        newest, earlier = weights.derivative[0], weights.derivative[1:]
        self._duration, self._derivative = self.length / newest, weights.derivative / self.length
        self._known_mass = -earlier @ past.masses / newest if physics.diffuses else past.masses[0]
        self._stiffness = np.zeros(old.surface.size)  # J₀ (dh/dΓ) √length, at the old Γ and h
        if physics.sorption.exchange:
            flux_slope = -FLUX_SLOPE / math.sqrt(self.length)
            slope = kinetics.excess_slope(old.gamma, past.excesses[0], flux_slope, physics.sorption.constants)
            self._stiffness = physics.total_exchange * math.sqrt(self.length) * slope
        self._is_degraded = bool(physics.sorption.exchange) and self._stiffness.max() > DEGRADED_FROM
        tolerance = max(tolerance, least_tolerance)
        self._most_strictness = tolerance / least_tolerance if least_tolerance else math.inf
        # Where a reseeding has just disturbed Γ, it would be idle to follow the aftermath more closely than that.
        self._allowed_in_gamma = np.maximum(tolerance, past.disturbance)
        self._allowed_in_position = np.maximum(tolerance, RIPPLE_WIDTH * old.surface.spacing * past.disturbance)

    def predict(self) -> Candidate:
        old, kind = self._old, ImplicitCorrector if self.implicit else ExplicitCorrector
        self._corrector = kind(old, self._weights, self.length)
        self.candidate = self._predicted = new = self._candidate_at(self._corrector.predicted, old.gamma)
        self._corrector.prepare(self._physics, new.surface, new.gamma, new.coupling)
        moved = old.surface.norm(new.surface.positions - old.surface.positions)
        change = max(_largest(moved, 1.0), _largest(new.gamma - old.gamma, 1.0))
        self._strictness = min(control.strictness(self._physics, change / self.length), self._most_strictness)
        return new

    def take_flow(self, velocity: Array) -> None:
        """Take note of the flow on the latest candidate."""
        self._corrector.take_flow(velocity)

    def correct(self) -> Candidate:
        """Both candidates share the formulas for M and h, so their distance misses the errors of those."""
        self._before = self.candidate
        self.candidate = new = self._candidate_at(self._corrector.correct(), self._before.gamma)
        of_interface, of_layer, has_past = self._distance(self._predicted, new), 0.0, len(self._past.times) > 1
        if has_past and self._physics.diffuses and math.isfinite(of_interface):
            of_interface = max(of_interface, _largest(self._diffusion_error(new), self._allowed_in_gamma))
        if has_past and self._physics.soluble:
            of_layer = _largest(self._layer_error(new), self._allowed_in_gamma)
        layer_strictness = max(self._strictness, min(LAYER_STRICTNESS, self._most_strictness))
        self._strict_error = max(self._strictness * of_interface, layer_strictness * of_layer)
        self.error = max(of_interface, of_layer)
        return new

    def is_converged(self) -> bool:
        """Whether the next correction, of Γ too, would be negligible.

        What is left over is a ripple, which tilts the tangent by its height over the spacing. So it must be lower where
        markers are crowded. Otherwise it would pass for a feature of a sharp tip, and draw ever more markers there.
        """
        if not (contraction := self._corrector.contraction()):
            return True
        surface = self._old.surface
        share = np.minimum(1.0, surface.spacing * surface.size / CROWDED_BELOW)
        return contraction * self._distance(self._before, self.candidate, share) * self._strictness <= LEFT_OVER

    def new_past(self) -> AdaptivePast:
        """Return the past with this step, and with the length of the next."""
        new, order = self.candidate, len(self._past.times)
        return self._past.with_step(
            (self.end, new.stretch**2, new.mass, new.excess),
            velocities=self._corrector.new_velocities()[: modes.DEGREE],
            next_step=control.next_step(self.length, self.error, order, may_hurry=not self._is_degraded),
            implicit_step=control.implicit_step(self.length, self._strict_error, order),
            learnt=self._corrector.learnt(),
        )

    def _candidate_at(self, positions: Array, guess: Array) -> Candidate:
        """Ask the layer what it would hold at these positions, and solve the Ward–Tordai relation for Γ."""
        physics, j0, known = self._physics, self._physics.sorption.exchange, self._known_mass
        surface = GEOMETRIES[physics.geometry].surface(positions)
        stretch = self._past.stretch(surface)
        increment = _clock_increment(self.length, self._weights.corrector, stretch, self._past.squared_stretches)
        self._exchange.try_step(Stride(increment, self._stiffness, stretch, surface, self._derivative))
        layer = self._exchange.response()
        total, uptake = (known - j0 * layer.content.known) / stretch, j0 * layer.content.slope / stretch
        gamma, excess, slope = solve_balance(
            physics, surface, Balance(total, uptake, self._duration, layer.flux), guess
        )
        mass = gamma * stretch + j0 * layer.content.at(excess) if physics.diffuses else known
        return Candidate(surface, stretch, layer, uptake, gamma, excess, mass, coupling=uptake * slope)

    def _distance(self, first: Candidate, second: Candidate, share: Array | float = 1.0) -> float:
        """Return the largest difference in position or Γ. The positions get only this `share` of what is allowed."""
        apart = first.surface.norm(first.surface.positions - second.surface.positions)
        in_position = _largest(apart, share * self._allowed_in_position)
        return max(in_position, _largest(first.gamma - second.gamma, self._allowed_in_gamma))

    def _diffusion_error(self, new: Candidate) -> Array:
        """Estimate Γ's error from the formula for M: its extrapolation's miss, less what leaves Γ within the step."""
        miss = DIFFERENCE_ERROR * (new.mass - self._weights.extrapolation @ self._past.masses) / new.stretch
        diffusion = new.surface.diffusion(self._physics.surface_peclet)
        return diffusion.solve((1 + new.coupling) / self._duration, miss / self._duration)

    def _layer_error(self, new: Candidate) -> Array:
        """Estimate Γ's error from taking h as a polynomial: the miss of its extrapolation, times Γ's sensitivity."""
        past, miss = self._past, abs(new.excess - self._weights.extrapolation @ self._past.excesses)
        if self._is_degraded:
            quadratic = step_weights((past.times[:3] - past.times[0]) / self.length).extrapolation @ past.excesses[:3]
            miss += (1 - modes.order_shares(self._stiffness)[0]) * abs(new.excess - quadratic)
        uptake, length = self._weight_of_gamma(new.gamma) * new.uptake, self.length / self._physics.time_scale
        return INTERPOLATION_ERROR * miss * _sensitivity(uptake, new.coupling, new.excess, length)

    def _weight_of_gamma(self, gamma: Array) -> Array | float:
        """Near full coverage the tension magnifies Γ's error. A flow shows that, but on a sphere nothing would."""
        return 1.0 if self._physics.has_flow else np.maximum(1.0, self._physics.equation_of_state.modulus(gamma))


@kernel
def _clock_increment(length: float, weights: Array, stretch: Array, earlier_squares: Array) -> Array:
    """Return the growth of each marker's clock U = ∫S² dt, by Adams and Moulton's formula with these `weights`."""
    increment = weights[0] * stretch * stretch
    for k in range(len(earlier_squares)):
        increment += weights[k + 1] * earlier_squares[k]
    return length * increment


@kernel
def _sensitivity(uptake: Array, coupling: Array, excess: Array, length: float) -> Array:
    """Return how much an error δh in the layer counts as one in Γ.

    In Γ + uptake·h = total, it moves Γ by uptake·δh/(1 + uptake·dh/dΓ). That vanishes with J₀, and near saturation, yet
    C is a result too. So the sensitivity has a floor, which counts δh against 1 + |h|.
    """
    floor = np.maximum(LAYER_WEIGHT * coupling / (1 + coupling), LEAST_WEIGHT * math.sqrt(length))
    return np.maximum(uptake / (1 + coupling), floor / (1 + np.abs(excess)))


@kernel
def _largest(errors: Array, allowed: Array | float) -> float:
    """Return the largest ratio in size, which is infinite if any is not a number."""
    largest = 0.0
    for ratio in errors / allowed:
        largest = max(largest, abs(ratio)) if ratio == ratio else math.inf
    return largest
