"""`method=adaptive`: a variable-step Adams predictor-corrector around an integrated surfactant balance.

In each marker's own clock, the conservation of surfactant integrates to

    Γ·S + J₀·L = M,     dM/dt = S·∇ₛ²Γ/Peₛ,

with S the marker's stretch, L the content of its layer (see `layer.modes`), and M all the surfactant that it holds. It
is the Ward–Tordai relation on a stretching surface. So Γ follows from the markers' positions. One step is:

1. Predict the positions to fourth order, and find the Γ that goes with them.
2. Solve for the flow there.
3. Correct the positions to fifth order, and find Γ again.
4. Estimate the error from the difference. If it is too large, go back to 1 with a shorter step; see `control`.
5. Check the corrected interface, solve for its flow, and let the layer take the step.

Surface diffusion enters M by the backward difference formula, so it sets no limit on the step. Where the far field
has a jump or a kink, a step ends, and the formulas start again from first order.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case.origin import Origin
from surfflow.evolution import circulation, control
from surfflow.evolution.adaptive_past import AdaptivePast
from surfflow.evolution.balance import Balance, solve_balance
from surfflow.evolution.endings import Ending
from surfflow.evolution.limits import stable_step
from surfflow.evolution.seeding import NewMarkers, smoothed
from surfflow.evolution.state import State
from surfflow.evolution.stepper import Stepper
from surfflow.geometry.surface import Surface
from surfflow.layer import modes
from surfflow.layer.exchange import Remap, Response
from surfflow.layer.history import Histories
from surfflow.layer.modal import ModalExchange
from surfflow.layer.two_sided import TwoSidedExchange
from surfflow.numerics.krylov import ConvergenceError
from surfflow.numerics.multistep import Weights, step_weights
from surfflow.numerics.spectra import tail
from surfflow.physics import kinetics
from surfflow.physics.sorption import Affine

FLUX_SLOPE = 1.3  # −(∂F/∂h) √step, before the layer is asked; it is 1.13 for a linear h, and more for higher degrees
INTERPOLATION_ERROR = 0.05  # a polynomial errs about 20 times less within the step than extrapolated to its end
DIFFERENCE_ERROR = 0.2  # the backward difference formula for M errs by about 1/(order + 1) of that extrapolation
DEGRADED_FROM = 3.0  # the stiffness from which h's polynomial may have lost its cubic term; see `modes.order_shares`
LAYER_WEIGHT, LEAST_WEIGHT = 0.1, 0.01  # empirical floors for h's weight in the error; see `_layer_error`
LEAST_UPTAKE = 1e-12  # with J₀ = 0 the layer takes up nothing, but the balance must still have a root below Γ = 1
SETTLING_TIME = 1.0  # over which a reseeding's mismatch between Γ and h is shared out; many steps, so h stays smooth


class _Step(NamedTuple):
    """A step to the time `end`, its multistep formulas, and the exchange's stiffness J₀ (dh/dΓ) √length."""

    end: float
    length: float
    weights: Weights
    stiffness: Array


class _Trial(NamedTuple):
    """An interface at a step's end. `uptake` is that of its `Balance`, `excess_slope` is dh/dΓ; `mass` is M."""

    surface: Surface
    stretch: Array
    layer: Response
    uptake: Array
    gamma: Array
    excess: Array
    excess_slope: Array
    mass: Array


class AdaptiveStepper(Stepper[AdaptivePast]):
    """Two Stokes solves a step, and one more for each that is rejected."""

    PAST = AdaptivePast

    def _new_exchange(self, histories: Histories) -> ModalExchange:
        inside = self.physics.inside
        if not inside.partition:
            return ModalExchange(histories)
        return TwoSidedExchange(histories, self._for_geometry(Histories()), inside)  # point chunks hold only one layer

    def _solver_tolerance(self) -> float:
        """The residual must not show in the error estimate or in the spectra, and cannot beat rounding."""
        return min(1e-9, max(1e-13, self.case.tolerance / 100))

    def _begin(self, state: State[Any]) -> AdaptivePast:
        """With finite Bi, C at the interface begins at 1. With instant sorption it jumps to the isotherm."""
        physics, ones = self.physics, np.ones((1, state.surface.size))
        excesses = ones * (physics.initial_excess if physics.sorption.instant else 0.0)
        self.exchange.start(excesses[0])
        rows = np.zeros(1), state.velocity[None], ones, state.gamma[None], excesses
        return AdaptivePast(control.first_step(physics, self.case.tolerance), *rows, state.surface.area_element)

    def start_from(self, origin: Origin) -> State[AdaptivePast]:
        """Return the state at t = 0 with the markers of another run's end, their stretch, and their layer if any.

        With instant sorption h is on this run's isotherm at once, which is a jump if that differs from the other's.
        """
        physics, saved, sorption = self.physics, origin.saved, self.physics.sorption
        surface, gamma = self.geometry.surface(saved["z"]), saved["gamma"]
        flux = saved["flux"] if origin.has_same_sorption(physics) else np.full_like(gamma, np.nan)
        state = self._first_state(surface, gamma, bool(saved["symmetric"]), flux if physics.soluble else 0 * gamma)
        seeded_element = saved.get("seeded_speed", surface.area_element)
        stretch, in_layer = surface.area_element / seeded_element, np.zeros_like(gamma)
        excess = saved["excesses"][0] if self.inherits_layer else np.zeros_like(gamma)
        excess = sorption.excess(gamma) if sorption.instant else excess
        if self.inherits_layer:
            self.exchange.restore(saved)
            in_layer = sorption.exchange * self.exchange.content(stretch)
            self.exchange.restart(excess)
        else:
            self.exchange.start(excess)
        masses = (gamma + in_layer) * stretch
        rows = np.zeros(1), state.velocity[None], stretch[None] ** 2, masses[None], excess[None]
        past = AdaptivePast(control.first_step(physics, self.case.tolerance), *rows, seeded_element)
        if self.inherits_layer:
            past = past._replace(travel=saved["travel"], farthest=float(saved["farthest"]))
        return state._replace(past=past._replace(smoothed_since=0.0 if origin.was_smoothed else math.nan))

    def stretch(self, state: State[AdaptivePast]) -> Array:
        return state.past.stretch(state.surface)

    def step(self, state: State[AdaptivePast], target: float) -> State[AdaptivePast]:
        """Take the five steps of this module's docstring, and add the result to the past."""
        strength = self.physics.far_field.strength
        if strength.breaks_at(state.time):
            state = self._after_break(state)
        trial, step, error = self._first_good_trial(state, min(target, strength.next_break(state.time)))
        new, _ = self._solve(state, step.end, trial.surface, trial.gamma)
        self.exchange.accept(trial.excess)
        past = state.past.with_step(step.end, new.velocity, trial.stretch, trial.mass, trial.excess)
        past = past._replace(next_step=control.next_step(step.length, error, len(state.past.times)))
        if self.physics.inside.partition:
            past = past.with_travel(step.length * circulation.sliding_harmonics(new))
        return new._replace(flux=trial.layer.flux.at(trial.excess), past=past)

    def _after_break(self, state: State[AdaptivePast]) -> State[AdaptivePast]:
        """Return the same interface with the flow just after the break, and with none of the steps before it."""
        self.solver.forget()
        flow = self.solver.solve(state.surface, state.tension, math.nextafter(state.time, math.inf))
        velocity, past = self._in_frame(state.surface, flow.velocity, state.symmetric), state.past
        self.exchange.restart(past.excesses[0])
        next_step = control.step_after_break(self.case.tolerance)
        if state.time < next_step:  # the start may need shorter steps yet
            next_step = min(next_step, past.next_step)
        return state._replace(velocity=velocity, past=past.restarted(velocity)._replace(next_step=next_step))

    def _first_good_trial(self, state: State[AdaptivePast], target: float) -> tuple[_Trial, _Step, float]:
        """Try ever shorter steps until one has an error of at most 1. Returns its interface, itself and that error."""
        past = state.past
        longest = control.longest_step(self.physics.far_field.strength)
        length = min(past.next_step, longest, control.STABLE * stable_step(self.physics, state))
        while True:
            step, trouble = self._plan(state, control.toward(target, state.time, length)), None
            try:
                with np.errstate(all="ignore"):
                    predicted, corrected = self._predict_and_correct(state, step)
                    error = self._error(past, step, predicted, corrected)
            except (Ending, ConvergenceError) as problem:  # at the predicted state, which a shorter step may mend
                trouble, error = problem, math.inf
            if error <= 1:
                return corrected, step, error
            length = control.next_step(step.length, error, len(past.times))
            if control.is_too_short(length, state.time) or (trouble and length < control.HOPELESS * past.next_step):
                raise trouble or Ending("unresolved", f"no step meets the tolerance at t={state.time:.6g}; loosen it")

    def _plan(self, state: State[AdaptivePast], end: float) -> _Step:
        """Return what both trials of a step to the time `end` share."""
        length, sorption, stiffness = end - state.time, self.physics.sorption, np.zeros_like(state.gamma)
        if sorption.exchange:  # with dh/dΓ at the old Γ and h
            flux_slope = -FLUX_SLOPE / math.sqrt(length)
            slope = kinetics.excess_slope(state.gamma, state.past.excesses[0], flux_slope, sorption.constants)
            stiffness = self.physics.total_exchange * math.sqrt(length) * slope
        return _Step(end, length, step_weights((state.past.times - state.time) / length), stiffness)

    def _predict_and_correct(self, state: State[AdaptivePast], step: _Step) -> tuple[_Trial, _Trial]:
        """Return the predicted interface and the corrected one, between which the flow is solved for once."""
        z, velocities, weights = state.surface.curve.z, state.past.velocities, step.weights
        predicted = self._trial(state.past, step, z + step.length * weights.predictor @ velocities, state.gamma)
        flow = self.solver.solve(predicted.surface, self.checks.tension(step.end, predicted.gamma), step.end)
        velocity = self._in_frame(predicted.surface, flow.velocity, state.symmetric)
        return predicted, self._trial(state.past, step, z + _integral(step, velocity, velocities), predicted.gamma)

    def _trial(self, past: AdaptivePast, step: _Step, z: Array, guess: Array) -> _Trial:
        """Return the interface at the positions `z`: ask the layer what it would hold, and solve the relation for Γ."""
        physics, j0, surface = self.physics, self.physics.sorption.exchange, self.geometry.surface(z)
        stretch = past.stretch(surface)
        increment = _integral(step, stretch**2, past.squared_stretches)
        self.exchange.try_step(modes.ModalStep(increment, step.stiffness, stretch))
        layer = self.exchange.response()
        # The backward difference formula reads M = known + duration·dM/dt. Without diffusion, M never changes.
        newest, earlier = step.weights.derivative[0], step.weights.derivative[1:]
        known, duration = -earlier @ past.masses / newest if physics.diffuses else past.masses[0], step.length / newest
        total, uptake = (known - j0 * layer.content.known) / stretch, j0 * layer.content.slope / stretch
        gamma, excess, slope = solve_balance(physics, surface, Balance(total, uptake, duration, layer.flux), guess)
        mass = gamma * stretch + j0 * layer.content.at(excess) if physics.diffuses else known
        return _Trial(surface, stretch, layer, uptake, gamma, excess, slope, mass)

    def _error(self, past: AdaptivePast, step: _Step, predicted: _Trial, corrected: _Trial) -> float:
        """Return the largest error estimate for position and Γ, in units of the tolerance."""
        errors = [corrected.surface.curve.z - predicted.surface.curve.z, corrected.gamma - predicted.gamma]
        # Both trials share the formulas for M and h, so their difference misses those errors.
        if len(past.times) > 1 and self.physics.diffuses:
            mass_miss = corrected.mass - step.weights.extrapolation @ past.masses
            errors.append(DIFFERENCE_ERROR * mass_miss / corrected.stretch)
        if len(past.times) > 1 and self.physics.soluble:
            errors.append(self._layer_error(past, step, corrected))
        error = float(np.max([abs(error).max() for error in errors])) / self.case.tolerance
        return error if math.isfinite(error) else math.inf

    def _layer_error(self, past: AdaptivePast, step: _Step, trial: _Trial) -> Array:
        """Estimate Γ's error from taking h as a polynomial: the miss of its extrapolation, times Γ's sensitivity.

        In Γ + uptake·h = total, an error δh in the layer moves Γ by uptake·δh/(1 + uptake·dh/dΓ). That vanishes with
        J₀, and near saturation, yet C is a result too. So the sensitivity has a floor, which counts δh against 1 + |h|.
        """
        miss = abs(trial.excess - step.weights.extrapolation @ past.excesses)
        if step.stiffness.max() > DEGRADED_FROM:
            quadratic = step_weights((past.times[:3] - past.times[0]) / step.length).extrapolation @ past.excesses[:3]
            miss += (1 - modes.order_shares(step.stiffness)[0]) * abs(trial.excess - quadratic)
        coupling = trial.uptake * trial.excess_slope
        floor = np.maximum(LAYER_WEIGHT * coupling / (1 + coupling), LEAST_WEIGHT * math.sqrt(step.length))
        return INTERPOLATION_ERROR * miss * np.maximum(trial.uptake / (1 + coupling), floor / (1 + abs(trial.excess)))

    def fields_to_resolve(self, state: State[AdaptivePast]) -> list[Array]:
        """Γ and h are reconciled on new markers, so h must be resolved as well, as far as it can move Γ."""
        slope = self.physics.sorption.derivative(state.gamma.min())
        return [*super().fields_to_resolve(state), state.past.excesses[0] / max(1.0, slope)]

    def with_markers(self, state: State[AdaptivePast], markers: NewMarkers) -> State[AdaptivePast]:
        """The new markers begin with a stretch of 1, and the past is rescaled to match."""
        new, past, stretch = self._moved(state, markers.move), state.past, self.stretch(state)
        smooth = partial(smoothed, surface=new.surface)
        move = (lambda values: smooth(markers.move(values))) if markers.smooth else markers.move
        self.exchange.resample(Remap(move, stretch, smooth))
        gamma = smooth(new.gamma) if markers.smooth else new.gamma
        gamma, jump = self._reconcile(state, new.surface, gamma, (excesses := move(past.excesses))[0])
        in_layer = self.physics.sorption.exchange * self.exchange.content(np.ones_like(gamma))
        past = past._replace(
            velocities=move(past.velocities),
            squared_stretches=move(past.squared_stretches / stretch**2),
            masses=gamma + in_layer + markers.move((past.masses - past.masses[0]) / stretch),
            excesses=excesses + jump,
            seeded_element=new.surface.area_element,
            smoothed_since=np.fmin(past.smoothed_since, state.time) if markers.smooth else past.smoothed_since,
        )
        tension, resolution = self.physics.equation_of_state.tension(gamma), tail(new.surface.curve.tangent, gamma)
        return new._replace(gamma=gamma, tension=tension, resolution=resolution, past=past)

    def _reconcile(self, old: State[AdaptivePast], surface: Surface, gamma: Array, excess: Array) -> tuple[Array, Any]:
        """Repair what interpolation to new markers has spoilt. Returns Γ, and the change in h.

        Insoluble surfactant would never win back what it lost, so its total is restored.

        With instant sorption, Γ and h have left the isotherm, and neither can simply follow the other. Near saturation,
        a small error in Γ is a huge one in h. And h, which is in the hundreds on a saturated cap, rings enough to ruin
        Γ where it is near −1. So the two trade surfactant, as they would have over `SETTLING_TIME`. That conserves it,
        and magnifies neither error.
        """
        physics, sorption, total = self.physics, self.physics.sorption, old.surface.integrate(old.gamma)
        if not isinstance(self.exchange, ModalExchange):
            return gamma * (total / surface.integrate(gamma) if total else 1.0), 0.0
        if not sorption.instant:
            return gamma, 0.0
        age = min(physics.prior_time + old.time, SETTLING_TIME)
        uptake = np.full_like(gamma, max(2 * physics.total_exchange * math.sqrt(age / math.pi), LEAST_UPTAKE))
        no_flux = Affine(*np.zeros((2, surface.size)))
        gamma = kinetics.balanced(gamma + uptake * excess, uptake, no_flux, sorption.constants)
        self.exchange.add_jump(jump := sorption.excess(gamma) - excess, age)
        return gamma, jump

    def _layer_fields(self, state: State[AdaptivePast], normals: Array) -> Arrays:
        """With surfactant inside, `flux` and `bulk` stay those of the outer layer, and `layer` counts both."""
        found, inside = super()._layer_fields(state, normals), self.physics.inside
        if not isinstance(self.exchange, TwoSidedExchange):
            return found
        excess, integral = self._profile(self.exchange.inner, state, normals / math.sqrt(inside.diffusivity))
        flux = np.where(np.isnan(state.flux), np.nan, self.exchange.inner_flux)
        layer = self.physics.sorption.exchange * inside.ratio * integral
        found |= {
            "flux": state.flux - flux,
            "flux_inside": flux,
            "layer": found["layer"] + layer,
            "layer_inside": layer,
        }
        found["bulk_inside"] = inside.partition * (inside.initial + excess)
        return found | {"inside_travel": np.array(state.past.farthest)}

    def caveat(self, state: State[AdaptivePast]) -> str:
        if math.isnan(state.past.smoothed_since):
            return ""
        return (f"from t={state.past.smoothed_since:.4g}, Γ and C were smoothed where Γ has a corner (at a tip, or at "
                "the edge of a cap), and are not converged at that spot")  # fmt: skip


def _integral(step: _Step, newest: Array, earlier: Array) -> Array:
    """Integrate a quantity over the step by the corrector, from its value at the end and its rows in the past."""
    weights = step.length * step.weights.corrector
    return weights[0] * newest + weights[1:] @ earlier
