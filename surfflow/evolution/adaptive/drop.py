"""One drop under `method=adaptive`: its start, the end of its step, and new markers. `stepper` has the letters."""

import math
from typing import Any

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case.origin import Origin
from surfflow.evolution.adaptive import control
from surfflow.evolution.adaptive.attempt import Attempt
from surfflow.evolution.adaptive.past import AdaptivePast
from surfflow.evolution.drop import Drop
from surfflow.evolution.markers.policy import flow_weight
from surfflow.evolution.state import STORED_AS, DropState, State
from surfflow.evolution.stopping.endings import BACK_TO_TOLERANCE
from surfflow.geometry.grid import NewMarkers
from surfflow.geometry.surface import Surface
from surfflow.layer.curved import CurvedExchange
from surfflow.layer.exchange import Exchange, Remap
from surfflow.layer.history import Histories
from surfflow.layer.modal import Stride
from surfflow.layer.two_sided import TwoSidedExchange
from surfflow.physics import kinetics
from surfflow.physics.sorption import Affine

KINETIC_WEIGHT = 1e-3  # of h against Γ in the spectra, with finite Bi; its own error is then about that of the flux
LEAST_UPTAKE = 1e-12  # with J₀ = 0 the layer takes up nothing, but the balance must still have a root below Γ = 1
SETTLING_TIME = 1.0  # over which a reseeding's mismatch between Γ and h is shared out; many steps, so h stays smooth
MAGNIFIED = 4.0  # how much larger than a reseeding's disturbance the error estimates are that extrapolate across it
REACH = 4  # markers to each side, over which a disturbance counts; it rings, and so is 0 here and there

Own = DropState[AdaptivePast]


class AdaptiveDrop(Drop[AdaptivePast]):
    PAST = AdaptivePast

    def _new_exchange(self, histories: Histories) -> Exchange[Stride]:
        physics, inside = self.physics, self.physics.inside
        own = self.geometry.layer(physics.phase, physics.peclet, histories)
        if physics.is_curved:
            own = CurvedExchange(own, physics.peclet)
        if not inside.partition:
            return own
        local = self.geometry.folded(Histories())  # point chunks hold only one layer
        return TwoSidedExchange(own, self.geometry.layer("inside", physics.peclet / inside.diffusivity, local), inside)

    def begin(self, own: DropState[Any]) -> Own:
        """With finite Bi, C at the interface begins at 1. With instant sorption it jumps to the isotherm."""
        excess = np.full(own.surface.size, self.physics.initial_excess if self.physics.sorption.instant else 0.0)
        self.exchange.start(excess)
        return own._replace(past=self._first_past(own, own.surface.area_element, own.gamma, excess))

    def _first_past(self, own: DropState[Any], seeded_element: Array, mass: Array, excess: Array) -> AdaptivePast:
        return AdaptivePast(
            next_step=control.first_step(self.physics, self.case.step_tolerance),
            times=np.zeros(1),
            velocities=own.velocity[None],
            squared_stretches=(own.surface.area_element / seeded_element)[None] ** 2,
            masses=mass[None],
            excesses=excess[None],
            seeded_element=seeded_element,
        )

    def inherited(self, origin: Origin) -> DropState[Any]:
        """Return the drop as another run has left it. The flux is unknown if the sorption has changed."""
        saved, physics = origin.drops[self.number], self.physics
        surface, gamma = self.geometry.surface(saved["z"]), saved["gamma"]
        flux = saved["flux"] if origin.has_same_sorption(physics) else np.full_like(gamma, np.nan)
        return self._without_flow(surface, gamma, flux if physics.soluble else 0 * gamma)

    def begin_from(self, own: DropState[Any], saved: Arrays) -> Own:
        """Like `begin`, but with the markers' stretch that another run has `saved`, and their layer if any.

        With instant sorption h is on this run's isotherm at once, which is a jump if that differs from the other's.
        """
        sorption, surface, gamma = self.physics.sorption, own.surface, own.gamma
        saved = self.geometry.inherited_layers(self.case, saved)
        seeded_element = saved.get(STORED_AS["seeded_element"], surface.area_element)  # a run with fixed steps has none
        stretch, in_layer = surface.area_element / seeded_element, np.zeros_like(gamma)
        excess = saved["excesses"][0] if self.inherits_layer else np.zeros_like(gamma)
        excess = sorption.excess(gamma) if sorption.instant else excess
        if self.inherits_layer:
            self.exchange.restore(saved)
            in_layer = sorption.exchange * self.exchange.content(stretch)
            self.exchange.restart(excess)
        else:
            self.exchange.start(excess)
        past = self._first_past(own, seeded_element, (gamma + in_layer) * stretch, excess)
        if self.inherits_layer:
            own = own._replace(travel=saved["travel"], farthest=float(saved["farthest"]))
        was_smoothed = not np.isnan(saved.get(STORED_AS["smoothed_since"], math.nan))
        return own._replace(past=past._replace(smoothed_since=0.0 if was_smoothed else math.nan))

    def stretch(self, own: Own) -> Array:
        return own.past.stretch(own.surface)

    def accept(self, new: Own, attempt: Attempt) -> Own:
        """Let the layer take the step, and return the `new` drop with its flux and its past."""
        candidate, past = attempt.candidate, attempt.new_past()
        self.exchange.accept(candidate.excess)
        return new._replace(flux=candidate.layer.flux.at(candidate.excess), past=past)

    def restarted(self, own: Own) -> Own:
        """Return the drop, whose velocity is that just after a break, with none of the steps before it."""
        past, next_step = own.past, control.step_after_break(self.case.step_tolerance)
        self.exchange.restart(past.excesses[0])
        if past.times[0] < next_step:  # the start may need shorter steps yet
            next_step = min(next_step, past.next_step)
        return own._replace(past=past.restarted(own.velocity)._replace(next_step=next_step))

    def fields_to_resolve(self, own: Own) -> list[Array]:
        """With instant sorption Γ and h are reconciled on new markers, so h must be resolved, as far as it can move Γ.

        Otherwise h is like the flux: Γ only feels its integral, and it has a kink where the layer leaves the drop.
        """
        sorption = self.physics.sorption
        weight = (1.0 if sorption.instant else KINETIC_WEIGHT) / max(1.0, sorption.derivative(own.gamma.min()))
        return [own.gamma, flow_weight(self.physics, own.gamma) * own.velocity, weight * own.past.excesses[0]]

    def with_markers(self, state: State[AdaptivePast], markers: NewMarkers) -> Own:
        """The new markers begin with a stretch of 1, and the past is rescaled to match."""
        old, physics, grid = state.drops[self.number], self.physics, markers.grid
        new, past, stretch = self._moved(old, markers), old.past, self.stretch(old)
        smoothed = new.surface.smoothed if markers.smooth else np.asarray

        def spread(values: Array) -> float:
            return old.surface.integrate(values) / new.surface.integrate(np.ones(grid.size))

        self.exchange.resample(
            Remap(grid, lambda values: smoothed(markers.move(values)), stretch, new.surface.smoothed, spread)
        )
        rows = past.squared_stretches / stretch**2, past.excesses, (past.masses - past.masses[0]) / stretch
        squares, excesses, earlier_masses = markers.move(np.array(rows))
        squares, excesses = smoothed(np.array([squares, excesses]))
        gamma, jump = self._reconcile(state, new.surface, smoothed(new.gamma), excesses[0])
        in_layer = physics.sorption.exchange * self.exchange.content(np.ones_like(gamma))
        stays = not physics.diffuses and state.time > physics.far_field.strength.last_change
        mended = MAGNIFIED * grid.nearby_maximum(abs(gamma - new.surface.damped(new.gamma)), REACH)
        past = past._replace(
            velocities=smoothed(markers.move(past.velocities)),
            squared_stretches=squares,
            masses=gamma + in_layer + earlier_masses,
            excesses=excesses + jump,
            seeded_element=new.surface.area_element,
            smoothed_since=np.fmin(past.smoothed_since, state.time) if markers.smooth else past.smoothed_since,
            has_lasting_corner=past.has_lasting_corner or (markers.smooth and stays),
            learnt=np.empty(0),
            disturbance=np.maximum(mended, markers.disturbance),
            earlier_stretch=grid.roughly_interpolated(stretch * past.earlier_stretch, markers.labels),
        )
        tension = physics.equation_of_state.tension(gamma)
        return new._replace(gamma=gamma, tension=tension, resolution=new.surface.resolution(gamma), past=past)

    def _reconcile(
        self, state: State[AdaptivePast], surface: Surface, gamma: Array, excess: Array
    ) -> tuple[Array, Any]:
        """Repair what interpolation to new markers has spoilt. Returns Γ, and the change in h.

        Insoluble surfactant would never win back what it lost, so its total is restored.

        With instant sorption, Γ and h have left the isotherm, and neither can simply follow the other. Near saturation,
        a small error in Γ is a huge one in h. And h, which is in the hundreds on a saturated cap, rings enough to ruin
        Γ where it is near −1. So the two trade surfactant, as they would have over `SETTLING_TIME`. That conserves it,
        and magnifies neither error.
        """
        physics, sorption, old = self.physics, self.physics.sorption, state.drops[self.number]
        if not physics.soluble:
            total = old.surface.integrate(old.gamma)
            return gamma * (total / surface.integrate(gamma) if total else 1.0), 0.0
        if not sorption.instant:
            return gamma, 0.0
        age = min(physics.prior_time + state.time, SETTLING_TIME)
        uptake = np.full_like(gamma, max(2 * physics.total_exchange * math.sqrt(age / math.pi), LEAST_UPTAKE))
        no_flux = Affine(*np.zeros((2, surface.size)))
        gamma = kinetics.balanced(gamma + uptake * excess, uptake, no_flux, sorption.constants)
        self.exchange.add_jump(jump := sorption.excess(gamma) - excess, age)
        return gamma, jump

    def caveat(self, own: Own) -> str:
        if math.isnan(own.past.smoothed_since):
            return ""
        text = (f"from t={own.past.smoothed_since:.4g}, Γ and C were smoothed where the profile of Γ has a corner (at "
                "a tip, or at the edge of a surfactant cap), so their values at that spot are not "
                "converged")  # fmt: skip
        is_loosened = own.past.tolerance(self.case) > self.case.step_tolerance
        return f"{text}; {BACK_TO_TOLERANCE}" if is_loosened else text
