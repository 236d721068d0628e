"""What a method does for one drop alone: all but the flow, for which the `Stepper` brings the drops together."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic

import numpy as np

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.evolution.record.readings import Reading
from surfflow.evolution.state import DropState, Past, State
from surfflow.evolution.stopping.limits import LimitChecks
from surfflow.geometry.grid import NewMarkers
from surfflow.geometry.surface import Surface
from surfflow.layer.exchange import Exchange
from surfflow.layer.history import Histories


class Drop(ABC, Generic[Past]):
    """The case's drop with the `number`. It owns that drop's layer, so its methods take only the latest state.

    Where they take a `State`, their own part of it is `state.drops[self.number]`. The code calls that part `own`.
    """

    PAST: ClassVar[type]
    """The type of `DropState.past`."""

    def __init__(self, case: Case, number: int, histories: Histories) -> None:
        self.case, self.number, self.physics = case, number, case.physics.drops[number]
        self.geometry = GEOMETRIES[self.physics.geometry]
        self.exchange = self._new_exchange(self.geometry.folded(histories)) if self.physics.soluble else Exchange()
        self.inherits_layer = bool(case.origin and case.origin.has_layer and self.physics.soluble)
        self.marker_policy = self.geometry.marker_policy(case, number, self.fields_to_resolve)
        self.checks = LimitChecks(case, self.physics, self.marker_policy.more_points)

    @abstractmethod
    def _new_exchange(self, histories: Histories) -> Exchange[Any]:
        """Return this method's kind of exchange, for soluble surfactant."""

    @abstractmethod
    def begin(self, own: DropState[Any]) -> DropState[Past]:
        """Start the exchange, and return the state at t = 0 with its past."""

    @abstractmethod
    def with_markers(self, state: State[Past], markers: NewMarkers) -> DropState[Past]:
        """Return the same drop on new markers, and move the layer to them."""

    @abstractmethod
    def stretch(self, own: DropState[Past]) -> Array:
        """Return each marker's stretch S, as the exchange counts it."""

    def fields_to_resolve(self, own: DropState[Past]) -> list[Array]:
        """Return the fields that the points must resolve, beside the shape."""
        return [own.gamma, own.velocity]

    def check_snapshot(self, state: State[Past], time: float, snapshot: Arrays, first: Arrays) -> None:
        """Make the checks that are too costly for every step. `first` is the snapshot at t = 0."""

    def caveat(self, own: DropState[Past]) -> str:
        """Return what a reader of the result must know, whatever its status."""
        return ""

    def _first_surface(self, points: int) -> Surface:
        return self.geometry.first_surface(self.case, self.number, points)

    def initial(self, points: int) -> DropState[Any]:
        """Return the drop at t = 0. Its `resolution` also counts the details of the shape that its points miss."""
        physics, surface = self.physics, self._first_surface(points)
        flux = 0.0 if physics.starts_in_equilibrium else physics.sorption.initial_flux(physics.initial)
        own = self._without_flow(surface, np.full(surface.size, physics.initial), np.full(surface.size, flux))
        return own._replace(resolution=max(own.resolution, self.geometry.missed_detail(self.case, points)))

    def _without_flow(self, surface: Surface, gamma: Array, flux: Array) -> DropState[Any]:
        """Return a drop at t = 0 whose flow and past are still to be filled in."""
        return DropState(
            surface=surface,
            gamma=gamma,
            tension=self.physics.equation_of_state.tension(gamma),
            velocity=np.zeros_like(surface.positions),
            flux=flux,
            resolution=surface.resolution(gamma),
            flow_resolution=0.0,
            initial_volume=surface.volume,
            past=(),
        )

    def checked(self, time: float, old: DropState[Past], surface: Surface, gamma: Array) -> DropState[Past]:
        """Return the `old` drop with a new interface, if that passes the checks."""
        tension = self.checks.tension(time, gamma)
        new = old._replace(surface=surface, gamma=gamma, tension=tension, resolution=surface.resolution(gamma))
        self.checks.shape(time, new)
        return new

    def _moved(self, own: DropState[Past], markers: NewMarkers) -> DropState[Past]:
        """Return the drop with all but its past on the new markers."""
        positions, velocity = markers.move(np.array([own.surface.positions, own.velocity]))
        gamma, tension, flux = markers.move(np.array([own.gamma, own.tension, own.flux]))
        surface = self.geometry.surface(positions)
        new = own._replace(surface=surface, gamma=gamma, tension=tension, velocity=velocity, flux=flux)
        return new._replace(resolution=surface.resolution(gamma))

    def read(self, state: State[Past], bulk: bool = True) -> Reading:
        """Return what a snapshot is made from. Without `bulk` that field is left out, even if the case stores it."""
        physics, own, stores_bulk = self.physics, state.drops[self.number], bulk and self.case.stores_bulk
        found = {"gamma": own.gamma, "tension": own.tension, "strength": np.array(state.strength)}
        found |= self._read_layers(state, self.case.normals if stores_bulk else np.empty(0))
        found |= self.geometry.of_the_motion(physics, state, own)
        found |= {"inside_travel": np.array(own.farthest)} if physics.dissolves_inside else {}
        if stores_bulk and physics.sorption.instant:  # more accurate than the layer's own value, and right at t = 0
            found["bulk"][0] = 1 + physics.sorption.excess(own.gamma)
            if "bulk_inside" in found:
                found["bulk_inside"][0] = physics.inside.partition * found["bulk"][0]
        kept = {name: values for name, values in found.items() if stores_bulk or not name.startswith("bulk")}
        return Reading(own.surface, own.velocity, kept)

    def _read_layers(self, state: State[Past], normals: Array) -> Arrays:
        """Return the flux, C at `normals`, and as `layer` the surfactant that the layers hold over a unit of area.

        With surfactant on both sides, `flux` and `bulk` stay those of the outer layer, and `layer` counts both.
        """
        own, inside, j0 = state.drops[self.number], self.physics.inside, self.physics.sorption.exchange
        has_begun, stretch = state.steps or self.inherits_layer, self.stretch(own)  # before that, a layer is empty
        excess, integral = (self.exchange if has_begun else Exchange()).profile(stretch, normals)
        found = {"flux": own.flux, "bulk": 1 + excess, "layer": j0 * integral}
        if self.physics.phase == "inside":
            return found | {"layer_inside": found["layer"]}
        if not (inner_side := self.exchange.inner_side()):
            return found
        inner, flux = inner_side
        excess, integral = (inner if has_begun else Exchange()).profile(
            stretch, normals / math.sqrt(inside.diffusivity)
        )
        flux, layer = np.where(np.isnan(own.flux), np.nan, flux), j0 * inside.ratio * integral
        found |= {"flux": own.flux - flux, "flux_inside": flux, "layer": found["layer"] + layer, "layer_inside": layer}
        excess[self.geometry.beyond_centre(self.physics, normals)] = np.nan
        return found | {"bulk_inside": inside.partition * (inside.initial + excess)}
