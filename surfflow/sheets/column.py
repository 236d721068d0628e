"""One column of an instrument's table, and its cells as numbers in a wanted unit."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.sheets.cells import ERROR_CELL, marks_of, number_in
from surfflow.sheets.conversion import converted, is_like
from surfflow.sheets.headings import Heading
from surfflow.sheets.sheet import LACKS_ITS_VALUE, UNCOMPUTED, SheetError

_GAP = re.compile(r"[-—?*.]*|[+-]?(?:nan|inf|infinity|1\.#\w+)|n[/.]? ?a\.?|null|none|#{4,}", re.I)
"""What an instrument writes where it has no value. A spreadsheet's `ERROR_CELL` counts too."""


class Column(NamedTuple):
    """A column of the body. `cells` are under their line numbers, and `marks` are the file's decimal marks."""

    number: int  # from 1
    heading: Heading
    cells: dict[int, Any]
    marks: str
    is_numeric: bool

    def __str__(self) -> str:
        return f"column {self.number} ({str(self.heading)!r})" if any(self.heading) else f"column {self.number}"

    def values(self, unit: str) -> Array:
        """Return the numbers in this `unit`, with NaN for the gaps. They are converted only if the file states one."""
        values = np.array([self._number(line, cell) for line, cell in self.cells.items()], float)
        if not (stated := self.heading.unit) or stated == unit:
            return values
        if not is_like(stated, unit):
            wanted = "a pure number" if unit == "1" else unit
            raise SheetError(f"in {self}, the unit {stated!r} is not one that can be converted to {wanted}. Convert "
                             "the values yourself, or correct the header if it is misspelt")  # fmt: skip
        return converted(values, stated, unit)

    def _number(self, line: int, cell: Any) -> float:
        if cell == UNCOMPUTED:
            raise SheetError(f"line {line} of {self} {LACKS_ITS_VALUE}")
        if is_gap(cell):
            return math.nan
        if not is_number(cell):
            raise SheetError(f"line {line} of {self} has {str(cell)[:40]!r} in place of a number; mend the cell, or "
                             "leave it empty")  # fmt: skip
        if not isinstance(cell, str):
            return float(cell)
        if len(readings := {number_in(cell, mark) for mark in marks_of(cell)}) == 1:
            return readings.pop()
        if len(self.marks) != 1:  # as in 1,250
            raise SheetError(f"in {cell!r} on line {line} of {self}, the mark may be a decimal mark or a thousands "
                             "separator; save the numbers without separators, or with one more decimal")  # fmt: skip
        return number_in(cell, self.marks)


def is_gap(cell: Any) -> bool:
    return bool(_GAP.fullmatch(cell) or ERROR_CELL.fullmatch(cell)) if isinstance(cell, str) else not abs(cell) < 1e300


def is_number(cell: Any) -> bool:
    return bool(marks_of(cell)) if isinstance(cell, str) else not isinstance(cell, bool) and abs(cell) < 1e300


def decimal_marks_in(rows: Collection[Sequence[Any]], numeric: tuple[int, ...]) -> str:
    """Return the marks that the numbers show to be decimal, by being readable in only one way.

    If none is, as when all have three decimals, a mark counts that stands in every number of the columns that have it.
    Separators between thousands would leave out the smaller numbers. Numbers that all end in 000 tell nothing.
    """
    columns = ([row[index] for row in rows if index < len(row)] for index in numeric)
    texts = [[cell for cell in column if isinstance(cell, str) and marks_of(cell)] for column in columns]
    shown = {marks for column in texts for cell in column if len(marks := marks_of(cell)) == 1}
    shares = {mark: {sum(mark in cell for cell in own) / len(own) for own in texts if own} for mark in ".,"}
    is_telling = any(re.search(r"[.,](?!000)", cell) for column in texts for cell in column)
    return "".join(sorted(shown) or [mark for mark in shares if shares[mark] - {0} == {1} and is_telling])
