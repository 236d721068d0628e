"""The kinds of forcing, and their keys: how the far field's strength changes. `physics.strength` has the formulas."""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any

from surfflow.case.fields import AS_LIST, NonNegative, Number, Positive, Text, number
from surfflow.case.lab import Lab
from surfflow.case.rate_file import RateHistory, read_history
from surfflow.case.schema import Kinds, Section
from surfflow.case.values import InputError, refuse, tidy
from surfflow.physics.model import Physics
from surfflow.physics.strength import Held, Piecewise, Sine, Strength
from surfflow.sheets.sheet import SheetError

MOST_HELD = 0.99  # a drop with this deformation is 200 times as long as it is wide

IN_SECONDS = "forcing.duration", "forcing.period", "forcing.times"
"""The keys that are times, and so are in seconds if the case has laboratory units."""


class Forcing(Section, prefix="forcing."):
    """The flow does not change, so s = 1."""

    name: str = "steady"

    def strength(self, unit: float) -> Strength:
        """Return s(t), where the model's unit of time is `unit` in that of the keys."""
        return Strength()

    @cached_property
    def history(self) -> RateHistory | None:
        """What was read from a file, if the forcing comes from one."""
        return None

    def has_rates(self, lab: Lab | None) -> bool:
        """Whether it comes from a file with rates in 1/s. Their strengths are multiples of `lab.rate`."""
        return bool(self.history and (self.history.is_rate or (lab and self.history.is_named_rate)))

    def spelled_out(self, lab: Lab | None) -> "Forcing":
        """Return the same forcing with the content of any file in its keys, for a case with these laboratory units."""
        return self

    def warnings(self, lab: Lab | None) -> list[str]:
        """Return what the user should know of how a file was read."""
        return []


class Pulse(Forcing):
    """The flow is switched on at the start, and stops after a while.

    Args:
        duration: The time at which s jumps from 1 to 0. With laboratory units it is in seconds.
    """

    name: str = "pulse"
    duration: Positive = 0.5

    def strength(self, unit: float) -> Strength:
        end = tidy(self.duration / unit)
        return Piecewise((0.0, end, end), (1.0, 1.0, 0.0))


class Oscillating(Forcing):
    """The flow oscillates, with s = sin(2πt/period).

    Args:
        period: The period of the oscillation. With laboratory units it is in seconds.
    """

    name: str = "oscillating"
    period: Positive = 1.0

    def strength(self, unit: float) -> Strength:
        return Sine(tidy(self.period / unit))


class Table(Forcing):
    """The strength follows straight lines between values that you give.

    Args:
        times: The times at which s is given. A time that stands twice is a jump. With laboratory units they are in
            seconds. Each kink that the run reaches costs about 20 steps.
        values: The values of s at those times. The first also holds before the table, and the last after it.
        path: A file with the times and the strengths, in place of those two keys. With laboratory units it may have
            rates instead, as a rheometer writes them. The run begins at the file's first time.
        columns: The file's two columns, by name or by number, as in `[2,3]`. The first column has the number 1. You
            need this only if their names do not say which they are.
    """

    name: str = "table"
    times: Annotated[tuple[NonNegative, ...], AS_LIST] = ()
    values: Annotated[tuple[Number, ...], AS_LIST] = ()
    path: Text | None = None
    columns: Annotated[tuple[Text, ...], AS_LIST] | None = None

    def __post_init__(self) -> None:
        if self.columns is not None and (len(self.columns) != 2 or not self.path):
            raise refuse("forcing.columns", list(self.columns), "it must list two columns of the file forcing.path")
        if self.path and (self.times or self.values):
            raise refuse("forcing.path", self.path, "it replaces forcing.times and forcing.values, so leave those out")
        if not self.history:  # a file is read now, so that a bad one is refused at once, and workers need no copy
            self._check_lists()

    def _check_lists(self) -> None:
        times = self.times
        if not times or len(times) != len(self.values):
            raise InputError("forcing=table needs a file as forcing.path, or forcing.times and as many forcing.values, "
                             f"as in [0,1,2] and [0,1,0]; it has {len(times)} and {len(self.values)}")  # fmt: skip
        for early, late in itertools.pairwise(times):
            if late < early:
                raise refuse("forcing.times", f"[…{early:g},{late:g}…]", "the times must not decrease")
        for time, second_after in zip(times, times[2:], strict=False):
            if time == second_after:
                raise refuse("forcing.times", f"[…{time:g},{time:g},{time:g}…]", "a time may be listed twice for a "
                             "jump in the flow, but not three times")  # fmt: skip

    def strength(self, unit: float) -> Strength:
        """The table is made to begin at t = 0, with the value that holds from there on."""
        rows = [(tidy(time / unit), value) for time, value in zip(self.times, self.values, strict=True)]
        first = [value for time, value in rows if time == 0][-1:] or self.values[:1]
        times, values = zip((0.0, first[0]), *(row for row in rows if row[0] > 0), strict=True)
        return Piecewise(times, values)

    @cached_property
    def history(self) -> RateHistory | None:
        try:
            return read_history(self.path, self.columns) if self.path else None
        except SheetError as error:
            raise InputError(f"forcing.path={self.path}: {error}") from None

    def spelled_out(self, lab: Lab | None) -> Forcing:
        if not (history := self.history):
            return self
        if not lab and (history.is_rate or history.has_time_unit):
            raise refuse("forcing.path", self.path, "the file states units, and the case has none. Describe the drop "
                         "with lab.radius, lab.outer_viscosity and the other lab.* keys")  # fmt: skip
        rate = lab.rate if lab and self.has_rates(lab) else 1.0
        if not rate:
            raise refuse("lab.rate", 0, "the rates in forcing.path are stored as multiples of it, so leave it out")
        return Table(times=history.times, values=tuple(value / rate for value in history.values))

    def warnings(self, lab: Lab | None) -> list[str]:
        if not (history := self.history):
            return []
        found = list(history.notes)
        if lab and not history.has_time_unit:
            found.append("it states no unit for its times, so they are read as seconds")
        if lab and self.has_rates(lab) and not history.is_rate:
            found.append("it states no unit for its rates, so they are read in 1/s")
        peak = max(map(abs, history.values))
        if lab and self.has_rates(lab) and peak and not math.isclose(peak, abs(lab.rate), rel_tol=0.01):
            found.append(f"the flow has the file's rates, but the stored strength and Ca refer to "
                         f"lab.rate={lab.rate:g}. For the Ca of the highest rate, set it to {peak:g}")  # fmt: skip
        return [f"{self.path}: {text}" for text in found]


def check_rates(forcing: Forcing, lab: Lab | None, values: Mapping[str, Any]) -> None:
    """Refuse a file's rates for a flow that does not scale with `lab.rate`. `values` are a case's."""
    if forcing.has_rates(lab) and values.get("flow.scaled") is False:
        raise refuse("forcing.path", values["forcing.path"], "with flow=linear, the file's rates multiply flow.Q, "
                     "flow.B and flow.G, so set flow.scaled=true")  # fmt: skip


class Hold(Forcing):
    """The rate of strain or shear is adjusted all the time, so as to hold the drop at a given deformation.

    Args:
        deformation: The deformation D at which the drop is held.
    """

    name: str = "hold"
    deformation: Annotated[float, number(0, MOST_HELD, above=True)] = 0.3

    def strength(self, unit: float) -> Strength:
        return Held(self.deformation)


def check_hold(physics: Physics, values: Mapping[str, Any]) -> None:
    """Refuse a hold that the flow cannot keep. `values` are a case's, under dotted keys."""
    if values["forcing"] != "hold":
        return
    (Q, B, G, W), limit = physics.far_field.gradient, values["limits.deformation"]
    is_strain, is_shear = not (B or G), not (Q or W) and math.isclose(2 * B, G)
    if not (is_strain or is_shear) or values["flow"] == "rest":
        raise refuse("flow", values["flow"], "forcing=hold adjusts a pure strain along the axes, or a simple shear; "
                     "use flow=strain or flow=shear")  # fmt: skip
    if not (Q or G):
        raise refuse("forcing", "hold", "it holds the drop by multiplying the imposed rate of strain or shear in the "
                     "x–y plane by a factor, so that rate must not be 0")  # fmt: skip
    if physics.bond:
        raise refuse("forcing", "hold", "a buoyant drop has no fore-aft symmetry, so the flow alone cannot control "
                     "its deformation")  # fmt: skip
    if limit is not None and limit <= values["forcing.deformation"]:
        raise refuse("limits.deformation", limit, f"it would end the run before the drop is held at "
                     f"forcing.deformation={values['forcing.deformation']:g}")  # fmt: skip


FORCINGS = Kinds([Forcing, Pulse, Oscillating, Table, Hold])
