"""Values as users type them, turned into normalised ones or refused with the reason.

The validators raise a `ValueError` that says all that is allowed, where pydantic's own would name only the bound that
was missed. `schema` puts the key and the value in front.
"""

import difflib
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator


class InputError(ValueError):
    """Bad input. Nothing has been run, and the message names the cause."""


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


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False, infinite: bool = False) -> Any:
    """Accept a number from `low` (excluded if `above`) to `high`, also as text such as 1/3."""
    bounds = [
        f"{sign} {bound:g}" for sign, bound in ((">" if above else ">=", low), ("<=", high)) if math.isfinite(bound)
    ]
    allowed = f"it must be a {'' if infinite else 'finite '}number {' and '.join(bounds)}".rstrip()

    def parse(value: Any) -> float:
        x = tidy(to_float(value))
        if not low <= x <= high or (above and x == low) or (math.isinf(x) and not infinite):
            raise ValueError(allowed + (", or inf" if infinite else ""))
        return x

    return PlainValidator(parse)


def integer(low: int, high: int, *, even: bool = False, auto: bool = False) -> Any:
    """Accept a whole number from `low` to `high`, and if `auto` that word too."""
    allowed = (
        f"it must be {'an even' if even else 'a whole'} number from {low} to {high:,}{', or auto' if auto else ''}"
    )

    def parse(value: Any) -> int | str:
        if auto and isinstance(value, str) and value == "auto":
            return value
        if not low <= (x := to_float(value)) <= high or x % (2 if even else 1):
            raise ValueError(allowed)
        return int(x)

    return PlainValidator(parse)


def choice(*options: str) -> Any:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise ValueError(not_one_of(value, options))
        return str(value)

    return PlainValidator(parse)


def _flag(value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError("it must be true or false")
    return str(value).lower() == "true"


def _text(value: Any) -> str:
    if not isinstance(value, str | int | os.PathLike) or value == "":
        raise ValueError("it must be text")
    return str(value)


def _as_list(value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return [plain(entry) for entry in value] if several else [value]


Number = Annotated[float, number()]
NonNegative = Annotated[float, number(0)]
Positive = Annotated[float, number(0, above=True)]
PositiveOrInf = Annotated[float, number(0, above=True, infinite=True)]
Flag = Annotated[bool, PlainValidator(_flag)]
Text = Annotated[str, PlainValidator(_text)]
AS_LIST = BeforeValidator(_as_list)
"""Lets a key that holds a tuple take any iterable, or one value."""
