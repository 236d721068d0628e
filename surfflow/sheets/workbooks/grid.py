"""The filled cells of a workbook's sheet, and the rules for them that hold in every format."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from surfflow.sheets.sheet import UNCOMPUTED, Sheet, tidied

COLUMNS = 2**14  # in the widest sheet that Excel or LibreOffice can make
MOST_ROWS = 200_000  # filled ones, which leaves room for a remark beside each case of the largest sweep
MOST_CELLS = 50 * MOST_ROWS  # with the gaps within rows; at 8 bytes each, they take 80 MB


class Area(NamedTuple):
    """A block of cells. Rows are numbered from 1 as the user sees them, and columns are indices from 0."""

    rows: range
    columns: range


class CellGrid:
    """A sheet while it is being read. Its cost follows the cells that are filled, wherever they stand.

    A reader calls `add_row`. It notes merged cells in `merged`, the totals rows of tables in `totals`, and in
    `uncomputed` any further cells that formulas would have filled, as an array formula does its block.
    """

    def __init__(self, name: str) -> None:
        self.merged: list[Area] = []
        self.uncomputed: list[Area] = []
        self.totals: dict[int, Sequence[int]] = {}
        self._name = name
        self._rows: dict[int, list[Any]] = {}
        self._hidden: list[range] = []
        self._width = 0
        self._size = 0
        self._cut_at = 0

    def add_row(
        self,
        number: int,
        cells: Mapping[int, Any],
        *,
        hidden: bool = False,
        subtotals: Collection[int] = (),
        repeats: int = 1,
    ) -> None:
        """Add `repeats` equal rows from `number` on. `subtotals` are the columns whose formulas call SUBTOTAL."""
        numbers = range(number, number + repeats)
        filled = {column: value for column, cell in cells.items() if (value := _normal(cell)) != ""}
        if hidden:
            self._hidden.append(numbers)
        if not filled:
            return
        if max(filled) >= COLUMNS:
            raise ValueError(f"row {number} has a cell beyond the last column")
        row: list[Any] = [""] * (max(filled) + 1)
        self._width = max(self._width, len(row))
        for column, value in filled.items():
            row[column] = value
        if subtotals and _only_sums_up(filled, subtotals):
            self.totals[number] = range(COLUMNS)
        for own in numbers:
            if not self._store(own, row):
                break

    def sheet(self) -> Sheet:
        """Return the finished sheet, whose rows each end with their last filled cell."""
        for area in self.merged:
            self._merge(area)
        for area in self.uncomputed:
            self._fill(area.rows, area.columns.start, [UNCOMPUTED] * len(area.columns))
        rows = {number: row for number, row in sorted(self._rows.items()) if row}
        hidden = frozenset(number for numbers in self._hidden for number in self._stored(numbers))
        return Sheet(rows, self._name, hidden=hidden, totals=self.totals, cut_at=self._cut_at)

    def _store(self, number: int, row: list[Any]) -> bool:
        """Keep a row, and return whether there was room. Repeated rows share a list, so none is changed in place."""
        self._size += len(row) - len(self._rows.get(number, ()))
        if self._size > MOST_CELLS or len(self._rows) >= MOST_ROWS:
            self._cut_at = self._cut_at or number
            return False
        self._rows[number] = row
        return True

    def _stored(self, numbers: range) -> list[int]:
        """Return those of the rows that have cells, by the shorter of the two searches."""
        if len(numbers) < len(self._rows):
            return [number for number in numbers if number in self._rows]
        return [number for number in self._rows if number in numbers]

    def _merge(self, area: Area) -> None:
        """Give a merged cell's value to each of its rows, and drop what it covers, which the user cannot see."""
        left, right = area.columns.start, min(area.columns.stop, self._width)
        if left >= right:
            return
        first_row = self._rows.get(area.rows.start, [])
        value = first_row[left] if left < len(first_row) else ""
        numbers = area.rows if value != "" else self._stored(area.rows)
        self._fill(numbers, left, [value] + [""] * (right - left - 1))

    def _fill(self, numbers: Sequence[int], left: int, cells: list[Any]) -> None:
        """Put `cells` into each of the rows, from the column `left` on."""
        for number in numbers:
            row = self._rows.get(number, [])
            row = row[:left] + [""] * (left - len(row)) + cells + row[left + len(cells) :]
            while row and row[-1] == "":
                row.pop()
            if not self._store(number, row):
                break


def _normal(cell: Any) -> Any:
    """Return a number as one, whole if it can be, and all else as text, so that a date is refused and not counted."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    return cell if isinstance(cell, int | float) else tidied(str(cell))


def _only_sums_up(filled: Mapping[int, Any], subtotals: Collection[int]) -> bool:
    """Whether a row has only subtotals, after a label in any language. A case may use SUBTOTAL for its number."""
    first = min(filled)
    return all(column in subtotals or (column == first and isinstance(cell, str)) for column, cell in filled.items())
