"""What a user asks for: cases, and the rows of the design that they come from, if there is one."""

import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from surfflow.case import Case, InputError
from surfflow.case.case import GROUPS
from surfflow.case.values import dotted, plain
from surfflow.sweeps.designs.kinds import DESIGNS, MAX_RUNS
from surfflow.sweeps.designs.ranges import Interval, range_in
from surfflow.sweeps.designs.row import Row
from surfflow.sweeps.designs.table import LIST_KEYS, frame_rows


class Study(NamedTuple):
    """`rows` has the row of each of the `cases`, or is empty for a grid or a plain list.

    If the cases only repeat the user's runs, `repeats` names those by the cases' run ids. There are then no notes on
    their keys or their numbers, which the user has not chosen. `given` are the keys that the user has named.
    """

    cases: list[Case]
    rows: Sequence[Row] = ()
    repeats: Mapping[str, str] = MappingProxyType({})
    given: Collection[str] = ()

    def notes(self) -> list[str]:
        """Return what the user should hear of the design's rows."""
        return [note for note in dict.fromkeys([self.on_empty_cells(), *(row.note for row in self.rows)]) if note]

    def on_empty_cells(self) -> str:
        """Say what stands in for the first empty cell whose key has a value all the same, or return ""."""
        for case, row in zip(self.cases, self.rows, strict=False):
            for key in (key for key in row.columns if key not in row.values):
                if (value := case.to_dict().get(key)) not in (None, ()):
                    return (f"an empty cell leaves its key as it is without the table: in {row.place}, "
                            f"{key}={value}")  # fmt: skip
        return ""


def check_count(lengths: Iterable[int]) -> None:
    if math.prod(lengths) > MAX_RUNS:
        raise InputError(f"the sweep has more than the limit of {MAX_RUNS:,} runs; split it over several outputs")


def limited(values: Iterable[Any]) -> list[Any]:
    """List the values, but refuse too many without making them all."""
    listed = list(itertools.islice(values, MAX_RUNS + 1))
    check_count([len(listed)])
    return listed


def check_given_once(rows: Sequence[Row], given: Collection[str]) -> None:
    """Refuse a key that the design sets in every row and that is `given` beside it too, since that would be ignored."""
    for key in given:
        if rows and all(key in row.values for row in rows):
            raise InputError(f"{key} is given beside the table, which sets it in every row; leave out one of them")


def is_foreign(key: str, kinds: Mapping[str, Any], swept: Mapping[str, list[Any]]) -> bool:
    """Whether `key` belongs to another of the `swept` kinds of flow or shape than this run's, which then skips it."""
    group, _, member = key.partition(".")
    owners = GROUPS[group].owners(member) if group in GROUPS else []
    own = [kind for kind in swept.get(group, []) if kind in owners]
    return bool(own) and kinds.get(group) not in own


def with_kinds_of(rows: Sequence[Row], swept: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the `swept` kinds of each group, together with those that the rows name."""
    named = {group: [str(row.values[group]) for row in rows if group in row.values] for group in GROUPS}
    return {group: list(dict.fromkeys([*swept.get(group, []), *kinds])) for group, kinds in named.items()}


def without_foreign(row: Row, kinds: Mapping[str, Any], swept: Mapping[str, list[Any]]) -> Row:
    """Drop a row's keys of other `swept` kinds than this run's. Where the row chooses the kind, they are an error."""
    swept = {group: own for group, own in swept.items() if group not in row.values}
    return row._replace(values={key: v for key, v in row.values.items() if not is_foreign(key, kinds, swept)})


def in_laboratory(row: Row) -> bool:
    """Whether the row's table has laboratory units. They hold for a row whose own such cells are empty too."""
    return any(key.startswith("lab.") for key in row.columns)


def from_python(cases: Mapping[str, Any] | pd.DataFrame | Case | Iterable[Case | Mapping[str, Any]]) -> Study:
    """Return the study for the first argument of `sweep`."""
    if isinstance(cases, pd.DataFrame):
        return _crossed(frame_rows(cases), {})
    if isinstance(cases, Mapping):
        return expand(cases)
    given = [cases] if isinstance(cases, Case) else limited(cases)
    return Study([case if isinstance(case, Case) else Case.from_dict(case) for case in given])


def expand(parameters: Mapping[str, Any]) -> Study:
    """Return a case for each row of the design, and each combination of the values that are lists or the like."""
    design, axes, intervals = {}, {}, {}
    for key, given in dotted(parameters).items():
        group, _, member = key.partition(".")
        value = range_in(key, given) or given
        if group == "design":
            design[member or "name"] = value
        elif isinstance(value, Interval):
            intervals[key] = value
        else:
            axes[key] = _values(key, value)
    return _crossed(DESIGNS.parse(design).rows(intervals), axes)


def _values(key: str, value: Any) -> list[Any]:
    values = [plain(item) for item in (limited(value) if _is_list(value) else [value])]
    if key in LIST_KEYS and _is_list(value) and not any(map(_is_list, values)):
        return [values]
    if not values:
        raise InputError(f"{key} has no values")
    return values


def _crossed(rows: list[Row], axes: dict[str, list[Any]]) -> Study:
    """Return the cases of each row at every point of the axes, or without rows those of the points alone."""
    check_count([len(rows) or 1, *map(len, axes.values())])
    check_given_once(rows, axes)
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    if not rows:
        cases = [Case.from_dict({k: v for k, v in p.items() if not is_foreign(k, p, axes)}) for p in points]
        return Study(cases, given=list(axes))
    cases, swept = [], with_kinds_of(rows, axes)
    for row, point in itertools.product(rows, points):
        kinds = point | row.values
        shared = {key: value for key, value in point.items() if not is_foreign(key, kinds, swept)}
        units: dict[str, Any] = {"lab": {}} if in_laboratory(row) else {}
        with row.blamed():
            cases.append(Case.from_dict(units | shared | without_foreign(row, kinds, swept).values))
    return Study(cases, [row for row in rows for _ in points], given=list(axes))


def _is_list(value: Any) -> bool:
    return isinstance(plain(value), Iterable) and not isinstance(plain(value), str)
