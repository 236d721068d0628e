"""What all methods share: the start, the flow on the drops' new interfaces, and checkpoints. And the fixed step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from surfflow.arrays import Array, Arrays, nest, nest_drops, unnest, unnest_drops
from surfflow.case import Case
from surfflow.case.origin import Origin
from surfflow.evolution import symmetry
from surfflow.evolution.drop import Drop, FixedDrop, Interface
from surfflow.evolution.endings import for_each_drop
from surfflow.evolution.holding import HoldingSolver
from surfflow.evolution.limits import check_contact
from surfflow.evolution.seeding import NewMarkers
from surfflow.evolution.state import State, States
from surfflow.geometry.surface import Surface
from surfflow.layer.history import Histories
from surfflow.stokes.geometries import GEOMETRIES
from surfflow.stokes.solver import FlowSolver, Gaps, Solution

SIZING_TOLERANCE = 1e-11  # of the solves that only choose the number of points

D = TypeVar("D", bound=Drop[Any])


class Stepper(ABC, Generic[D]):
    """Advances the states of a case's `drops`. `start` or `restore` gives the first ones, and `step` each next ones.

    A step that raises `Ending` has changed nothing that matters, so the states that it was given are still good. Two
    things are too large to be passed along, the layers and what the Stokes solver has learnt. They change in place, so
    the methods take only the latest states.
    """

    def __init__(self, case: Case, kind: type[D], histories: Histories) -> None:
        self.case, self.physics, self.geometry = case, case.physics, GEOMETRIES[case.physics.geometry]
        self.drops = [kind(case, k, histories.another() if k else histories) for k in range(len(case.physics.drops))]
        solver = HoldingSolver if self.physics.held else self.geometry.solver
        self.solver: FlowSolver = solver(self.physics, self._solver_tolerance())

    @abstractmethod
    def step(self, states: States[Any], target: float) -> States[Any]:
        """Return the states one step on. A stepper that chooses its steps does not go beyond the time `target`."""

    def may_pass(self, time: float, target: float) -> bool:
        """Whether the step from `time` will end beyond `target`."""
        return False

    def _solver_tolerance(self) -> float:
        """The default is far below the error of any fixed step, and most solves still need only one pass."""
        return 1e-10

    def unresolved_at_start(self, sizes: Sequence[int], goal: float) -> list[bool]:
        """Return for each drop whether its points leave a spectral tail above `goal`.

        That is the tail of its shape, and once all shapes are resolved that of its flow.
        """
        interfaces = [drop.initial(size) for drop, size in zip(self.drops, sizes, strict=True)]
        if any(rough := [interface.resolution > goal for interface in interfaces]):
            return rough
        solver = self.geometry.solver(self.physics, SIZING_TOLERANCE)
        flows = solver.solve([new.surface for new in interfaces], [new.tension for new in interfaces])
        return [not flow.tail <= goal for flow in flows]

    def start(self, sizes: Sequence[int]) -> States[Any]:
        """Return the states at t = 0 on so many points. They are not checked, so that even bad ones can be stored."""
        interfaces = [drop.initial(size) for drop, size in zip(self.drops, sizes, strict=True)]
        symmetries = symmetry.is_symmetric(self.case, sizes[0]), symmetry.across_the_row(self.case, sizes[0])
        states = self._first_states(interfaces, *symmetries)
        return [state._replace(past=drop.begin(state)) for drop, state in zip(self.drops, states, strict=True)]

    def start_from(self, origin: Origin) -> States[Any]:
        """Return the states at t = 0 that are another run's last ones. A case refuses that for methods which cannot."""
        raise NotImplementedError

    def _first_states(self, interfaces: Sequence[Interface], symmetric: bool, across_row: complex) -> States[Any]:
        """Solve for the flow at t = 0, and return the states without their pasts.

        They keep those of the drops' symmetries that the forces on them have too.
        """
        gradient, surfaces = self.physics.far_field.gradient, [new.surface for new in interfaces]
        symmetric, across_row = symmetric and not self.physics.bond, 0j if gradient.B or gradient.G else across_row
        flows = self.solver.solve(surfaces, [new.tension for new in interfaces])
        (velocities, frame), states = self._in_frame(surfaces, flows, symmetric, across_row), []
        for (surface, gamma, tension, flux, resolution), flow, u in zip(interfaces, flows, velocities, strict=True):
            fields = surface, gamma, tension, u, flux, resolution, flow.tail, surface.volume, symmetric, ()
            states.append(State(0.0, 0, *fields, frame.real, self._strength(0.0, flow), across_row))
        return states

    def _solve(
        self, old: States[Any], time: float, surfaces: Sequence[Surface], gammas: Sequence[Array]
    ) -> tuple[States[Any], list[Solution]]:
        """Check the interfaces that follow the `old` states, and solve for their flow.

        Returns the new states, still with the old `flux` and `past`, and the solutions.
        """
        interfaces = for_each_drop(lambda d, s, *new: d.checked(s, time, *new), self.drops, old, surfaces, gammas)
        check_contact(self.case, time, surfaces)
        flows = self.solver.solve(surfaces, [new.tension for new in interfaces], time, partial(self._check_gaps, time))
        (velocities, frame), states = self._in_frame(surfaces, flows, old[0].symmetric, old[0].across_row), []
        for drop, state, interface, flow, velocity in zip(self.drops, old, interfaces, flows, velocities, strict=True):
            surface, gamma, tension, flux, resolution = interface
            drop.checks.flow(time, surface.size, flow)
            fields = time, state.steps + 1, surface, gamma, tension, velocity, flux, resolution, flow.tail
            kept = state.initial_volume, state.symmetric, state.past
            states.append(State(*fields, *kept, frame.real, self._strength(time, flow), state.across_row))
        return states, flows

    def _check_gaps(self, time: float, gaps: list[Gaps]) -> None:
        for_each_drop(lambda drop, own: drop.checks.gaps(time, own), self.drops, gaps)

    def check_start(self, states: States[Any]) -> None:
        """Make the checks of a step on the states at t = 0."""
        for_each_drop(lambda d, s: d.checks.shape(0.0, s.surface, s.resolution, s.initial_volume), self.drops, states)
        check_contact(self.case, 0.0, [state.surface for state in states])
        self._check_gaps(0.0, [self.solver.gaps(state.surface) for state in states])

    def _strength(self, time: float, flow: Solution) -> float:
        return self.physics.far_field.strength.at(time) * flow.far_factor

    def _in_frame(
        self, surfaces: Sequence[Surface], flows: Sequence[Solution], symmetric: bool, across_row: complex
    ) -> tuple[list[Array], complex]:
        """Return the velocities in the run's frame, and that of the frame, which in a linear flow changes no shape."""
        each = zip(surfaces, flows, strict=True)
        velocities = [symmetry.in_row(surface, flow.velocity, across_row) for surface, flow in each]
        if not (self.case.moving_frame or symmetric):
            return velocities, 0j
        frame = symmetry.common_velocity(surfaces, velocities)
        return [velocity - frame for velocity in velocities], frame

    def with_markers(self, states: States[Any], markers: Sequence[NewMarkers | None]) -> States[Any]:
        """Return the same states, of which those that have new `markers` are on these."""
        self.solver.forget()
        each = zip(self.drops, states, markers, strict=True)
        return [drop.with_markers(state, new) if new else state for drop, state, new in each]

    def fields(self, states: States[Any], bulk: bool = True) -> list[Arrays]:
        """Return what a snapshot is made from. Without `bulk` that field is left out, even if the case stores it."""
        return [drop.fields(state, bulk) for drop, state in zip(self.drops, states, strict=True)]

    def caveats(self, states: States[Any]) -> list[str]:
        """Return what a reader of the result must know, whatever its status."""
        about: dict[str, list[str]] = {}
        for number, (drop, state) in enumerate(zip(self.drops, states, strict=True)):
            if caveat := drop.caveat(state):
                about.setdefault(caveat, []).append(str(number))
        named = [f"drop{'s' * (len(own) > 1)} {', '.join(own)}: {text}" for text, own in about.items()]
        return named if len(states) > 1 else list(about)

    def save(self, states: States[Any]) -> Arrays:
        """Return all that `restore` needs."""
        parts = [drop.save(state) for drop, state in zip(self.drops, states, strict=True)]
        return nest_drops(parts) | nest("stokes", self.solver.save())

    def restore(self, saved: Arrays) -> States[Any]:
        self.solver.restore(unnest("stokes", saved))
        return [drop.restore(part) for drop, part in zip(self.drops, unnest_drops(saved), strict=True)]


class FixedStepper(Stepper[FixedDrop[Any]]):
    """One Stokes solve a step, between the two halves of each drop's `move`."""

    def may_pass(self, time: float, target: float) -> bool:
        return time + self.drops[0].dt * (1 - 1e-6) > target

    def step(self, states: States[Any], target: float) -> States[Any]:
        time = (states[0].steps + 1) * self.drops[0].dt
        moves = for_each_drop(lambda drop, state: drop.move(state, time), self.drops, states)
        new, flows = self._solve(states, time, [move.surface for move in moves], [move.gamma for move in moves])
        return [move.finish(state, flow.compression_rate) for move, state, flow in zip(moves, new, flows, strict=True)]
