"""Which two columns of a table are x and y."""

import re
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.outlines.formats import HOW_TO_TRACE
from surfflow.outlines.points import OutlineError

_NOT_ALPHANUMERIC_NEXT = r"(?![^\W_])"
# Names for (x, y), the most telling first. An image's column is its x, and its row is its y.
_NAMES = [
    ("^x", "^y"),
    (r"[\W_]x", r"[\W_]y"),
    (r"(^|[\W_])(cols?|columns?|spalten?|colonnes?)", r"(^|[\W_])(rows?|zeilen?|lignes?)"),
    ("^cc?", "^rr?"),
    (r"^(axis|dim)[-_ ]?2", r"^(axis|dim)[-_ ]?1"),  # in a stack of images, axis 0 counts the slices
    (r"^(axis|dim)[-_ ]?1", r"^(axis|dim)[-_ ]?0"),
]
_RADIUS = r"(^|[\W_])(r|rho|ρ|radius|radial)"
_AXIAL_NAMES = [(r"(^|[\W_])(z|x|y|h|height|axial)", _RADIUS), ("^z", "^[xy]")]
"""Further names for (x, y), if the drop is one of revolution: along its axis, and away from it."""
_PICTURE_COLUMNS = 16  # no table of points has so many, and no picture of a drop has fewer
_COUNTER_SLACK = 0.01  # by how much the steps of an index or a clock may differ, through rounding


def columns_by_name(header: list[str], axisymmetric: bool = False) -> list[int]:
    """Return the columns whose names say that they are x and y, if there is one of each."""
    names = [re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name) for name in header]  # PixelRow is two words
    for spelling in header, names:
        for pair in _NAMES + (_AXIAL_NAMES if axisymmetric else []):
            patterns = (re.compile(axis + _NOT_ALPHANUMERIC_NEXT, re.IGNORECASE) for axis in pair)
            x, y = ([k for k, name in enumerate(spelling) if pattern.search(name)] for pattern in patterns)
            if len(x) == len(y) == 1 and x != y:
                return [x[0], y[0]]
    return []


class Naming(NamedTuple):
    """What a header says of a drop of revolution: that x runs along its axis, and that y counts from the axis."""

    x_is_axial: bool = False
    y_is_radius: bool = False


def axial_naming(header: list[str], chosen: list[int]) -> Naming:
    """Return what the header says of the `chosen` columns. In an image's `r,c`, r is the row."""
    if not header or columns_by_name(header):
        return Naming()
    is_radius = bool(re.search(_RADIUS + _NOT_ALPHANUMERIC_NEXT, header[chosen[1]], re.IGNORECASE))
    return Naming(is_radius or columns_by_name(header, axisymmetric=True) == chosen, is_radius)


def choose_columns(
    table: Array, header: list[str], columns: tuple[str, ...] | None, first_line: int, axisymmetric: bool
) -> list[int]:
    """Return the columns of x and y: those that the user asks for, that the header names, or that can be coordinates.

    `table` has NaN in its columns of text. `columns` is `shape.columns`, whose entries are names or numbers from 1. A
    column that grows in equal steps is a counter, such as an index or a time. `first_line` is for messages.
    Half of an `axisymmetric` drop's profile may well be listed in equal steps along the axis.
    """
    numeric = [k for k in range(table.shape[1]) if not np.isnan(table[:, k]).all()]
    if columns:
        names = {str(k + 1): k for k in numeric} | {header[k].lower(): k for k in numeric if header}
        if len(set(columns)) != 2 or not all(column.lower() in names for column in columns):
            raise OutlineError(f"shape.columns={list(columns)} must be two of its columns: "
                               f"{', '.join(filter(None, names))}")  # fmt: skip
        return [names[column.lower()] for column in columns]
    steps = np.diff(table, axis=0)
    low, high = np.fmin.reduce(steps), np.fmax.reduce(steps)
    # A coordinate of a closed curve goes both up and down, unless the points are sorted by it.
    varying = [k for k in numeric if low[k] < 0 < high[k]]
    not_counters = [k for k in numeric if high[k] - low[k] > _COUNTER_SLACK * abs(high[k])]
    by_name = columns_by_name(header, axisymmetric)
    if by_name and set(by_name) <= set(not_counters if len(varying) == 2 else numeric):
        return by_name
    if len(varying) == 2:
        return varying
    if len(not_counters) == 2:
        return not_counters
    if axisymmetric and len(numeric) == 2:
        return numeric
    if len(numeric) >= _PICTURE_COLUMNS:
        raise OutlineError(f"its {len(table)} rows of {len(numeric)} numbers look like a picture; {HOW_TO_TRACE}. If "
                           "it is a list of points, give the columns of x and y, as in "
                           "shape.columns=[2,3]")  # fmt: skip
    if len(not_counters) < 2 and not (axisymmetric and len(numeric) > 2):
        raise OutlineError(f"from line {first_line} it lacks two columns that go both up and down, as x and y do on a "
                           "closed outline; the outline is open, or a coordinate is missing")  # fmt: skip
    raise OutlineError(f"from line {first_line} it has {len(numeric)} columns of numbers, and it is ambiguous which "
                       "are x and y; name them in a header, or give their numbers, as in "
                       "shape.columns=[2,3]")  # fmt: skip
