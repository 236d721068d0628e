"""What each column of a measured table is: the time, an observed quantity, its uncertainty, or a key.

A column's *role* is "time", a scalar of the trace such as "mean_tension", that scalar with "_uncertainty" after it, or
a key such as "lab.concentration". docs/reference/measurement-files.md has the rules for users.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from surfflow.case.case import KEYS
from surfflow.case.values import InputError, suggest, unknown_key
from surfflow.fitting.free import describes_experiment, is_number
from surfflow.sheets import headings
from surfflow.sheets.column import Column
from surfflow.sheets.conversion import is_like
from surfflow.sheets.headings import Heading
from surfflow.sheets.measured import MeasuredTable
from surfflow.sheets.sheet import SheetError
from surfflow.storage.quantities import SCALARS
from surfflow.sweeps.designs.headers import NAMES, REMARKS, key_named

TIME, UNCERTAINTY = "time", "uncertainty"
MEANT_AS_KEY = re.compile(r"(lab|surfactant|interface|flow|shape|forcing|drops)\.\w")
"""How a name begins that can only be a key, so that it must not be skipped if it is misspelt."""
_ONLY_IF_ASKED = "area", "volume", "surface_area", "n_points", "resolution", "strength"
"""Scalars that say little of any key. A tensiometer writes some of them beside the tension, only as a check."""


class _Spelling(NamedTuple):
    """The `words` that name a role, and the `symbols` that do so if their column's unit is like this `unit`."""

    words: str
    symbols: str = ""
    unit: str = "1"


_SPELLINGS = {
    TIME: _Spelling(f"(?!t$)({headings.TIME.pattern})", "t", "s"),
    "mean_tension": _Spelling(
        "((dynamic|mean|equilibrium) )?((surface|interfacial|interface) ?)?tension|sft|ift|dst|"
        "(ober|grenz)flächenspannung",
        "st|gamma|γ|sigma|σ",
        "N/m",
    ),
    "deformation": _Spelling("((taylor|steady|final) )?deformation( parameter)?( d)?|taylor d", "d"),
    "angle": _Spelling("(orientation|inclination|tilt)( angle)?", "theta|θ", "rad"),
    "length": _Spelling("drop length"),
    "breadth": _Spelling("drop breadth"),
    "rise_velocity": _Spelling("(rise|rising|terminal) (velocity|speed)"),
    "lab.concentration": _Spelling("((bulk|surfactant) )?concentration|conc|konzentration", "c", "mol/m^3"),
    "lab.rate": _Spelling(headings.RATE.pattern),
}
_UNCERTAIN = r"uncertainty|unc|err(or)?|(standard|std) ?(dev(iation)?|err(or)?)|std|stdev|sd|sem?|sigma|σ|±|\+/"
_OF_SOMETHING = re.compile(rf"(?:{_UNCERTAIN})(?: (?:of |in )?(?P<after>.+))?|(?P<before>.+?) (?:{_UNCERTAIN})")
_EXAMPLE = "as in 'fit.columns={time:1,tension:2}'"


def checked_columns(columns: Mapping[str, str | None] | None) -> dict[str, str | None]:
    """Return `fit.columns` under the names of the roles."""
    found = {}
    for name, column in (columns or {}).items():
        heading = Heading(name)
        if not (role := name if name in SCALARS else _role_by_name(heading) or _uncertainty_role(heading)):
            known = [TIME, "tension", UNCERTAINTY, *SCALARS, *filter(describes_experiment, KEYS)]
            raise InputError(f"in fit.columns, {name} is nothing that a fit can read. Our name comes first and the "
                             f"file's column second, {_EXAMPLE}.{suggest(name, known)}")  # fmt: skip
        found[role] = column
    return found


def roles_in(table: MeasuredTable, asked: Mapping[str, str | None]) -> dict[str, Column]:
    """Return the columns to use under their roles, or raise `SheetError`. `asked` are the `checked_columns`.

    If those name any observed quantity, no other is observed. The same goes for uncertainties.
    """
    roles = {role: table.column(column) for role, column in asked.items() if column is not None}
    if len({column.number for column in roles.values()}) < len(roles):
        raise SheetError("fit.columns gives one of its columns for two things")
    is_chosen = any(role in SCALARS for role in roles)
    rest = [column for column in table.columns if column not in roles.values()]
    for role, columns in _recognised(rest, [role for role in roles if role in SCALARS]).items():
        is_dropped = role.endswith(UNCERTAINTY) and any(name.endswith(UNCERTAINTY) for name in asked)
        if role in asked or is_dropped or (role in SCALARS and is_chosen):
            continue
        if len(columns) > 1:
            raise _ambiguous(table, f"both {columns[0]} and {columns[1]} could be the {role.replace('_', ' ')}")
        roles[role] = columns[0]
    observed = [role for role in roles if role in SCALARS]
    if not observed:
        raise _ambiguous(table, "no column has a name that says what was measured, such as tension or deformation")
    if not is_chosen and {"deformation", "length", "breadth"} <= set(observed):
        raise _ambiguous(table, "the deformation follows from the length and the breadth, so a fit to all three would "
                         "count each measurement twice")  # fmt: skip
    if TIME not in roles and TIME not in asked:
        _check_steady(table, roles, is_chosen)
    if UNCERTAINTY in roles and UNCERTAINTY not in asked and not _could_be_error(roles[UNCERTAINTY], roles, observed):
        del roles[UNCERTAINTY]
    if UNCERTAINTY in roles:
        if len(observed) > 1 or f"{observed[0]}_{UNCERTAINTY}" in roles:
            raise SheetError(f"it is not clear what the uncertainty in {roles[UNCERTAINTY]} belongs to; say so in its "
                             f"name or in fit.columns, as {observed[0]}_{UNCERTAINTY} does")  # fmt: skip
        roles[f"{observed[0]}_{UNCERTAINTY}"] = roles.pop(UNCERTAINTY)
    idle = [f"{name}_{UNCERTAINTY}" for name in SCALARS if name not in observed]
    return {role: column for role, column in roles.items() if role not in idle}


def _could_be_error(column: Column, roles: Mapping[str, Column], observed: list[str]) -> bool:
    """Whether a column's unit suits what was measured. A tensiometer's "Error (µm)" is that of its outline."""
    own, units = column.heading.unit, [roles[name].heading.unit for name in observed]
    return own in ("", "%") or not all(units) or any(is_like(own, unit) for unit in units)


def _recognised(columns: list[Column], chosen: list[str]) -> dict[str, list[Column]]:
    """Return the columns that could have each role, going by their headings. `chosen` are observed in other columns.

    A word goes before a symbol, and numbers before text. A σ beside something else that was measured is its
    uncertainty.
    """
    found: dict[str, list[Column]] = {}
    for column in columns:
        if role := _role_by_name(column.heading) or _uncertainty_role(column.heading):
            found.setdefault(role, []).append(column)
        elif MEANT_AS_KEY.match(column.heading.name):
            raise SheetError(f"in {column}, {unknown_key(column.heading.name, KEYS)}")
    for role in found.keys() & KEYS:  # an instrument may call a column of text Method or Geometry
        found[role] = [own for own in found[role] if own.is_numeric or own.heading.name == role]
    observed = {*chosen, *found.keys() & SCALARS}
    for column in list(found.get("mean_tension", ())):
        is_beside_tension = len(found["mean_tension"]) > 1 or "mean_tension" in chosen
        is_beside_other = len(observed) > 1 and not column.heading.unit  # with a unit, it is known to be a tension
        if column.heading.plain in ("sigma", "σ") and (is_beside_tension or is_beside_other):
            found["mean_tension"].remove(column)
            found.setdefault(UNCERTAINTY, []).append(column)

    def rank(column: Column) -> tuple[bool, bool]:
        return column.is_numeric, len(column.heading.name) > 1

    return {role: [c for c in own if rank(c) == max(map(rank, own))] for role, own in found.items() if own}


def _role_by_name(heading: Heading) -> str | None:
    for role, (words, symbols, unit) in _SPELLINGS.items():
        is_symbol = symbols and re.fullmatch(symbols, heading.plain) and heading != ("T", "")  # a temperature?
        if re.fullmatch(words, heading.plain) or (is_symbol and (not heading.unit or is_like(heading.unit, unit))):
            return role
    if (name := heading.plain.replace(" ", "_")) in SCALARS and name not in _ONLY_IF_ASKED:
        return name
    if not (key := key_named(heading.name)) or not describes_experiment(key):
        return None
    is_other = len(heading.name) <= 2 and heading.unit and not is_like(heading.unit, "1")  # as a contact angle CA (°)
    return key if heading.name == key or (is_number(key) and not is_other) else None


def _uncertainty_role(heading: Heading) -> str | None:
    if not (found := _OF_SOMETHING.fullmatch(heading.plain)):
        return None
    if not (subject := found["after"] or found["before"]):
        return UNCERTAINTY
    name = subject.replace(" ", "_")
    role = name if name in SCALARS else _role_by_name(Heading(subject, heading.unit))
    return f"{role}_{UNCERTAINTY}" if role in SCALARS else None


def unused(table: MeasuredTable, roles: Mapping[str, Column]) -> list[Column]:
    """Return the columns of numbers that have no role, without those that only count or name the rows."""
    idle = (column for column in table.columns if column.is_numeric and column not in roles.values())
    return [column for column in idle if not _is_label(column, table)]


def _is_label(column: Column, table: MeasuredTable) -> bool:
    is_index = column.number == 1 and not any(column.heading) and any(any(own.heading) for own in table.columns)
    return is_index or bool(REMARKS.fullmatch(column.heading.name) or NAMES.fullmatch(column.heading.name))


def _check_steady(table: MeasuredTable, roles: Mapping[str, Column], is_chosen: bool) -> None:
    """Refuse to take the values for steady ones while some other column may be the time."""
    idle, advice = unused(table, roles), ". For steady values, write time:null there"
    clocks = [own for own in idle if own.heading.unit and is_like(own.heading.unit, "s")]
    clocks += [own for own in table.columns if re.search(r"\d:\d\d", str(next(iter(own.cells.values()))))]
    for column in clocks if is_chosen else [*clocks, *idle]:
        raise _ambiguous(table, f"no column is named as the time, and it is not clear what {column} is", advice)
    if len(table.lines) > 1 and not is_chosen and not any(role in KEYS for role in roles):
        raise _ambiguous(table, "it has several values, but no column with their times or with a key", advice)


def _ambiguous(table: MeasuredTable, why: str, more: str = "") -> SheetError:
    return SheetError(f"{why}. Its columns are {table.listing()}; say which to use with fit.columns, {_EXAMPLE}{more}")
