"""One drop under `method=adaptive`: its start, its share of a step, and new markers. `adaptive` has the step itself."""

import math
from functools import partial
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case.origin import Origin
from surfflow.evolution import circulation, control
from surfflow.evolution.adaptive_past import AdaptivePast
from surfflow.evolution.attempt import Attempt
from surfflow.evolution.drop import Drop, Interface
from surfflow.evolution.endings import BACK_TO_TOLERANCE
from surfflow.evolution.reseeding import flow_weight
from surfflow.evolution.seeding import NewMarkers, smoothed
from surfflow.evolution.state import State
from surfflow.geometry.surface import Surface
from surfflow.layer.exchange import Remap
from surfflow.layer.history import Histories
from surfflow.layer.modal import ModalExchange
from surfflow.layer.two_sided import TwoSidedExchange
from surfflow.numerics import fourier
from surfflow.numerics.spectra import tail
from surfflow.physics import kinetics
from surfflow.physics.sorption import Affine

KINETIC_WEIGHT = 1e-3  # of h against Γ in the spectra, with finite Bi; its own error is then about that of the flux
LEAST_UPTAKE = 1e-12  # with J₀ = 0 the layer takes up nothing, but the balance must still have a root below Γ = 1
SETTLING_TIME = 1.0  # over which a reseeding's mismatch between Γ and h is shared out; many steps, so h stays smooth


class AdaptiveDrop(Drop[AdaptivePast]):
    PAST = AdaptivePast

    def _new_exchange(self, histories: Histories) -> ModalExchange:
        inside = self.physics.inside
        if not inside.partition:
            return ModalExchange(histories)
        return TwoSidedExchange(histories, self._for_geometry(Histories()), inside)  # point chunks hold only one layer

    def begin(self, state: State[Any]) -> AdaptivePast:
        """With finite Bi, C at the interface begins at 1. With instant sorption it jumps to the isotherm."""
        physics, ones = self.physics, np.ones((1, state.surface.size))
        excesses = ones * (physics.initial_excess if physics.sorption.instant else 0.0)
        self.exchange.start(excesses[0])
        rows = np.zeros(1), state.velocity[None], ones, state.gamma[None], excesses
        return AdaptivePast(control.first_step(physics, self.case.step_tolerance), *rows, state.surface.area_element)

    def inherited(self, origin: Origin, saved: Arrays) -> Interface:
        """Return the drop as another run has `saved` it. The flux is unknown if the sorption has changed."""
        physics, surface, gamma = self.physics, self.geometry.surface(saved["z"]), saved["gamma"]
        flux = saved["flux"] if origin.has_same_sorption(physics) else np.full_like(gamma, np.nan)
        tension, resolution = physics.equation_of_state.tension(gamma), tail(surface.curve.tangent, gamma)
        return Interface(surface, gamma, tension, flux if physics.soluble else 0 * gamma, resolution)

    def begin_from(self, state: State[Any], saved: Arrays) -> AdaptivePast:
        """Like `begin`, but with the markers' stretch that another run has `saved`, and their layer if any.

        With instant sorption h is on this run's isotherm at once, which is a jump if that differs from the other's.
        """
        physics, sorption, surface, gamma = self.physics, self.physics.sorption, state.surface, state.gamma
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
        past = AdaptivePast(control.first_step(physics, self.case.step_tolerance), *rows, seeded_element)
        if self.inherits_layer:
            past = past._replace(travel=saved["travel"], farthest=float(saved["farthest"]))
        return past._replace(smoothed_since=math.nan if np.isnan(saved.get("filtered", math.nan)) else 0.0)

    def stretch(self, state: State[AdaptivePast]) -> Array:
        return state.past.stretch(state.surface)

    def accept(self, new: State[AdaptivePast], attempt: Attempt) -> State[AdaptivePast]:
        """Let the layer take the step, and return the `new` state with its flux and its past."""
        trial, past = attempt.trial, attempt.new_past()
        self.exchange.accept(trial.excess)
        if self.physics.inside.partition:
            past = past.with_travel(attempt.step.length * circulation.sliding_harmonics(new))
        return new._replace(flux=trial.layer.flux.at(trial.excess), past=past)

    def restarted(self, state: State[AdaptivePast], velocity: Array) -> State[AdaptivePast]:
        """Return the same interface with the `velocity` just after a break, and with none of the steps before it."""
        past, next_step = state.past, control.step_after_break(self.case.step_tolerance)
        self.exchange.restart(past.excesses[0])
        if state.time < next_step:  # the start may need shorter steps yet
            next_step = min(next_step, past.next_step)
        return state._replace(velocity=velocity, past=past.restarted(velocity)._replace(next_step=next_step))

    def fields_to_resolve(self, state: State[AdaptivePast]) -> list[Array]:
        """With instant sorption Γ and h are reconciled on new markers, so h must be resolved, as far as it can move Γ.

        Otherwise h is like the flux: Γ only feels its integral, and it has a kink where the layer leaves the drop.
        """
        sorption = self.physics.sorption
        weight = (1.0 if sorption.instant else KINETIC_WEIGHT) / max(1.0, sorption.derivative(state.gamma.min()))
        return [state.gamma, flow_weight(self.physics, state.gamma) * state.velocity, weight * state.past.excesses[0]]

    def with_markers(self, state: State[AdaptivePast], markers: NewMarkers) -> State[AdaptivePast]:
        """The new markers begin with a stretch of 1, and the past is rescaled to match."""
        new, past, stretch = self._moved(state, markers), state.past, self.stretch(state)
        rows = past.velocities, past.squared_stretches / stretch**2, past.excesses
        *moved, earlier_masses = markers.move_all(*rows, (past.masses - past.masses[0]) / stretch)
        smooth = partial(smoothed, surface=new.surface)
        move = (lambda values: smooth(markers.move(values))) if markers.smooth else markers.move
        self.exchange.resample(Remap(move, stretch, smooth))
        velocities, squares, excesses, gamma = map(smooth if markers.smooth else np.asarray, [*moved, new.gamma])
        gamma, jump = self._reconcile(state, new.surface, gamma, excesses[0])
        in_layer = self.physics.sorption.exchange * self.exchange.content(np.ones_like(gamma))
        stays = not self.physics.diffuses and state.time > self.physics.far_field.strength.last_change
        past = past._replace(
            velocities=velocities,
            squared_stretches=squares,
            masses=gamma + in_layer + earlier_masses,
            excesses=excesses + jump,
            seeded_element=new.surface.area_element,
            smoothed_since=np.fmin(past.smoothed_since, state.time) if markers.smooth else past.smoothed_since,
            has_lasting_corner=past.has_lasting_corner or (markers.smooth and stays),
        ).on_new_markers(gamma - fourier.smooth(new.gamma), markers.move_roughly(stretch * past.earlier_stretch))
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
        text = (f"from t={state.past.smoothed_since:.4g}, Γ and C were smoothed where Γ has a corner (at a tip, or at "
                "the edge of a cap), and are not converged at that spot")  # fmt: skip
        is_loosened = state.past.tolerance(self.case) > self.case.step_tolerance
        return f"{text}; {BACK_TO_TOLERANCE}" if is_loosened else text
