"""The strength s(t): the factor on the far field, by which a flow is switched, oscillated or ramped."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property

SAME_SLOPE = 1e-9  # relative; points of a table that lie on one line but for rounding make no kink
SMALLEST_JUMP = 1e-9  # of the peak; less is the rounding of a slope
OF_TIME_SCALE = 0.2  # of an oscillating flow: 31 steps a period, which a tolerance alone misses if the flow is weak


@dataclass(frozen=True)
class Strength:
    """s = 1 at all times. The other kinds are subclasses.

    A *break* is a time after 0 at which s has a jump or a kink. At a jump, s still has its earlier value, so that a
    step which ends there sees a smooth flow.
    """

    def at(self, time: float) -> float:
        return 1.0

    @property
    def breaks(self) -> tuple[float, ...]:
        return ()

    @cached_property
    def jumps(self) -> tuple[float, ...]:
        return tuple(time for time in self.breaks if abs(self.after(time) - self.at(time)) > SMALLEST_JUMP * self.peak)

    def after(self, time: float) -> float:
        """Return s just after `time`."""
        return self.at(math.nextafter(time, math.inf))

    @property
    def peak(self) -> float:
        """The largest |s|."""
        return 1.0

    @property
    def time_scale(self) -> float:
        """The shortest time in which s changes by about its peak. It is 0 if s jumps."""
        return math.inf

    @property
    def longest_step(self) -> float:
        """The longest adaptive step that follows s. One that is linear between its breaks allows any."""
        return math.inf

    @property
    def last_change(self) -> float:
        """The time after which s stays as it is."""
        return -math.inf

    def until(self, end: float) -> "Strength":
        """Return the same s up to the time `end`, without what a table holds for later times."""
        return self

    def next_break(self, time: float) -> float:
        later = bisect.bisect_right(self.breaks, time)
        return self.breaks[later] if later < len(self.breaks) else math.inf

    def breaks_at(self, time: float) -> bool:
        return self.next_break(math.nextafter(time, -math.inf)) == time


@dataclass(frozen=True)
class Sine(Strength):
    """s = sin(2πt/period)."""

    period: float

    def at(self, time: float) -> float:
        return math.sin(2 * math.pi * math.remainder(time / self.period, 1.0))

    @property
    def time_scale(self) -> float:
        return self.period / (2 * math.pi)

    @property
    def longest_step(self) -> float:
        return OF_TIME_SCALE * self.time_scale

    @property
    def last_change(self) -> float:
        return math.inf


@dataclass(frozen=True)
class Piecewise(Strength):
    """Linear between `times`, which rise from 0, and constant after the last. A repeated time is a jump."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, time: float) -> float:
        end = bisect.bisect_left(self.times, time)
        if end == len(self.times):
            return self.values[-1]
        return self.values[end] - (self._slopes[end - 1] * (self.times[end] - time) if end else 0.0)

    @cached_property
    def _slopes(self) -> list[float]:
        """ds/dt after each of the times. It is infinite at a jump."""
        pieces = zip(self.times, self.times[1:], self.values, self.values[1:], strict=False)
        return [(b - a) / (end - start) if end > start else math.inf for start, end, a, b in pieces] + [0.0]

    @cached_property
    def breaks(self) -> tuple[float, ...]:
        knots = zip(self.times[1:], self._slopes, self._slopes[1:], strict=False)
        kinks = {time for time, before, after in knots if not math.isclose(before, after, rel_tol=SAME_SLOPE)}
        return tuple(sorted(kinks))

    @cached_property
    def peak(self) -> float:
        return max(map(abs, self.values))

    @cached_property
    def time_scale(self) -> float:
        steepest = max(map(abs, self._slopes))
        return self.peak / steepest if steepest else math.inf

    @property
    def last_change(self) -> float:
        return self.breaks[-1] if self.breaks else -math.inf

    def until(self, end: float) -> "Piecewise":
        rows = bisect.bisect_left(self.times, end) + 1
        return Piecewise(self.times[:rows], self.values[:rows])


@dataclass(frozen=True)
class Held(Strength):
    """s is whatever brings the drop to this `deformation` and keeps it there; see `evolution.holding`.

    It is known only as the run goes. So `at` gives 1, for the flow that is to be scaled.
    """

    deformation: float
