"""What all methods share: the start, the flow on the drops' new interfaces, and checkpoints."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from surfflow.arrays import Array, Arrays, nest, nest_drops, unnest, unnest_drops
from surfflow.case import Case
from surfflow.evolution.drop import Drop
from surfflow.evolution.geometries import GEOMETRIES
from surfflow.evolution.holding import HoldingSolver
from surfflow.evolution.record.readings import Reading
from surfflow.evolution.state import DropState, State, restore_state, save_state
from surfflow.evolution.stopping.endings import for_each_drop
from surfflow.evolution.stopping.limits import check_contact
from surfflow.evolution.symmetry import Symmetry
from surfflow.geometry.grid import NewMarkers
from surfflow.geometry.surface import Surface
from surfflow.layer.history import Histories
from surfflow.stokes.solver import FlowSolver, Gaps, Solution

SIZING_TOLERANCE = 1e-11  # of the solves that only choose the number of points

D = TypeVar("D", bound=Drop[Any])


class Stepper(ABC, Generic[D]):
    """Advances the state of a case's `drops`. `start` or `restore` gives the first one, and `step` each next one.

    A step that raises `Ending` has changed nothing that matters, so the state that it was given is still good. Two
    things are too large to be passed along, the layers and what the Stokes solver has learnt. They change in place, so
    the methods take only the latest state.
    """

    def __init__(self, case: Case, kind: type[D], histories: Histories) -> None:
        self.case, self.physics, self.geometry = case, case.physics, GEOMETRIES[case.physics.geometry]
        self.drops = [kind(case, k, histories.another() if k else histories) for k in range(len(case.physics.drops))]
        solver = HoldingSolver if self.physics.held else self.geometry.solver
        self.solver: FlowSolver = solver(self.physics, self._solver_tolerance())

    @abstractmethod
    def step(self, state: State[Any], target: float) -> State[Any]:
        """Return the state one step on. `target` is the time of the next snapshot."""

    @abstractmethod
    def _solver_tolerance(self) -> float:
        """Return the relative residual that a Stokes solve may leave."""

    def start(self) -> State[Any]:
        """Return the state at t = 0. It is not checked, so that even a bad one can be stored."""
        sizes = self.drops[0].marker_policy.initial_sizes(self._unresolved_at_start)
        drops = [drop.initial(size) for drop, size in zip(self.drops, sizes, strict=True)]
        state = self._first_state(drops, self.geometry.symmetry(self.case, sizes[0]))
        return state._replace(drops=[drop.begin(own) for drop, own in zip(self.drops, state.drops, strict=True)])

    def after_break(self, state: State[Any]) -> State[Any]:
        """Return the state to go on from, where the far field has a jump or a kink. It has the flow just after that.

        Fixed steps take no jump, and pass over a kink.
        """
        return state

    def _unresolved_at_start(self, sizes: Sequence[int], goal: float) -> list[bool]:
        """Return for each drop whether its points leave a spectral tail above `goal`.

        That is the tail of its shape, and once all shapes are resolved that of its flow.
        """
        drops = [drop.initial(size) for drop, size in zip(self.drops, sizes, strict=True)]
        if any(rough := [own.resolution > goal for own in drops]):
            return rough
        solver = self.geometry.solver(self.physics, SIZING_TOLERANCE)
        flows = solver.solve([own.surface for own in drops], [own.tension for own in drops])
        return [not flow.tail <= goal for flow in flows]

    def _first_state(self, drops: list[DropState[Any]], symmetry: Symmetry) -> State[Any]:
        """Solve for the flow at t = 0. The drops have no pasts yet."""
        flows = self.solver.solve([own.surface for own in drops], [own.tension for own in drops])
        return self._with_flow(drops, flows, time=0.0, steps=0, symmetry=symmetry.kept_by(self.physics))

    def _next_state(
        self, old: State[Any], time: float, surfaces: list[Surface], gammas: Sequence[Array]
    ) -> tuple[State[Any], list[Solution]]:
        """Check the interfaces that follow the `old` state, and solve for their flow.

        Returns the new state, whose drops still have the old `flux` and `past`, and the solutions.
        """
        drops = for_each_drop(lambda drop, *new: drop.checked(time, *new), self.drops, old.drops, surfaces, gammas)
        check_contact(self.case, time, surfaces)
        flows = self.solver.solve(surfaces, [own.tension for own in drops], time, partial(self._check_gaps, time))
        for drop, own, flow in zip(self.drops, drops, flows, strict=True):
            drop.checks.flow(time, own.surface, flow)
        new = self._with_flow(drops, flows, time, old.steps + 1, old.symmetry)
        if self.physics.dissolves_inside:
            new = new._replace(drops=[own.with_travel(time - old.time) for own in new.drops])
        return new, flows

    def _with_flow(
        self, drops: list[DropState[Any]], flows: list[Solution], time: float, steps: int, symmetry: Symmetry
    ) -> State[Any]:
        surfaces, velocities = [own.surface for own in drops], [flow.velocity for flow in flows]
        velocities, frame_speed = symmetry.in_frame(surfaces, velocities, self.case.moving_frame)
        each = zip(drops, velocities, flows, strict=True)
        drops = [own._replace(velocity=velocity, flow_resolution=flow.tail) for own, velocity, flow in each]
        strength = self.physics.far_field.strength.at(time) * flows[0].far_factor
        return State(time=time, steps=steps, drops=drops, frame_speed=frame_speed, strength=strength, symmetry=symmetry)

    def _check_gaps(self, time: float, gaps: list[Gaps]) -> None:
        for_each_drop(lambda drop, own: drop.checks.gaps(time, own), self.drops, gaps)

    def check_start(self, state: State[Any]) -> None:
        """Make the checks of a step on the state at t = 0."""
        for_each_drop(lambda drop, own: drop.checks.shape(0.0, own), self.drops, state.drops)
        check_contact(self.case, 0.0, state.surfaces)
        self._check_gaps(0.0, [self.solver.gaps(surface) for surface in state.surfaces])

    def with_markers(self, state: State[Any], markers: Sequence[NewMarkers | None]) -> State[Any]:
        """Return the same state, in which the drops that have new `markers` are on these."""
        self.solver.forget()
        each = zip(self.drops, state.drops, markers, strict=True)
        return state._replace(drops=[drop.with_markers(state, new) if new else own for drop, own, new in each])

    def read(self, state: State[Any], bulk: bool = True) -> list[Reading]:
        """Return what a snapshot is made from. Without `bulk` that field is left out, even if the case stores it."""
        return [drop.read(state, bulk) for drop in self.drops]

    def read_at(self, state: State[Any], time: float) -> list[Reading]:
        """Like `read`, for the time of a snapshot that the latest step has reached, or has passed."""
        return self.read(state)

    def caveats(self, state: State[Any]) -> list[str]:
        """Return what a reader of the result must know, whatever its status."""
        about: dict[str, list[str]] = {}
        for drop, own in zip(self.drops, state.drops, strict=True):
            for caveat in filter(None, [drop.caveat(own), drop.marker_policy.caveat(own)]):
                about.setdefault(caveat, []).append(str(drop.number))
        named = [f"drop{'s' * (len(own) > 1)} {', '.join(own)}: {text}" for text, own in about.items()]
        return named if len(self.drops) > 1 else list(about)

    def save(self, state: State[Any]) -> Arrays:
        """Return all that `restore` needs."""
        parts = [part | drop.exchange.save() for drop, part in zip(self.drops, save_state(state), strict=True)]
        return nest_drops(parts) | nest("stokes", self.solver.save())

    def restore(self, saved: Arrays) -> State[Any]:
        self.solver.restore(unnest("stokes", saved))
        for drop, part in zip(self.drops, parts := unnest_drops(saved), strict=True):
            drop.exchange.restore(part)
        return restore_state(parts, self.geometry.surface, self.drops[0].PAST)
