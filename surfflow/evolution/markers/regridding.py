"""How many points a curve has."""

from collections.abc import Callable
from typing import Any, cast

from surfflow.case import Case
from surfflow.evolution.markers.policy import FEWEST, FieldsToResolve, MarkerPolicy
from surfflow.evolution.state import DropState, State
from surfflow.evolution.stopping.limits import stable_step
from surfflow.geometry.curves.grid import PeriodicGrid
from surfflow.geometry.curves.surface import CurveSurface
from surfflow.geometry.grid import NewMarkers
from surfflow.numerics.spectra import fewest_points

SIZES = sorted(base * 2**power for base in (32, 48) for power in range(12))[:-1]  # quick for FFTs, up to 65,536
FEWEST_FIXED = 128  # points at the start if they cannot grow later, which leaves room for the drop to deform
SHRINK_EVERY = 32  # steps between looks at whether fewer points would do, which take several FFTs
SHRINK_SLACK = 30.0  # how far below the goal the tail must stay on fewer points, so that they do not come right back
# More points need a shorter step, and markers go on crowding. So a fixed step gets more only with this margin:
STABILITY_MARGIN, URGENT_MARGIN = 2.5, 1.1
URGENT_FROM = 0.01  # the share of limits.resolution from which the smaller margin will do


def surface_of(own: DropState[Any]) -> CurveSurface:
    return cast(CurveSurface, own.surface)


class Regridding(MarkerPolicy):
    """The policy of the case's `regrid` for a curve with a fixed step, whose markers stay evenly spaced in α."""

    def __init__(self, case: Case, number: int, fields: FieldsToResolve) -> None:
        super().__init__(case, number, fields)
        self._sizes = [*(size for size in SIZES if size < case.regrid.max_points), case.regrid.max_points]

    def _goal(self, own: DropState[Any] | None) -> float:
        """Return the spectral tail to keep to for a drop, or before there is one."""
        return self._case.regrid.tolerance

    def initial_sizes(self, unresolved: Callable[[list[int], float], list[bool]]) -> list[int]:
        """Return for all drops the case's `points`, or else the fewest that leave none `unresolved(sizes, goal)`."""
        fewest, most = min(FEWEST if self._auto else FEWEST_FIXED, self._sizes[-1]), self._sizes[-1]
        sizes = [self._case.points or fewest] * len(self._case.physics.drops)
        while not self._case.points and min(sizes) < most:
            each = zip(sizes, unresolved(sizes, self._goal(None)), strict=True)
            if (larger := [self._larger(size) if wants_more else size for size, wants_more in each]) == sizes:
                break
            sizes = larger
        return sizes

    def _larger(self, size: int) -> int:
        """Return the next size up, if there is one."""
        return next((n for n in self._sizes if n > size), size)

    def decide(self, state: State[Any]) -> NewMarkers | None:
        size = self._wanted_size(state)
        return NewMarkers(PeriodicGrid(size)) if size != state.drops[self._number].surface.size else None

    def _wanted_size(self, state: State[Any]) -> int:
        """Follow the schedule; or with `auto` go one size up if the tail is too large, and now and then down."""
        own, size = state.drops[self._number], self._scheduled(state)
        if self._auto and max(own.resolution, self._flow_tail(own)) > self._goal(own):
            larger = self._larger(size)
            return larger if self._can_afford(own, larger) else size
        if self._auto and state.steps % SHRINK_EVERY == 0:
            fields = [surface_of(own).curve.tangent, *self._fields(own)]
            return fewest_points(fields, self._goal(own) / SHRINK_SLACK, self._up_to(size))
        return size

    def _flow_tail(self, own: DropState[Any]) -> float:
        """Return the flow's spectral tail, as far as it counts."""
        return own.flow_resolution

    def _up_to(self, most: int) -> list[int]:
        """Return the sizes to choose from, the last of which is `most`."""
        return [*(size for size in self._sizes if FEWEST <= size < most), most]

    def _can_afford(self, own: DropState[Any], size: int) -> bool:
        """Whether `dt` would stay stable for a while with `size` points."""
        case = self._case
        margin = STABILITY_MARGIN if own.resolution < URGENT_FROM * case.limits.resolution else URGENT_MARGIN
        stable = stable_step(self._physics, own) * case.limits.stability * own.surface.size / size
        return stable >= margin * case.final_time / case.steps
