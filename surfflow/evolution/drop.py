"""What a method does for one drop alone: all but the flow, for which the `Stepper` brings the drops together."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.limits import LimitChecks, stable_step
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.state import Past, State, restore_state, rise_velocity, save_state
from surfflow.geometry.curve import Curve
from surfflow.geometry.surface import Surface
from surfflow.layer.exchange import Exchange, Profile
from surfflow.layer.history import Histories, MirroredHistories
from surfflow.numerics import fourier
from surfflow.numerics.spectra import tail
from surfflow.stokes.geometries import GEOMETRIES

FINE_POINTS = 2048  # at least so many stand for the initial shape itself


class Interface(NamedTuple):
    """A drop before its flow is known."""

    surface: Surface
    gamma: Array
    tension: Array
    flux: Array
    resolution: float


class Drop(ABC, Generic[Past]):
    """The case's drop with the `number`. It owns that drop's layer, so its methods take only the latest state."""

    PAST: ClassVar[type]
    """The type of `State.past`."""

    def __init__(self, case: Case, number: int, histories: Histories) -> None:
        self.case, self.physics, self.place = case, case.physics.drops[number], case.drops.places()[number]
        self.checks, self.geometry = LimitChecks(case, self.physics), GEOMETRIES[self.physics.geometry]
        self.exchange = self._new_exchange(self._for_geometry(histories)) if self.physics.soluble else Exchange()
        self.inherits_layer = bool(case.origin and case.origin.has_layer and self.physics.soluble)

    def _for_geometry(self, histories: Histories) -> Histories:
        return MirroredHistories(histories) if self.physics.axisymmetric else histories

    @abstractmethod
    def _new_exchange(self, histories: Histories) -> Exchange[Any]:
        """Return this method's kind of exchange, for soluble surfactant."""

    @abstractmethod
    def begin(self, state: State[Any]) -> Past:
        """Start the exchange, and return the past that goes with the state at t = 0."""

    @abstractmethod
    def with_markers(self, state: State[Past], markers: NewMarkers) -> State[Past]:
        """Return the same state on new markers, and move the layer to them."""

    @abstractmethod
    def stretch(self, state: State[Past]) -> Array:
        """Return each marker's stretch S, as the exchange counts it."""

    def fields_to_resolve(self, state: State[Past]) -> list[Array]:
        """Return the fields that the points must resolve, beside the shape."""
        return [state.gamma, state.velocity]

    def check_snapshot(self, state: State[Past], time: float, snapshot: Arrays, first: Arrays) -> None:
        """Make the checks that are too costly for every step. `first` is the snapshot at t = 0."""

    def caveat(self, state: State[Past]) -> str:
        """Return what a reader of the result must know, whatever its status."""
        return ""

    def _initial_points(self, size: int) -> Array:
        """Return the points of the shape, before it is put in its place."""
        return self.case.initial_points(size)

    def initial(self, size: int) -> Interface:
        """Return the drop at t = 0. Its `resolution` also counts the largest mode of z_α that its points miss."""
        physics, outline = self.physics, self.case.outline
        surface = self.geometry.surface(self.place.of(self._initial_points(size)))
        fine = Curve(self.case.initial_points(max(FINE_POINTS, len(outline.points) if outline else 0)))
        missed = fourier.envelope(fine.dz / fine.speed.mean())[size // 2] if size < fine.size else 0.0
        gamma, resolution = np.full(size, physics.initial), max(tail(surface.curve.tangent), float(missed))
        flux = 0.0 if physics.starts_in_equilibrium else physics.sorption.initial_flux(physics.initial)
        return Interface(surface, gamma, physics.equation_of_state.tension(gamma), np.full(size, flux), resolution)

    def checked(self, old: State[Past], time: float, surface: Surface, gamma: Array) -> Interface:
        """Return the interface that follows the `old` state, still with its flux, if it passes the checks."""
        tension, resolution = self.checks.tension(time, gamma), tail(surface.curve.tangent, gamma)
        self.checks.shape(time, surface, resolution, old.initial_volume)
        return Interface(surface, gamma, tension, old.flux, resolution)

    def _moved(self, state: State[Past], markers: NewMarkers) -> State[Past]:
        """Return the state with all but its past on the new markers."""
        fields = state.surface.curve.z, state.gamma, state.tension, state.velocity, state.flux
        z, gamma, tension, velocity, flux = markers.move_all(*fields)
        surface = self.geometry.surface(z)
        new = state._replace(surface=surface, gamma=gamma, tension=tension, velocity=velocity, flux=flux)
        return new._replace(resolution=tail(surface.curve.tangent, new.gamma), flow_resolution=tail(new.velocity))

    def fields(self, state: State[Past], bulk: bool = True) -> Arrays:
        """Return what a snapshot is made from. Without `bulk` that field is left out, even if the case stores it."""
        physics, stores_bulk = self.physics, bulk and self.case.stores_bulk
        found = {"z": state.surface.curve.z, "gamma": state.gamma, "velocity": state.velocity}
        found["strength"] = np.array(state.strength)
        found |= self._layer_fields(state, self.case.normals if stores_bulk else np.empty(0))
        if physics.axisymmetric:
            found["rise_velocity"] = np.array(rise_velocity(physics, state))
        if stores_bulk and physics.sorption.instant:  # more accurate than the layer's own value, and right at t = 0
            found["bulk"][0] = 1 + physics.sorption.excess(state.gamma)
            if "bulk_inside" in found:
                found["bulk_inside"][0] = physics.inside.partition * found["bulk"][0]
        return {name: values for name, values in found.items() if stores_bulk or not name.startswith("bulk")}

    def _layer_fields(self, state: State[Past], normals: Array) -> Arrays:
        """Return the flux, C at `normals`, and as `layer` the surfactant that the layer holds over a unit of area."""
        excess, integral = self._profile(self.exchange, state, normals)
        return {"flux": state.flux, "bulk": 1 + excess, "layer": self.physics.sorption.exchange * integral}

    def _profile(self, exchange: Exchange[Any], state: State[Past], normals: Array) -> Profile:
        """Before its first step a layer is empty, whatever its boundary value."""
        has_begun = state.steps or self.inherits_layer
        return (exchange if has_begun else Exchange()).profile(self.stretch(state), normals)

    def save(self, state: State[Past]) -> Arrays:
        """Return all that `restore` needs."""
        return save_state(state) | self.exchange.save()

    def restore(self, saved: Arrays) -> State[Past]:
        self.exchange.restore(saved)
        return restore_state(saved, self.geometry.surface, self.PAST)


class Move(NamedTuple):
    """The first half of a fixed step. `finish` is the second: it completes the new state, given that and its ψ₀."""

    surface: Surface
    gamma: Array
    finish: Callable[[State[Any], Array], State[Any]]


class FixedDrop(Drop[Past]):
    """One whose step is the case's `dt`, shortened if need be to divide `t_end`."""

    def __init__(self, case: Case, number: int, histories: Histories) -> None:
        self.dt = case.final_time / case.steps
        super().__init__(case, number, histories)

    @abstractmethod
    def move(self, state: State[Past], time: float) -> Move:
        """Take the step to `time` as far as it goes without the new flow. Until it is finished, nothing has changed."""

    def check_stable(self, state: State[Past]) -> None:
        self.checks.stability(state.time, self.dt, stable_step(self.physics, state))

    def check_snapshot(self, state: State[Past], time: float, snapshot: Arrays, first: Arrays) -> None:
        """These methods work out the layer's content apart from Γ, so the total is a true check."""
        masses = snapshot["surface_mass"], snapshot["bulk_mass"], first["surface_mass"]
        self.checks.surfactant(time, *map(float, masses))
