"""The files of `fit.data`: each one's table, the roles of its columns, and the keys that stand above it."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from surfflow.case import InputError
from surfflow.case.case import KEYS
from surfflow.case.values import plain, to_float, unknown_key
from surfflow.fitting.free import describes_experiment, is_number
from surfflow.fitting.roles import MEANT_AS_KEY, TIME, roles_in, unused
from surfflow.sheets.column import Column
from surfflow.sheets.measured import MeasuredTable, read_measured, table_of
from surfflow.sheets.sheet import Sheet, SheetError


class DataFile(NamedTuple):
    """A table with the `roles` of its columns, and the `settings` of keys that stand above it."""

    name: str
    table: MeasuredTable
    roles: dict[str, Column]
    settings: dict[str, float]

    @property
    def keys(self) -> list[str]:
        return [*self.settings, *(role for role in self.roles if role in KEYS)]

    def summary(self) -> str:
        """Return how the file is read, so that the user can see a mistake."""
        parts = [f"{role} from {column}" for role, column in self.roles.items()]
        parts += [f"{key}={value:g}" for key, value in self.settings.items()]
        return f"{self.name}: {', '.join(parts)}"

    def notes(self) -> list[str]:
        """Return what was left out of the file, or assumed of it."""
        found = list(self.table.notes)
        if left := unused(self.table, self.roles):
            found.append(f"the fit does not use {', '.join(map(str, left))}")
        return found + ["it has no column of times, so its values count as steady ones"] * (TIME not in self.roles)


def open_files(data: Sequence[Any], asked: Mapping[str, str | None]) -> list[DataFile]:
    """Read each path or DataFrame, and find the roles of its columns. `asked` are those that `fit.columns` gives."""
    if not data:
        raise InputError("fit.data must name the file with the measurements, as in fit.data=tension.csv")
    files: list[DataFile] = []
    for number, source in enumerate(data, 1):
        is_path = isinstance(source, str | os.PathLike)
        name = os.fspath(source) if is_path else "the DataFrame" if len(data) == 1 else f"DataFrame {number}"
        try:
            table = read_measured(name) if is_path else _table_of_frame(source)
            file = DataFile(name, table, roles_in(table, asked), _settings_in(table))
            _check_conditions(file, asked)
        except SheetError as error:
            raise InputError(f"{name}: {error}") from None
        for other in (own for own in files if (own.roles, own.settings) == (file.roles, file.settings)):
            raise InputError(f"in fit.data, {name} has the same content as {other.name}. Each measurement may count "
                             "only once, or the standard errors would come out too small")  # fmt: skip
        files.append(file)
    return files


def _table_of_frame(frame: pd.DataFrame) -> MeasuredTable:
    """The names are line 1, as in the CSV file of the frame. A named index counts as a column."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    rows: list[list[Any]] = [[name if isinstance(name, str) else "" for name in frame]]
    for cells in frame.itertuples(index=False, name=None):
        values = ("" if pd.isna(cell) is True else plain(cell) for cell in cells)
        rows.append([value if isinstance(value, int | float) else str(value) for value in values])
    return table_of([Sheet(dict(enumerate(rows, 1)))])


def _settings_in(table: MeasuredTable) -> dict[str, float]:
    """Return the keys that lines such as "lab.concentration = 0.02" above the header set for the whole file."""
    for line, cells in table.remarks.items():
        if setting := _setting_in(cells):
            raise SheetError(f"line {line} sets {setting[0]} among the numbers, but such a line counts only above the "
                             "header; give the key a column, or put each curve into a file of its own")  # fmt: skip
    found = {}
    for key, value in filter(None, map(_setting_in, table.preamble.values())):
        if " " in value or math.isnan(number := to_float(value)):
            raise SheetError(f"above its header it sets {key} to {value!r}; write only the number there, in the key's "
                             "own unit and with a decimal point")  # fmt: skip
        found[key] = number
    return found


def _setting_in(cells: list[Any]) -> tuple[str, str] | None:
    """Return the key that a line of text sets, with the text of its value, or None if it sets none."""
    line = " ".join(str(cell) for cell in cells if cell != "").lstrip("#% ")
    key, value = re.findall(r"([\w.]*)[\s:=]*(.*)", line)[0]
    if MEANT_AS_KEY.match(key) and value and key not in KEYS:
        raise SheetError(str(unknown_key(key, KEYS)))
    is_title = "." not in key and not re.match(r"[\d.+-]", value)  # as "capillary rise" would be
    return (key, value) if key in KEYS and describes_experiment(key) and is_number(key) and not is_title else None


def _check_conditions(file: DataFile, asked: Mapping[str, str | None]) -> None:
    """Refuse a key that changes along one clock. That is one experiment with a history, and not many experiments."""
    for key in file.settings.keys() & file.roles.keys():
        raise SheetError(f"{key} has a column, and stands above the header too; remove one of the two")
    if TIME not in file.roles:
        return
    times = pd.Series(file.roles[TIME].values(file.roles[TIME].heading.unit))
    for key, column in ((role, own) for role, own in file.roles.items() if role in KEYS and role not in asked):
        if _changes_with(times, column):
            history = "If the flow changes in time, give its course as forcing.path. "
            raise SheetError(f"{key} in {column} changes as the time goes on, but a fit holds it constant in each "
                             f"experiment. {history * (key in ('lab.rate', 'capillary'))}To leave the column out, give "
                             f"'fit.columns={{{key}:null}}'. If each value is an experiment of its own, give "
                             f"'fit.columns={{{key}:{column.number}}}'")  # fmt: skip


def _changes_with(times: pd.Series, column: Column) -> bool:
    """Whether a column's values follow each other in time, or scatter while the time runs on from row to row.

    Experiments of their own have times that overlap, and the rows of each mostly stand together.
    """
    spans = times.groupby(list(map(str, column.cells.values()))).agg(["min", "max"]).dropna().sort_values("min")
    are_apart = (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all()
    known = times.dropna()
    is_one_clock = known.is_unique and (known.is_monotonic_increasing or known.is_monotonic_decreasing)
    return len(spans) > 1 and bool(are_apart or is_one_clock)
