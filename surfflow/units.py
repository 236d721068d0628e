"""SI quantities as people read them, with a prefix that suits their size."""

import math
import re
from typing import Any, NamedTuple

_PREFIXES = {"": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "a": 1e-18}
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
OF_LENGTH = {"m": 1, "m2": 2, "m3": 3, "m-1": -1}
_WRITTEN = {"m s-1": "m/s", "mol m-1": "mol/m", "mol m-2": "mol/m2", "mol m-4": "mol/m4", "mol": "mol", "s": "s"}
_TIME = re.compile(r"\bt=(\d+(?:\.\d+)?(?:e[+-]?\d+)?)")


def prefix_for(size: float) -> tuple[str, float]:
    """Return the prefix with which a quantity of this `size` is at least 1, and the value of the unit with that prefix.

    There is none above the plain unit, since nobody times a drop in kiloseconds.
    """
    if not 0 < abs(size) < math.inf:
        return "", 1.0
    fitting = (prefix for prefix, value in _PREFIXES.items() if abs(size) >= value * (1 - 1e-9))
    prefix = next(fitting, "a")
    return prefix, _PREFIXES[prefix]


class Unit(NamedTuple):
    """A unit's `name`, and the `factor` that takes values to it, which may be a DataArray with one for each run."""

    factor: Any = 1.0
    name: str = ""

    def label(self, text: str) -> str:
        return f"{text} ({self.name.translate(RAISED)})" if self.name else text


def with_prefix(units: str, size: float) -> Unit:
    """Return the unit in which to show values of this `size` that are in these SI `units`."""
    if units == "N m-1":
        return Unit(1e3, "mN/m")
    if power := OF_LENGTH.get(units):
        prefix, value = prefix_for(size ** (1 / power) if size else 0.0)
        return Unit(value**-power, prefix + units)
    if units not in _WRITTEN:
        return Unit(1.0, units)
    prefix, value = prefix_for(size)
    return Unit(1 / value, prefix + _WRITTEN[units])


def as_text(value: float, unit: str, digits: int = 4) -> str:
    """Return a value that is in this SI `unit` as in "250 µm"."""
    prefix, size = prefix_for(value)
    return f"{_number(value / size, digits)} {prefix}{unit}"


def progress_text(time: float, end: float, time_unit: float | None, between: str = "/") -> str:
    """Return how far a run has come, as in "12.5/30 ms". `time_unit` is the model's in seconds, if there is one."""
    if not time_unit:
        return f"{time:.4g}{between}{end:g}"
    prefix, size = prefix_for(end * time_unit)
    return f"{_number(time * time_unit / size, 4)}{between}{_number(end * time_unit / size, 4)} {prefix}s"


def with_seconds(message: str, time_unit: float | None) -> str:
    """Return a message with its times in seconds, if the model has a `time_unit` in seconds.

    Cases with different units can share a run. So a run's own messages are in the model's units, write each time as in
    "t=1.5", and are converted wherever they are shown for a case.
    """
    if not time_unit:
        return message

    def converted(match: re.Match[str]) -> str:
        digits = len(match[1].partition("e")[0].replace(".", "").lstrip("0"))
        return f"t={as_text(float(match[1]) * time_unit, 's', max(digits, 3))}" if digits else match[0]

    return _TIME.sub(converted, message)


def _number(value: float, digits: int) -> str:
    """Round a number, and write it without an exponent up to ten million."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 7)}g}"
