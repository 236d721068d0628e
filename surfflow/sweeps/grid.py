"""From axes of values to validated cases."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from surfflow.case import Case, InputError
from surfflow.case.case import GROUPS
from surfflow.case.values import dotted, plain

MAX_RUNS = 100_000
LIST_KEYS = ("regrid.times", "regrid.points", "shape.columns", "forcing.times", "forcing.values")


def check_count(lengths: Iterable[int]) -> None:
    if math.prod(lengths) > MAX_RUNS:
        raise InputError(f"the sweep has more than the limit of {MAX_RUNS:,} runs; split it over several outputs")


def limited(values: Iterable[Any]) -> list[Any]:
    """List the values, but refuse too many without making them all."""
    listed = list(itertools.islice(values, MAX_RUNS + 1))
    check_count([len(listed)])
    return listed


def is_foreign(key: str, kinds: Mapping[str, Any], swept: Mapping[str, list[Any]]) -> bool:
    """Whether `key` belongs to another of the `swept` kinds of flow or shape than this run's, which then skips it."""
    group, _, member = key.partition(".")
    owners = GROUPS[group].owners(member) if group in GROUPS else []
    own = [kind for kind in swept.get(group, []) if kind in owners]
    return bool(own) and kinds[group] not in own


def expand(parameters: Mapping[str, Any]) -> list[Case]:
    """Return a case for each combination of the values that are lists, tuples, ranges or arrays."""
    axes = {}
    for key, value in dotted(parameters).items():
        values = [plain(item) for item in (limited(value) if _is_list(value) else [value])]
        if key in LIST_KEYS and _is_list(value) and not any(map(_is_list, values)):
            values = [values]
        if not values:
            raise InputError(f"{key} has no values")
        axes[key] = values
    check_count(map(len, axes.values()))
    points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return [Case.from_dict({k: v for k, v in point.items() if not is_foreign(k, point, axes)}) for point in points]


def _is_list(value: Any) -> bool:
    return isinstance(plain(value), Iterable) and not isinstance(plain(value), str)
