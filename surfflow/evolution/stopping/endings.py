"""How a run ends. Commands that only read use this too, so it loads no kernel."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from surfflow.statuses import Status

R = TypeVar("R")

RUNNING_AWAY = "the drop is being stretched without end; limits.deformation=0.9 would end the run"
COMPILING = "compiling this code once (up to a minute)"  # short, to fit beside a bar in 80 columns
BACK_TO_TOLERANCE = "since then the steps have kept to tolerance, and not to steady_tolerance"


class Ending(Exception):
    """Why a run stops: its status, and a message with the cause and then the remedies, the surest first."""

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


class TooFewPoints(Ending):
    """A spectral tail has passed `limits.resolution`."""


def for_each_drop(function: Callable[..., R], *arguments: Sequence[Any]) -> list[R]:
    """Call a function with each drop's entries of the `arguments`. An `Ending` then says which drop it is about."""
    results: list[R] = []
    try:
        for own in zip(*arguments, strict=True):
            results.append(function(*own))
    except Ending as ending:
        if len(arguments[0]) == 1:
            raise
        raise Ending(ending.status, f"drop {len(results)}: {ending.message}") from None
    return results


def round_down(value: float) -> str:
    """Format a bound with two digits, none of which overstates it."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.floor(value / unit) * unit:.2g}"
