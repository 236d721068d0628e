"""What all steppers share: the start, the checks and the flow of a new state, and checkpoints."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar, Generic

import numpy as np

from surfflow.arrays import Array, Arrays, nest, unnest
from surfflow.case import Case
from surfflow.case.origin import Origin
from surfflow.evolution.holding import HoldingSolver
from surfflow.evolution.limits import LimitChecks, stable_step
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.state import Past, State, restore_state, rise_velocity, save_state
from surfflow.geometry.curve import Curve
from surfflow.geometry.surface import Surface
from surfflow.layer.exchange import Exchange, Profile
from surfflow.layer.history import Histories, MirroredHistories
from surfflow.numerics import fourier
from surfflow.numerics.spectra import tail
from surfflow.runtime.compiled import kernel
from surfflow.stokes.geometries import GEOMETRIES
from surfflow.stokes.solver import FlowSolver, Solution

FINE_POINTS = 2048  # at least so many stand for the initial shape itself
SYMMETRY = 1e-10  # how far from symmetric about the origin a drop can be by rounding alone
SIZING_TOLERANCE = 1e-11  # of the solves that only choose the number of points


class Stepper(ABC, Generic[Past]):
    """A method of advancing a `State`. `start` or `restore` gives the first one, and `step` each next one.

    A step that raises `Ending` has changed nothing that matters, so the state that it was given is still good. The
    stepper owns the two things that are too large to be passed along, the layer and what the Stokes solver has learnt,
    so its methods take only the latest state.
    """

    PAST: ClassVar[type]
    """The type of `State.past`."""

    def __init__(self, case: Case, histories: Histories) -> None:
        self.case, self.physics, self.checks = case, case.physics, LimitChecks(case)
        self.geometry = GEOMETRIES[self.physics.geometry]
        solver = HoldingSolver if self.physics.held else self.geometry.solver
        self.solver: FlowSolver = solver(self.physics, self._solver_tolerance())
        self.exchange = self._new_exchange(self._for_geometry(histories)) if self.physics.soluble else Exchange()
        self.inherits_layer = bool(case.origin and case.origin.has_layer and self.physics.soluble)

    def _for_geometry(self, histories: Histories) -> Histories:
        return MirroredHistories(histories) if self.physics.axisymmetric else histories

    @abstractmethod
    def _new_exchange(self, histories: Histories) -> Exchange[Any]:
        """Return this method's kind of exchange, for soluble surfactant."""

    @abstractmethod
    def _begin(self, state: State[Any]) -> Past:
        """Start the exchange, and return the past that goes with the state at t = 0."""

    @abstractmethod
    def step(self, state: State[Past], target: float) -> State[Past]:
        """Return the state one step on. A stepper that chooses its steps does not go beyond the time `target`."""

    @abstractmethod
    def with_markers(self, state: State[Past], markers: NewMarkers) -> State[Past]:
        """Return the same state on new markers, and move the layer to them."""

    @abstractmethod
    def stretch(self, state: State[Past]) -> Array:
        """Return each marker's stretch S, as the exchange counts it."""

    def fields_to_resolve(self, state: State[Past]) -> list[Array]:
        """Return the fields that the points must resolve, beside the shape."""
        return [state.gamma, state.velocity]

    def may_pass(self, state: State[Past], target: float) -> bool:
        """Whether the next step will end beyond `target`."""
        return False

    def check_snapshot(self, state: State[Past], time: float, snapshot: Arrays, first: Arrays) -> None:
        """Make the checks that are too costly for every step. `first` is the snapshot at t = 0."""

    def caveat(self, state: State[Past]) -> str:
        """Return what a reader of the result must know, whatever its status."""
        return ""

    def _solver_tolerance(self) -> float:
        """The default is far below the error of any fixed step, and most solves still need only one pass."""
        return 1e-10

    def _initial_points(self, size: int) -> Array:
        return self.case.initial_points(size)

    def _shape_tail(self, surface: Surface) -> float:
        """Return the spectral tail of an initial surface, or the largest mode of z_α that its points miss."""
        outline = self.case.outline
        fine = Curve(self.case.initial_points(max(FINE_POINTS, len(outline.points) if outline else 0)))
        missed = fourier.envelope(fine.dz / fine.speed.mean())[surface.size // 2] if surface.size < fine.size else 0.0
        return max(tail(surface.curve.tangent), float(missed))

    def resolves_start(self, size: int, goal: float) -> bool:
        """Whether `size` points hold the initial shape and its flow with spectral tails of at most `goal`."""
        surface = self.geometry.surface(self._initial_points(size))
        solver = self.geometry.solver(self.physics, SIZING_TOLERANCE)
        tension = self.physics.equation_of_state.tension(np.full(size, self.physics.initial))
        return self._shape_tail(surface) <= goal and solver.solve(surface, tension).tail <= goal

    def start(self, size: int) -> State[Past]:
        """Return the state at t = 0 on `size` points. It is not checked, so that even a bad one can be stored."""
        physics, z = self.physics, self._initial_points(size)
        surface, symmetric = self.geometry.surface(z), bool(abs(z + np.roll(z, size // 2)).max() < SYMMETRY)
        flux = 0.0 if physics.starts_in_equilibrium else physics.sorption.initial_flux(physics.initial)
        state = self._first_state(surface, np.full(size, physics.initial), symmetric, np.full(size, flux))
        return state._replace(resolution=self._shape_tail(surface), past=self._begin(state))

    def start_from(self, origin: Origin) -> State[Past]:
        """Return the state at t = 0 that is another run's last one. A case refuses that for methods which cannot."""
        raise NotImplementedError

    def _first_state(self, surface: Surface, gamma: Array, symmetric: bool, flux: Array) -> State[Any]:
        """Solve for the flow at t = 0, and return the state without its past."""
        tension, symmetric = self.physics.equation_of_state.tension(gamma), symmetric and not self.physics.bond
        flow = self.solver.solve(surface, tension)
        velocity = self._in_frame(surface, flow.velocity, symmetric)
        fields = gamma, tension, velocity, flux, tail(surface.curve.tangent, gamma), flow.tail
        return State(0.0, 0, surface, *fields, surface.volume, symmetric, (), *self._far_field(0.0, flow, velocity))

    def _solve(self, state: State[Past], time: float, surface: Surface, gamma: Array) -> tuple[State[Past], Array]:
        """Check the interface that follows `state`, and solve for its flow.

        Returns the new state, still with the old `flux` and `past`, and its rate of compression ψ₀.
        """
        tension, resolution = self.checks.tension(time, gamma), tail(surface.curve.tangent, gamma)
        self.checks.shape(time, surface, resolution, state.initial_volume)
        flow = self.solver.solve(surface, tension, time, partial(self.checks.gaps, time))
        self.checks.flow(time, surface.size, flow)
        velocity = self._in_frame(surface, flow.velocity, state.symmetric)
        fields = gamma, tension, velocity, state.flux, resolution, flow.tail
        kept = state.initial_volume, state.symmetric, state.past, *self._far_field(time, flow, velocity)
        return State(time, state.steps + 1, surface, *fields, *kept), flow.compression_rate

    def _far_field(self, time: float, flow: Solution, in_frame: Array) -> tuple[float, float]:
        """Return a state's `frame_speed` and `strength`."""
        frame_speed = float(flow.velocity[0].real - in_frame[0].real)
        return frame_speed, self.physics.far_field.strength.at(time) * flow.far_factor

    def _in_frame(self, surface: Surface, velocity: Array, symmetric: bool) -> Array:
        """Return the velocity in the run's frame. In a linear flow the frame has no effect on the shape.

        A drop that is symmetric about the origin stays there. That is enforced, since the origin of a straining flow is
        a saddle, from which rounding errors alone would carry it off.
        """
        if self.case.moving_frame:
            return velocity - surface.centroid_velocity(velocity)
        return _less_mean(velocity) if symmetric else velocity

    def _moved(self, state: State[Past], markers: NewMarkers) -> State[Past]:
        """Return the state with all but its past on the new markers."""
        self.solver.forget()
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
        return save_state(state) | nest("stokes", self.solver.save()) | self.exchange.save()

    def restore(self, saved: Arrays) -> State[Past]:
        self.solver.restore(unnest("stokes", saved))
        self.exchange.restore(saved)
        return restore_state(saved, self.geometry.surface, self.PAST)


class FixedStepper(Stepper[Past]):
    """A stepper whose step is the case's `dt`, shortened if need be to divide `t_end`."""

    def __init__(self, case: Case, histories: Histories) -> None:
        self.dt = case.final_time / case.steps
        super().__init__(case, histories)

    def may_pass(self, state: State[Past], target: float) -> bool:
        return state.time + self.dt * (1 - 1e-6) > target

    def check_snapshot(self, state: State[Past], time: float, snapshot: Arrays, first: Arrays) -> None:
        """These methods work out the layer's content apart from Γ, so the total is a true check."""
        masses = snapshot["surface_mass"], snapshot["bulk_mass"], first["surface_mass"]
        self.checks.surfactant(time, *map(float, masses))

    def _next_time(self, state: State[Past]) -> float:
        """Return the time after the next step, if that step is stable."""
        self.checks.stability(state.time, self.dt, stable_step(self.physics, state))
        return (state.steps + 1) * self.dt


@kernel
def _less_mean(values: Array) -> Array:
    return values - values.mean()
