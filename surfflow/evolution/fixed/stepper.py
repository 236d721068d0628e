"""What the methods with a fixed step share. It is the case's `dt`, shortened if need be to divide `t_end`."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from surfflow.arrays import Array, Arrays
from surfflow.case import Case
from surfflow.evolution.drop import Drop
from surfflow.evolution.record.readings import AT_STEP_END, Reading
from surfflow.evolution.state import DropState, Past, State
from surfflow.evolution.stepper import Stepper
from surfflow.evolution.stopping.endings import for_each_drop
from surfflow.evolution.stopping.limits import stable_step
from surfflow.geometry.surface import Surface
from surfflow.layer.history import Histories


class HalfStep(NamedTuple):
    """A drop's new interface, before its flow is known. `finish` completes its new state, given that and its ψ₀."""

    surface: Surface
    gamma: Array
    finish: Callable[[DropState[Any], Array], DropState[Any]]


class FixedDrop(Drop[Past]):
    def __init__(self, case: Case, number: int, histories: Histories) -> None:
        self.dt = case.final_time / case.steps
        super().__init__(case, number, histories)

    @abstractmethod
    def move(self, state: State[Past], time: float) -> HalfStep:
        """Take the step to `time` as far as it goes without the new flow. Until it is finished, nothing has changed."""

    def check_stable(self, state: State[Past]) -> None:
        self.checks.stability(state.time, self.dt, stable_step(self.physics, state.drops[self.number]))

    def check_snapshot(self, state: State[Past], time: float, snapshot: Arrays, first: Arrays) -> None:
        """These methods work out the layer's content apart from Γ, so the total is a true check."""
        masses = snapshot["surface_mass"], snapshot["bulk_mass"], first["surface_mass"]
        self.checks.surfactant(time, *map(float, masses))


class FixedStepper(Stepper[FixedDrop[Any]]):
    """One Stokes solve a step, between the two halves of each drop's `move`."""

    def _solver_tolerance(self) -> float:
        """This is far below the error of any fixed step, and most solves still need only one pass."""
        return 1e-10

    def step(self, state: State[Any], target: float) -> State[Any]:
        """If the step passes the `target`, the drops are read first, since the step changes their layers."""
        dt = self.drops[0].dt
        self._before = self.read(state) if state.time + dt * (1 - AT_STEP_END) > target else []
        time = (state.steps + 1) * dt
        halves = for_each_drop(lambda drop: drop.move(state, time), self.drops)
        new, flows = self._next_state(state, time, [half.surface for half in halves], [half.gamma for half in halves])
        each = zip(halves, new.drops, flows, strict=True)
        return new._replace(drops=[half.finish(own, flow.compression_rate) for half, own, flow in each])

    def read_at(self, state: State[Any], time: float) -> list[Reading]:
        """A time within the step is interpolated linearly."""
        after, share = self.read(state), 1 - (state.time - time) / self.drops[0].dt
        if not self._before or share >= 1 - AT_STEP_END:
            return after

        def between(old: Array, new: Array) -> Array:
            return old + share * (new - old)

        return [
            Reading(
                self.geometry.surface(between(old.surface.positions, new.surface.positions)),
                between(old.velocity, new.velocity),
                {name: between(old.values[name], values) for name, values in new.values.items()},
            )
            for old, new in zip(self._before, after, strict=True)
        ]
