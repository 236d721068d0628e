"""Two columns of coordinates out of a file, however a spreadsheet or a script has saved it."""

import csv
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array
from surfflow.outlines import formats
from surfflow.outlines.columns import Naming, axial_naming, choose_columns, columns_by_name
from surfflow.outlines.points import FEWEST_POINTS, OutlineError, Points
from surfflow.sheets.cells import ERROR_CELL, NUMBER, PLAIN, number_in

_SAMPLE = 200  # lines from which the dialect is recognised
_BLANK = ' \t,;|"'  # a line of nothing but these is empty
_UNLISTED_ERROR = re.compile(r"#[^\W\d]\w+")  # in capitals and between two points, it is an error and no comment
_MISSING_CELL = re.compile(r"[+-]?(?:nan|inf|infinity|1\.#\w+)|n/?a|null|none|#{4,}", re.IGNORECASE)
"""What stands for a missing number. A row of these may end a polygon or draw a rule, so they count only
beside a number.
"""


class _Dialect(NamedTuple):
    """How a file writes its rows of data."""

    delimiter: str  # a space stands for any run of white space
    mark: str  # the decimal mark
    numeric: tuple[int, ...]  # the columns that hold numbers


def read_points(
    content: bytes, columns: tuple[str, ...] | None, decimal: str | None, axisymmetric: bool = False
) -> tuple[Points, Naming]:
    """Return a file's points in the order in which it lists them, and what its header says of a drop's axis.

    For the options, see `read_outline`.
    """
    if content.startswith(formats.NPY_START):
        table = formats.from_npy(content)
        lines, header = np.arange(1, len(table) + 1), list[str]()
    else:
        table, lines, header = _from_text(formats.decode(content), decimal)
    if len(table) == 2 and table.shape[1] >= FEWEST_POINTS:  # a row of x over a row of y
        filled = np.flatnonzero(np.isfinite(table).any(axis=0))  # the rows may begin with their names
        table, header = table.T[filled[0] : filled[-1] + 1] if len(filled) else table.T, []
        lines = np.full(len(table), lines[0])
    if len(table) < FEWEST_POINTS:
        raise OutlineError(f"it has {len(table)} rows of coordinates, and an outline needs at least {FEWEST_POINTS}")
    chosen = choose_columns(table, header, columns, int(lines[0]), axisymmetric)
    x, y = table[:, chosen].T
    if not (finite := (abs(x) < 1e100) & (abs(y) < 1e100)).all():
        raise OutlineError(f"line {lines[finite.argmin()]} has a coordinate that is not a finite number")
    return Points(x + 1j * y, lines), axial_naming(header, chosen) if axisymmetric else Naming()


def _cells(line: str, delimiter: str) -> list[str]:
    """Split a line into cells, without their quotes and padding, and without the empty cells at its end."""
    if delimiter == " ":
        return [cell.strip("\"'") for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    cells = [cell.strip() for cell in cells or line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric_columns(cells: list[str], mark: str) -> tuple[int, ...]:
    """Return the indices of the cells that are numbers with the decimal mark `mark`."""
    return tuple(k for k, cell in enumerate(cells) if NUMBER[mark].fullmatch(cell))


def _detect_dialect(lines: list[str], decimal: str | None) -> _Dialect:
    """Return the dialect that explains the most lines.

    Ties go to more numeric columns, then to fewer cells of text, then to fewer separators between thousands.
    """
    sample = lines[:: max(1, len(lines) // _SAMPLE)]
    scores = {}
    for delimiter in ";\t,| ":
        rows = [_cells(line, delimiter) for line in sample]
        for mark in {"point": ".", "comma": ",", None: ".,"}[decimal]:
            layouts = Counter(numeric for row in rows if len(numeric := _numeric_columns(row, mark)) >= 2)
            for numeric, count in layouts.most_common(1):
                cells = [row[k] for row in rows if _numeric_columns(row, mark) == numeric for k in numeric]
                grouped = sum(("," if mark == "." else ".") in cell for cell in cells)
                text = sum(len(row) - len(numeric) for row in rows)
                scores[_Dialect(delimiter, mark, numeric)] = count, len(numeric), -text, -grouped
    if not scores:
        raise OutlineError("no line has two numbers; it needs x and y, separated by a comma, semicolon, tab or space")
    return max(scores, key=lambda dialect: scores[dialect])


def _from_text(text: str, decimal: str | None) -> tuple[Array, Array, list[str]]:
    """Return the table (NaN in columns of text), its rows' line numbers, and the header's cells.

    Comments begin with #, % or //. Other text may stand above and below the data, but not among it.
    """
    lines = re.split(r"\r\n|\r|\n", unicodedata.normalize("NFKC", text).translate(PLAIN))
    content = {n: re.sub(r"\s+(#|%|//).*", "", line) for n, line in enumerate(lines, 1) if line.strip(_BLANK)}
    content = {n: line for n, line in content.items() if line and not line.lstrip('"').startswith(("#", "%", "//"))}
    dialect = _detect_dialect(list(content.values()), decimal)
    _refuse_error_cells(lines, dialect)
    rows = _data_rows(content, dialect)
    table = np.full((len(rows), dialect.numeric[-1] + 1), np.nan)
    table[:, dialect.numeric] = [[number_in(cell, dialect.mark) for cell in row] for row in rows.values()]
    first, last = min(rows), max(rows)
    for number in [n for n in content if n < first][-1:] + [n for n in content if n > last][:1]:
        if _is_broken_row(_cells(content[number], dialect.delimiter), dialect.mark, table):
            raise _stray_line_error(number, content)
    if decimal is None:
        _refuse_ambiguous_mark(rows, dialect.mark)
    above = [line for line in lines[: first - 1] if line.strip(_BLANK)]
    width = len(_cells(content[first], dialect.delimiter))
    return table, np.array(list(rows)), _header(above[-2:], dialect.delimiter, width)


def _data_rows(content: dict[int, str], dialect: _Dialect) -> dict[int, list[str]]:
    """Return the numeric cells of each row of data by its line number, or raise if another line stands among them.

    A row may have further numbers only if the dialect leaves room for a column of text, such as a label, before its
    last numeric column.
    """
    numeric, rows, stray = dialect.numeric, {}, None
    for number, line in content.items():
        cells = _cells(line, dialect.delimiter)
        found = _numeric_columns(cells, dialect.mark)
        if found == numeric or (set(found) > set(numeric) and numeric != tuple(range(len(numeric)))):
            if stray:
                raise _stray_line_error(stray, content)
            rows[number] = [cells[k] for k in numeric]
        elif rows:
            stray = stray or number
            if found[:1] == numeric[:1]:  # a broken row, where text would be a footer
                raise _stray_line_error(stray, content)
    return rows


def _refuse_error_cells(lines: list[str], dialect: _Dialect) -> None:
    """Refuse a row with an error in a column of numbers, lest it be skipped as a comment, a header or a footer.

    In a file of a few long lines the points run across, as a row of x over a row of y, and every cell is looked at.
    """
    filled_lines = sum(bool(line.strip()) for line in lines)
    points_run_across = len(dialect.numeric) >= FEWEST_POINTS and filled_lines < FEWEST_POINTS
    for number, line in enumerate(lines, 1):
        if not re.search("[#:nN]", line):  # a quick test, since every error has one of these
            continue
        cells = _cells(line, dialect.delimiter)
        if not points_run_across:
            cells = [cells[k] for k in dialect.numeric] if len(cells) > dialect.numeric[-1] else []
        numbers = len(_numeric_columns(cells, dialect.mark))
        errors = [cell for cell in cells if ERROR_CELL.fullmatch(cell)]
        missing = [] if points_run_across else [cell for cell in cells if _MISSING_CELL.fullmatch(cell)]
        unlisted = [cell for cell in cells if _UNLISTED_ERROR.fullmatch(cell) and cell.isupper()]
        if unlisted and numbers and not errors and 1 < number < len(lines):
            beside = {_numeric_columns(_cells(lines[k], dialect.delimiter), dialect.mark) for k in (number - 2, number)}
            errors = unlisted if beside == {dialect.numeric} else []
        is_row = points_run_across or numbers + len(errors) + len(missing) + cells.count("") == len(cells)
        if is_row and (errors or (missing and numbers)):
            raise OutlineError(f"line {number} has {(errors + missing)[0]!r} in place of a number; mend the cell or "
                               "remove the point")  # fmt: skip


def _is_broken_row(cells: list[str], mark: str, table: Array) -> bool:
    """Whether a line next to the data is a point with a bad cell, and no header or footer.

    It is if each of its numbers lies within the range of its column, widened by a tenth at either end.
    """
    found = _numeric_columns(cells, mark)
    if not found or len(cells) > table.shape[1] or cells == ["", *map(str, range(len(cells) - 1))]:  # pandas' header
        return False
    low, high = table.min(axis=0), table.max(axis=0)
    return all(abs(number_in(cells[k], mark) - (low[k] + high[k]) / 2) <= 0.6 * (high[k] - low[k]) for k in found)


def _stray_line_error(number: int, content: dict[int, str]) -> OutlineError:
    shown = f"line {number} ({content[number].strip()[:60]!r})"
    return OutlineError(f"{shown} does not have the numbers that the other lines have; mend or remove it")


def _refuse_ambiguous_mark(rows: dict[int, list[str]], mark: str) -> None:
    """Refuse 998 next to 1,002: the mark may well separate thousands."""
    marked = [(cell, line) for line, row in rows.items() for cell in row if mark in cell]
    if marked and all(re.fullmatch(rf"[+-]?[1-9]\d?[{mark}]\d{{3}}", cell) for cell, _ in marked):
        mixed = (column for column in zip(*rows.values(), strict=True) if any(mark in cell for cell in column))
        if any(re.fullmatch(r"[+-]?\d{3}", cell) for column in mixed for cell in column):
            cell, line = marked[0]
            raise OutlineError(f"in {cell!r} on line {line}, {mark!r} could be a decimal mark or a thousands "
                               "separator; say which mark is the decimal one with shape.decimal=point or "
                               "shape.decimal=comma")  # fmt: skip


def _header(above: list[str], delimiter: str, width: int) -> list[str]:
    """Return the column names from the lines above the data; the last of them may hold units."""
    found: list[str] = []
    for line in above:
        line = line.lstrip("#%/ ")
        cells = _cells(re.sub(r"\s*[(\[].*?[)\]]", "", line) if delimiter == " " else line, delimiter)
        cells = ["", *cells] if len(cells) == width - 1 else cells  # an index column often has no name
        if len(cells) == width and not (found and columns_by_name(found)):
            found = cells
    return found
