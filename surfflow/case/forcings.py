"""The kinds of forcing, and their keys: how the far field's strength changes. `physics.strength` has the formulas."""

import itertools
from typing import Annotated

from surfflow.case.fields import AS_LIST, NonNegative, Number, Positive
from surfflow.case.schema import Kinds, Section
from surfflow.case.values import InputError, refuse, tidy
from surfflow.physics.strength import Piecewise, Sine, Strength

IN_SECONDS = "forcing.duration", "forcing.period", "forcing.times"
"""The keys that are times, and so are in seconds if the case has laboratory units."""


class Forcing(Section, prefix="forcing."):
    """The far field stays as it is. Each other kind is a subclass."""

    name: str = "steady"

    def strength(self, unit: float) -> Strength:
        """Return s(t), where the model's unit of time is `unit` in that of the keys."""
        return Strength()


class Pulse(Forcing):
    """The flow stops after the `duration`."""

    name: str = "pulse"
    duration: Positive = 0.5

    def strength(self, unit: float) -> Strength:
        end = tidy(self.duration / unit)
        return Piecewise((0.0, end, end), (1.0, 1.0, 0.0))


class Oscillating(Forcing):
    """A sine that starts from rest."""

    name: str = "oscillating"
    period: Positive = 1.0

    def strength(self, unit: float) -> Strength:
        return Sine(tidy(self.period / unit))


class Table(Forcing):
    """Linear between the `times`, of which a repeated one is a jump. The first and last `values` hold beyond them."""

    name: str = "table"
    times: Annotated[tuple[NonNegative, ...], AS_LIST] = ()
    values: Annotated[tuple[Number, ...], AS_LIST] = ()

    def __post_init__(self) -> None:
        times = self.times
        if not times or len(times) != len(self.values):
            raise InputError("forcing=table needs forcing.times and as many forcing.values, as in [0,1,2] and [0,1,0]; "
                             f"it has {len(times)} and {len(self.values)}")  # fmt: skip
        for early, late in itertools.pairwise(times):
            if late < early:
                raise refuse("forcing.times", f"[…{early:g},{late:g}…]", "the times must not decrease")
        for time, second_after in zip(times, times[2:], strict=False):
            if time == second_after:
                raise refuse("forcing.times", f"[…{time:g},{time:g},{time:g}…]", "a time stands twice for a jump, and "
                             "no more often")  # fmt: skip

    def strength(self, unit: float) -> Strength:
        """The table is made to begin at t = 0, with the value that holds from there on."""
        rows = [(tidy(time / unit), value) for time, value in zip(self.times, self.values, strict=True)]
        first = [value for time, value in rows if time == 0][-1:] or self.values[:1]
        times, values = zip((0.0, first[0]), *(row for row in rows if row[0] > 0), strict=True)
        return Piecewise(times, values)


FORCINGS = Kinds([Forcing, Pulse, Oscillating, Table])
