"""SI quantities as people read them, with a prefix that suits their size."""

import math
import re

_PREFIXES = {"": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "a": 1e-18}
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
