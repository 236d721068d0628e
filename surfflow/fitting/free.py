"""The keys that a fit varies, and the coordinates in which it varies them."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.case import Case, InputError, Lab
from surfflow.case.case import GROUPS, KEYS
from surfflow.case.fields import Accepts, Bounds, as_number
from surfflow.case.schema import Section
from surfflow.case.sections import Interface
from surfflow.case.values import not_one_of, refuse, unknown_key
from surfflow.fitting.settings import TIME_OFFSET
from surfflow.sweeps.designs.headers import unit_of

TIMING = "t_end", "save_every", "save_times", "lab.duration", "lab.save_every", "lab.save_times"
"""The keys that the times of the measurements replace."""
_NUMERICAL = (
    "dt",
    "tolerance",
    "steady_tolerance",
    "points",
    "method",
    "second_order",
    "bulk",
    "regrid",
    "mesh",
    "limits",
)
"""How the names of the keys begin that say how a run is computed, and not what is simulated."""
DIGITS = 9  # of a trial's values, so that a resumed fit finds its runs even if its arithmetic rounds differently
LINEAR_BELOW = 0.1  # of the first guess; a key that can be 0 is varied linearly below this, and in logarithms above it
LEAST_SCALE = 0.01  # of a dimensionless key, below which a difference step would be lost in the solver's noise


class FreeKey(NamedTuple):
    """A key's value is `scale`·exp(x) if it must be positive, and otherwise `origin` + `scale`·sinh(x).

    The second is nearly a logarithm too, but it reaches 0 and can change its sign. So a unit step in the coordinate x
    is a moderate change in any key, and one difference step suits them all.
    """

    name: str
    unit: str
    guess: float
    bounds: Bounds
    scale: float
    origin: float = 0.0

    @property
    def is_positive(self) -> bool:
        return self.bounds.low > 0 or (self.bounds.low == 0 and self.bounds.above)

    def value_at(self, x: float) -> float:
        change = self.scale * float(np.exp(x) if self.is_positive else np.sinh(x))
        return min(max(self.origin + float(f"{change:.{DIGITS}g}"), self.bounds.low), self.bounds.high)

    def coordinate_of(self, value: float) -> float:
        if self.is_positive:
            return math.log(value / self.scale) if value else -math.inf
        return math.asinh((value - self.origin) / self.scale)

    def slope_at(self, x: float) -> float:
        """Return the derivative of the value with respect to x."""
        return self.scale * (math.exp(x) if self.is_positive else math.cosh(x))


class FreeKeys(tuple[FreeKey, ...]):
    """All of them, in the user's order. A *point* is an array with the coordinate of each."""

    @property
    def first_guess(self) -> Array:
        return self.point_of([key.guess for key in self])

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.point_of([key.bounds.low for key in self]), self.point_of([key.bounds.high for key in self])

    def point_of(self, values: Iterable[float]) -> Array:
        return np.array([key.coordinate_of(value) for key, value in zip(self, values, strict=True)])

    def values_at(self, point: Array) -> dict[str, float]:
        return {key.name: key.value_at(x) for key, x in zip(self, point, strict=True)}

    def contains(self, point: Array) -> bool:
        low, high = self.bounds
        return bool(((low <= point) & (point <= high)).all())

    def describe(self, point: Array) -> str:
        return " ".join(f"{name}={value:.4g}" for name, value in self.values_at(point).items())


def describes_experiment(key: str) -> bool:
    return key not in TIMING and not key.startswith(_NUMERICAL)


def full_names(names: Sequence[str]) -> list[str]:
    """Return the keys that `fit.free` lists, or raise if one of them is no key, or none that could be fitted."""
    names = [TIME_OFFSET if name == "time_offset" else name for name in names]
    if not names:
        raise InputError("fit.free must list the keys to fit, as in 'fit.free=[lab.max_packing,lab.diffusivity]'")
    for name in names:
        if name not in (*KEYS, TIME_OFFSET):
            raise InputError(f"in fit.free, {unknown_key(name, [*KEYS, TIME_OFFSET])}")
        if names.count(name) > 1:
            raise InputError(f"fit.free lists {name} twice")
        if not describes_experiment(name):
            raise InputError(f"{name} cannot be fitted: it says how a run is computed, and not what is simulated")
    return names


def is_number(key: str) -> bool:
    """Whether a key takes one number from a range, for some kind of its group."""
    group = key.partition(".")[0]
    kinds = GROUPS[group].values() if group in GROUPS and "." in key else [_section_of(key, {})]
    return any(_accepts(section, key) for section in kinds)


def free_key(name: str, keys: Mapping[str, Any], in_laboratory: bool) -> FreeKey:
    """Return a free key, whose first guess is its value among the dotted `keys`, or else its default."""
    section, unit = _section_of(name, keys), unit_of(name, in_laboratory)
    if not is_number(name):
        raise InputError(f"{name} cannot be fitted: its value is not one number that can vary continuously")
    if not (accepts := _accepts(section, name)) or not accepts.bounds:
        group, _, member = name.partition(".")
        raise InputError(f"{name} can be fitted only with {group}={' or '.join(GROUPS[group].owners(member))}")
    given = keys.get(name)
    given = section.defaults()[name.removeprefix(section.prefix)] if given is None else given
    try:
        guess = math.inf if given is None else accepts.parse(given)
    except ValueError as error:
        raise refuse(name, given, str(error)) from None
    if math.isinf(guess) or (not guess and unit not in ("", "rad")):
        raise InputError(f"{name} is free, so give it a first guess that is finite{' and not 0' * bool(unit)}")
    key = FreeKey(name, unit, guess, accepts.bounds, guess)
    least = LEAST_SCALE if unit in ("", "rad") else 0.0
    return key if key.is_positive else key._replace(scale=max(LINEAR_BELOW * (abs(guess) or 1), least))


def time_offset(guess: float, times: Array, in_laboratory: bool) -> FreeKey:
    """Return the offset as a free key. Its scale is the time that the first tenth of the measurements takes.

    A curve changes by a moderate amount within that, whether its times are even or logarithmic.
    """
    if len(distinct := np.unique(times[np.isfinite(times)])) < 2:
        raise InputError(f"{TIME_OFFSET} can be fitted only to measurements at several times")
    scale = float(distinct[max(1, len(distinct) // 10)] - distinct[0])
    return FreeKey(TIME_OFFSET, "s" * in_laboratory, guess, Bounds(-math.inf, math.inf, False), scale, guess)


def _section_of(key: str, keys: Mapping[str, Any]) -> type[Section]:
    """Return the class that would define a key, for the kinds that the dotted `keys` have chosen."""
    group, _, member = key.partition(".")
    if member and group in GROUPS:
        kinds, name = GROUPS[group], keys.get(group) or GROUPS[group].default
        if name not in list(kinds):
            raise refuse(group, name, not_one_of(name, kinds))
        return kinds[name]
    return {"lab": Lab, "interface": Interface}.get(group, Case) if member else Case


def _accepts(section: Any, key: str) -> Accepts | None:
    types = {section.prefix + field.name: field.type for field in dataclasses.fields(section)}
    return as_number(types.get(key))
