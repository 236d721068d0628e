"""The types of keys: what each accepts, and what it becomes.

The validators raise a `ValueError` that says all that is allowed, where pydantic's own would name only the bound that
was missed. `schema` puts the key and the value in front.
"""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator

from surfflow.case.values import not_one_of, plain, tidy, to_float


class Bounds(NamedTuple):
    """A range of numbers, which leaves out `low` itself if they must be `above` it."""

    low: float
    high: float
    above: bool


@dataclass(frozen=True)
class Accepts:
    """The part of a key's type that checks a value by `parse`, and has a `description` of the values that pass.

    A key that takes any number within a range has that as its `bounds`.
    """

    description: str
    parse: Callable[[Any], Any]
    bounds: Bounds | None = None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return PlainValidator(self.parse).__get_pydantic_core_schema__(source, handler)


def _range_in_words(low: float, high: float, above: bool) -> str:
    least, most = (re.sub(r"e\+?0", "e", f"{limit:g}") for limit in (low, high))  # 1e6, and not 1e+06
    if math.isfinite(low) and math.isfinite(high):
        return f" above {least} and up to {most}" if above else f" from {least} to {most}"
    if math.isfinite(low):
        return f" above {least}" if above else f" of at least {least}"
    return f" of at most {most}" if math.isfinite(high) else ""


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False, infinite: bool = False) -> Any:
    """Accept a number from `low` (excluded if `above`) to `high`, also as text such as 1/3."""
    limits = {">" if above else ">=": low, "<=": high}
    bounds = [f"{sign} {limit:g}" for sign, limit in limits.items() if math.isfinite(limit)]
    allowed = f"it must be a {'' if infinite else 'finite '}number {' and '.join(bounds)}".rstrip()

    def parse(value: Any) -> float:
        x = tidy(to_float(value))
        if not low <= x <= high or (above and x == low) or (math.isinf(x) and not infinite):
            raise ValueError(allowed + (", or inf" if infinite else ""))
        return x

    description = f"a number{_range_in_words(low, high, above)}{', or `inf`' if infinite else ''}"
    return Accepts(description, parse, Bounds(low, high, above))


def as_number(annotation: Any) -> Accepts | None:
    """Return what a key of this type accepts, if that is one number from a range, and otherwise None."""
    if isinstance(annotation, Accepts):
        return annotation if annotation.bounds else None
    return None if get_origin(annotation) is tuple else next(filter(None, map(as_number, get_args(annotation))), None)


def integer(low: int, high: int, *, even: bool = False, auto: bool = False) -> Any:
    """Accept a whole number from `low` to `high`, and if `auto` that word too."""
    numbers = f"{'an even' if even else 'a whole'} number from {low} to {high:,}"

    def parse(value: Any) -> int | str:
        if auto and isinstance(value, str) and value == "auto":
            return value
        if not low <= (x := to_float(value)) <= high or x % (2 if even else 1):
            raise ValueError(f"it must be {numbers}{', or auto' if auto else ''}")
        return int(x)

    return Accepts(numbers + (", or `auto`" if auto else ""), parse)


def choice(*options: str) -> Any:
    def parse(value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise ValueError(not_one_of(value, options))
        return str(value)

    *others, last = (f"`{option}`" for option in options)
    return Accepts(f"{', '.join(others)} or {last}", parse)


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
Flag = Annotated[bool, Accepts("`true` or `false`", _flag)]
Text = Annotated[str, PlainValidator(_text)]
AS_LIST = BeforeValidator(_as_list)
"""Lets a key that holds a tuple take any iterable, or one value."""
OPTIONAL_LIST = BeforeValidator(lambda value: [] if value is None else _as_list(value))
"""The same, and null stands for an empty list."""
