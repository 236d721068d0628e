"""Values as users type them, turned into normalised ones or refused with the reason."""

import dataclasses
import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np

Parser = Callable[[str, Any], Any]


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


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False, infinite: bool = False) -> Parser:
    """Accept a number from `low` (excluded if `above`) to `high`."""
    bounds = [f"{'>' if above else '>='} {low:g}"] * (low > -math.inf) + [f"<= {high:g}"] * (high < math.inf)
    allowed = f"it must be a {'' if infinite else 'finite '}number {' and '.join(bounds)}".rstrip()

    def parse(name: str, value: Any) -> float:
        x = tidy(to_float(value))
        if not low <= x <= high or (above and x == low) or (math.isinf(x) and not infinite):
            raise refuse(name, value, allowed + (", or inf" if infinite else ""))
        return x

    return parse


def integer(low: int, high: int, *, even: bool = False) -> Parser:
    def parse(name: str, value: Any) -> int:
        x = to_float(value)
        if not low <= x <= high or x % (2 if even else 1):
            raise refuse(name, value, f"it must be {'an even' if even else 'a whole'} number from {low} to {high:,}")
        return int(x)

    return parse


def choice(*options: str) -> Parser:
    def parse(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            allowed = f"it must be one of {', '.join(options)}.{suggest(str(value), options)}"
            raise refuse(name.removesuffix(".name"), value, allowed)
        return str(value)

    return parse


def flag(name: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise refuse(name, value, "it must be true or false")
    return str(value).lower() == "true"


def text(name: str, value: Any) -> str:
    if not isinstance(value, str | int | os.PathLike) or value == "":
        raise refuse(name, value, "it must be text")
    return str(value)


def sequence(item: Parser) -> Parser:
    def parse(name: str, value: Any) -> tuple[Any, ...]:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            value = [value]
        return tuple(item(name, plain(entry)) for entry in value)

    return parse


POSITIVE = number(0, above=True)


def key(default: Any, parse: Parser) -> Any:
    """Declare a field of a `Section`. One whose default is None may be None."""
    return dataclasses.field(default=default, metadata={"parse": parse})


@dataclasses.dataclass(frozen=True)
class Section:
    """A group of keys, each parsed on construction."""

    prefix: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if field.init:
                value = plain(getattr(self, field.name))
                unset = value is None and field.default is None
                self._set(field.name, None if unset else field.metadata["parse"](self.prefix + field.name, value))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls) if field.init]

    @classmethod
    def parse(cls, name: str, value: Any) -> Self:
        """Build the section from itself, from a mapping of its keys, or from the name of one of its kinds."""
        if isinstance(value, cls):
            return value
        if not isinstance(value, Mapping):
            if "name" not in cls.names():
                raise refuse(name, value, f"set its keys instead, such as {cls.prefix}{cls.names()[0]}")
            value = {"name": value}
        for given in value:
            if given not in cls.names():
                hint = suggest(f"{cls.prefix}{given}", [cls.prefix + known for known in cls.names()])
                raise InputError(f"{cls.prefix}{given} is not a known key.{hint}")
        return cls(**value)

    def _fill(self, kind: str, defaults: Mapping[str, Any]) -> None:
        """Give the keys of this kind their defaults, and refuse the keys of other kinds."""
        for name in self.names():
            value = getattr(self, name)
            if name in defaults and value is None:
                self._set(name, defaults[name])
            elif name not in defaults and name != "name" and value is not None:
                keys = ", ".join(defaults) or "no keys"
                raise refuse(self.prefix + name, value, f"{self.prefix[:-1]}={kind} takes {keys}")
