"""The measured values of all files, in SI units or else in the model's, and the experiments that they belong to."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surfflow.arrays import Array
from surfflow.case import InputError
from surfflow.case.case import KEYS
from surfflow.case.values import tidy
from surfflow.fitting.data_files import DataFile
from surfflow.fitting.free import is_number
from surfflow.fitting.roles import TIME, UNCERTAINTY
from surfflow.sheets.column import Column, is_gap
from surfflow.sheets.conversion import is_like
from surfflow.sheets.sheet import SheetError, in_words
from surfflow.storage.quantities import SCALARS, SCALE_UNITS
from surfflow.sweeps.designs.headers import unit_of
from surfflow.sweeps.designs.values import PATH_KEYS, located, value_in

_GAP = object()  # in place of a key's value
_UNITS = SCALE_UNITS | {"length^2": "m2", "length^3": "m3", "gamma*length": "mol"}
_POSITIVE = "mean_tension", "length", "breadth", "width", "area", "volume", "surface_area"
"""The quantities for which a 0 can only be an instrument's sign that it has lost the drop."""

Conditions = dict[int, tuple[tuple[str, Any], ...]]
"""For each line of a file, the keys that it sets, with their values."""


class Experiment(NamedTuple):
    """The `keys` that the files set for it, whether it `is_steady`, and the indices of its observations."""

    keys: dict[str, Any]
    is_steady: bool
    rows: Array


class Observations:
    """`frame` has a row for each measured value, in the order of the files. `observations[name]` is one of its columns.

    Those are the `file` and the `line`, the index of the `experiment`, the `time` (NaN if steady), the `quantity` by
    its name in the dataset, its `value` and `uncertainty` (NaN if none is stated), their `unit`, and whether the file
    `has_unit` for them. The `notes` say what was left out or assumed.
    """

    def __init__(self, frame: pd.DataFrame, experiments: list[Experiment], notes: list[str]) -> None:
        self.frame, self.experiments, self.notes = frame, experiments, notes
        self._columns = {name: frame[name].to_numpy() for name in frame}

    def __getitem__(self, name: str) -> Array:
        return self._columns[name]

    def places(self, rows: Array) -> str:
        """Return where some observations stand, as in "a.csv, lines 3 and 7"."""
        files = self.frame.iloc[rows].groupby("file", sort=False)["line"]
        return "; ".join(f"{file}, {in_words(sorted(set(lines)), 'line')}" for file, lines in files)


def _unit_for(quantity: str, in_laboratory: bool) -> str:
    """Return the unit in which a fit holds an observed quantity, or the time."""
    scale = "time" if quantity == TIME else SCALARS[quantity].scale
    return _UNITS[scale] if scale and in_laboratory else "rad" if quantity == "angle" else "1"


def observations_in(files: Iterable[DataFile], in_laboratory: bool) -> Observations:
    """Return what the files hold. Rows with the same values of the keys are one experiment, in whichever file."""
    numbers: dict[tuple[Any, ...], int] = {}
    frames, notes = [], []
    for file in files:
        own = file.notes()
        try:
            conditions, frame = _conditions(file, in_laboratory, own), _values(file, in_laboratory, own)
        except SheetError as error:
            raise InputError(f"{file.name}: {error}") from None
        for line in frame["line"]:
            for key in (key for key, value in conditions[line] if value is _GAP):
                raise InputError(f"{file.name}: line {line} has no value for {key}; fill in every row")
        frame = _without_solvent(frame, conditions, own)
        kinds = [(TIME not in file.roles, conditions[line]) for line in frame["line"]]
        frames.append(frame.assign(file=file.name, experiment=[numbers.setdefault(k, len(numbers)) for k in kinds]))
        notes += [f"{file.name}: {note}" for note in own]
    frame = pd.concat(frames, ignore_index=True)
    rows = frame.groupby("experiment").indices
    experiments = [Experiment(dict(keys), is_steady, rows[k]) for (is_steady, keys), k in numbers.items()]
    return Observations(frame, experiments, notes)


def _without_solvent(frame: pd.DataFrame, conditions: Conditions, notes: list[str]) -> pd.DataFrame:
    """Leave out the rows of the pure solvent, with which an isotherm often begins. The model needs a concentration."""
    is_solvent = np.array([dict(conditions[line]).get("lab.concentration") == 0 for line in frame["line"]])
    if is_solvent.all() or not is_solvent.any():
        return frame
    lines = in_words(frame["line"][is_solvent].unique(), "line")
    notes.append(f"the concentration 0 is left out ({lines}); the pure solvent's tension belongs in lab.clean_tension")
    return frame[~is_solvent]


def _converted(column: Column, unit: str, in_laboratory: bool, notes: list[str]) -> Array:
    """Return a column's values in the fit's `unit`, and note it if the file does not say that they are in that."""
    stated = column.heading.unit
    if stated and not in_laboratory and not is_like(stated, unit) and any(is_like(stated, u) for u in _UNITS.values()):
        raise SheetError(f"{column} has a unit, and the case has none. Describe the drop with lab.radius, "
                         "lab.clean_tension and the other lab.* keys")  # fmt: skip
    if not stated and unit != "1" and column.heading.name not in KEYS:
        notes.append(f"{column} states no unit, so it is read in {unit}")
    return column.values(unit)


def _conditions(file: DataFile, in_laboratory: bool, notes: list[str]) -> Conditions:
    """Return the keys of each line with their values."""
    lines = file.table.lines.tolist()
    found: dict[str, list[Any]] = {key: [value] * len(lines) for key, value in file.settings.items()}
    for key, column in ((role, column) for role, column in file.roles.items() if role in KEYS):
        if is_number(key):
            numbers = _converted(column, unit_of(key, in_laboratory) or "1", in_laboratory, notes)
            endless = (str(cell).lower() == "inf" for cell in column.cells.values())
            pairs = zip(numbers.tolist(), endless, strict=True)
            found[key] = [math.inf if is_inf else _GAP if math.isnan(own) else tidy(own) for own, is_inf in pairs]
        else:
            found[key] = [_GAP if is_gap(cell) else _setting(key, cell, column, file) for cell in column.cells.values()]
    return {line: tuple((key, found[key][k]) for key in sorted(found)) for k, line in enumerate(lines)}


def _setting(key: str, cell: Any, column: Column, file: DataFile) -> Any:
    """Return a value that is no number."""
    value = value_in(key, cell, column.marks)
    if key in PATH_KEYS and isinstance(value, str):
        return located(value, file.name)
    return tuple(value) if isinstance(value, list) else value


def _values(file: DataFile, in_laboratory: bool, notes: list[str]) -> pd.DataFrame:
    """Return a row for each value that can be used, in the order of the lines. The others are named in the `notes`."""
    lines, roles, frames = file.table.lines, file.roles, []
    times = np.full(len(lines), np.nan)
    if TIME in roles:
        times = _converted(roles[TIME], _unit_for(TIME, in_laboratory), in_laboratory, notes)
    for quantity in (role for role in roles if role in SCALARS):
        column, unit = roles[quantity], _unit_for(quantity, in_laboratory)
        values = _converted(column, unit, in_laboratory, notes)
        is_lost = (values <= 0) & (quantity in _POSITIVE)
        has_gap = ~is_lost & (np.isnan(values) | (np.isnan(times) & (TIME in roles)))
        if is_lost.any():
            notes.append(f"{column} is not positive in {in_words(lines[is_lost], 'line')}, which no drop can give, so "
                         "that is left out")  # fmt: skip
        if has_gap.any():
            notes.append(f"{column} or its time has a gap in {in_words(lines[has_gap], 'line')}, which is left out")
        if not (is_used := ~is_lost & ~has_gap).any():
            raise SheetError(f"{column} has no values that could be fitted")
        spread = _uncertainties(roles.get(f"{quantity}_{UNCERTAINTY}"), column, unit, is_used)
        own = {"line": lines, "time": times, "quantity": quantity, "value": values, "uncertainty": spread}
        frames.append(pd.DataFrame(own | {"unit": unit, "has_unit": bool(column.heading.unit)})[is_used])
    return pd.concat(frames).sort_values("line", kind="stable")


def _uncertainties(column: Column | None, of: Column, unit: str, is_used: Array) -> Array:
    """Return the uncertainties of the values in the column `of`. Unless they state a unit, they have that column's."""
    if column is None:
        return np.full(len(is_used), np.nan)
    if column.heading.unit == "%" != of.heading.unit:
        raise SheetError(f"{column} may be a share of each value or not; give the uncertainties in the unit of {of}")
    values = column._replace(heading=column.heading._replace(unit=column.heading.unit or of.heading.unit)).values(unit)
    if (is_bad := is_used & ~(values > 0)).any():
        lines = np.array(list(column.cells))[is_bad]
        raise SheetError(f"{column} is read as the uncertainty, which must be positive, but is not in "
                         f"{in_words(lines, 'line')}. To fit without it, give "
                         "'fit.columns={uncertainty:null}'")  # fmt: skip
    return values
