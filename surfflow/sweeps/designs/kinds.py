"""The key `design`, and the rows that each of its kinds gives."""

from collections.abc import Mapping
from typing import Annotated

from surfflow.case import InputError
from surfflow.case.fields import Text, integer
from surfflow.case.schema import Kinds, Section
from surfflow.sweeps.designs.ranges import Interval, sobol_rows
from surfflow.sweeps.designs.row import MAX_RUNS, Row
from surfflow.sweeps.designs.table import read_table


class Grid(Section, prefix="design."):
    """The cases are all combinations of the values that you list."""

    name: str = "grid"

    def rows(self, intervals: Mapping[str, Interval]) -> list[Row]:
        """Return the design's cases. `intervals` are those that the study gives for its keys."""
        if intervals:
            raise InputError(f"{min(intervals)} is an interval, not a list of values; sample it with design=sobol, or "
                             "use a,b,c, range(start,stop,step) or logrange(first,last,count)")  # fmt: skip
        return []


class TableDesign(Grid):
    """Each row of a spreadsheet is a case.

    Args:
        path: The CSV file or workbook.
    """

    name: str = "table"
    path: Text | None = None

    def rows(self, intervals: Mapping[str, Interval]) -> list[Row]:
        super().rows(intervals)
        if not self.path:
            raise InputError("design=table needs design.path: a CSV file or a workbook with a row for each case")
        return read_table(self.path)


class Sobol(Grid):
    """The cases are a Sobol sample of the keys that you give as `interval(low,high)`.

    Args:
        size: The number of cases. A larger size extends the same sample.
        seed: The seed that scrambles the sample.
    """

    name: str = "sobol"
    size: Annotated[int, integer(1, MAX_RUNS)] = 64
    seed: Annotated[int, integer(0, 2**32)] = 0

    def rows(self, intervals: Mapping[str, Interval]) -> list[Row]:
        return sobol_rows(intervals, self.size, self.seed)


DESIGNS = Kinds([Grid, TableDesign, Sobol])
