"""Values as users type them, turned into normalised ones or refused with the reason."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np


class InputError(ValueError):
    """The `ValueError` that surfflow raises for bad input. Nothing has been run, and the message names the cause.

    Example:
        >>> try:
        ...     surfflow.Case(flow="sheer")
        ... except surfflow.InputError as error:
        ...     print(error)
        flow=sheer is not allowed: it must be one of strain, shear, rest, linear. Did you mean shear?
    """


def refuse(name: str, value: Any, allowed: str) -> InputError:
    return InputError(f"{name}={value} is not allowed: {allowed}")


def suggest(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean …?" if `word` is close to a known one, and "" otherwise."""
    spelled = {option.lower(): option for option in known}
    close = [option for option in spelled if option.endswith(f".{word.lower()}")]
    close = close or difflib.get_close_matches(word.lower(), spelled, n=1)
    return f" Did you mean {spelled[close[0]]}?" if close else ""


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    return InputError(f"{key} is not a known key.{suggest(key, known)}")


def not_one_of(value: Any, options: Iterable[str]) -> str:
    return f"it must be one of {', '.join(options)}.{suggest(str(value), options)}"


def tidy(value: float) -> float:
    """Remove rounding dust: 0.30000000000000004 becomes 0.3, while 1/3 keeps all its digits."""
    if abs(value) < 1e-15 and float(f"{value:.6g}") != value:
        return 0.0
    short = float(f"{value:.10g}")
    return (short if math.isclose(short, value, rel_tol=1e-13) else value) + 0.0


def plain(value: Any) -> Any:
    """Return the Python value in a NumPy scalar or a 0-d array, xarray's included, and anything else as it is.

    A single-precision number stands for the decimal that it prints as: `np.float32(0.1)` is 0.1.
    """
    if getattr(value, "ndim", None) != 0 or np.ma.is_masked(value):
        return value
    scalar = np.asarray(value)
    return float(str(scalar[()])) if scalar.dtype.kind == "f" else scalar.item()


def dotted(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return nested keys as dotted ones. A group's kind stands under the group's name, and so does an empty group."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        members = value.items() if isinstance(value, Mapping) and value else [("name", value)]
        flat |= {key if member == "name" else f"{key}.{member}": item for member, item in members}
    return flat


def to_float(value: Any) -> float:
    """Return NaN for anything that is not a number."""
    value = plain(value)
    try:
        if isinstance(value, str):
            return float(Fraction(value.replace(" ", ""))) if "/" in value else float(value.replace(".inf", "inf"))
        return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    except (ValueError, ZeroDivisionError, OverflowError):
        return math.nan
