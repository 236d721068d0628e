"""What a user asks for: cases, and the rows of the design that they come from, if there is one."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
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

    `given` are the keys that the user has named.
    """

    cases: list[Case]
    rows: Sequence[Row] = ()
    given: Collection[str] = ()

    def notes(self) -> list[str]:
        """Return what the user should hear of the design's rows."""
        return [note for note in dict.fromkeys([self.on_empty_cells(), *(row.note for row in self.rows)]) if note]

    def on_empty_cells(self) -> str:
        """Say what stands in for the first empty cell whose key has a value all the same, or return ""."""
        for case, row in zip(self.cases, self.rows, strict=False):
            for key in (key for key in row.columns if key not in row.values):
                if (value := case.to_dict().get(key)) not in (None, ()):
                    return ("an empty cell gives its key the value that it would have without the table: in "
                            f"{row.place}, {key}={value}")  # fmt: skip
        return ""


def check_count(lengths: Iterable[int]) -> None:
    if math.prod(lengths) > MAX_RUNS:
        raise InputError(f"the sweep has more than the limit of {MAX_RUNS:,} runs; split it over several outputs")


def limited(values: Iterable[Any]) -> list[Any]:
    """List the values, but refuse too many without making them all."""
    listed = list(itertools.islice(values, MAX_RUNS + 1))
    check_count([len(listed)])
    return listed


def crossed(
    rows: Sequence[Row], axes: Sequence[tuple[str, list[Any]]], given: Collection[str]
) -> Iterator[tuple[Row | None, dict[int, int]]]:
    """Yield each row at every point of the axes, or without rows the points alone. An axis is a key with its values.

    A point gives the index of its value for each axis that applies to it, under the index of that axis. One that the
    row sets does not, and that is refused if it is among the keys `given` by the user, for whom it would do nothing.
    Nor does a key of another swept kind of flow or shape, which the row loses too unless it has chosen the kind itself.
    """
    check_count([len(rows) or 1, *(len(values) for _, values in axes)])
    for key in given if rows else ():
        if all(key in row.values for row in rows):
            raise InputError(f"{key} is given beside the table, which already sets it in every row; remove either the "
                             "separate value or the table's column")  # fmt: skip
    swept = {group: [*dict(axes).get(group, []), *(row.values.get(group) for row in rows)] for group in GROUPS}
    each_row: list[Row | None] = [*rows] if rows else [None]
    for row in each_row:
        cells = row.values if row else {}
        free = {place: axis for place, axis in enumerate(axes) if axis[0] not in cells}
        for picks in itertools.product(*(range(len(values)) for _, values in free.values())):
            point = dict(zip(free, picks, strict=True))
            kinds = {key: values[point[place]] for place, (key, values) in free.items()} | cells
            own = {k: v for k, v in cells.items() if k.partition(".")[0] in cells or not _is_foreign(k, kinds, swept)}
            foreign = [point.pop(place) for place in free if _is_foreign(axes[place][0], kinds, swept)]
            if not any(foreign):  # their other values would give the same point again
                yield row and row._replace(values=own), point


def _is_foreign(key: str, kinds: Mapping[str, Any], swept: Mapping[str, list[Any]]) -> bool:
    """Whether `key` belongs to another of the `swept` kinds of flow or shape than this run's `kinds`."""
    group, _, member = key.partition(".")
    owners = [kind for kind in GROUPS[group].owners(member) if kind in swept[group]] if group in GROUPS else []
    return bool(owners) and kinds.get(group) not in owners


def in_laboratory(row: Row) -> bool:
    """Whether the row's table has laboratory units. They hold for a row whose own such cells are empty too."""
    return any(key.startswith("lab.") for key in row.columns)


def from_python(cases: Mapping[str, Any] | pd.DataFrame | Case | Iterable[Case | Mapping[str, Any]]) -> Study:
    """Return the study for the first argument of `sweep`."""
    if isinstance(cases, pd.DataFrame):
        return _study(frame_rows(cases), {})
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
    return _study(DESIGNS.parse(design).rows(intervals), axes)


def _values(key: str, value: Any) -> list[Any]:
    values = [plain(item) for item in (limited(value) if _is_list(value) else [value])]
    if key in LIST_KEYS and _is_list(value) and not any(map(_is_list, values)):
        return [values]
    if not values:
        raise InputError(f"{key} has no values")
    return values


def _study(rows: list[Row], values: dict[str, list[Any]]) -> Study:
    """Return the cases of each row at every combination of the keys' values."""
    axes, cases, own_rows = list(values.items()), [], []
    for row, point in crossed(rows, axes, given=values):
        keys = {axes[place][0]: axes[place][1][pick] for place, pick in point.items()}
        if row:
            own_rows.append(row)
            keys = ({"lab": {}} if in_laboratory(row) else {}) | keys | row.values
        with row.blamed() if row else contextlib.nullcontext():
            cases.append(Case.from_dict(keys))
    return Study(cases, own_rows, given=list(values))


def _is_list(value: Any) -> bool:
    return isinstance(plain(value), Iterable) and not isinstance(plain(value), str)
