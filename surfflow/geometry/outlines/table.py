"""Two columns of coordinates out of a file, however a spreadsheet or a script has saved it."""

import csv
import re
import unicodedata
from collections import Counter

import numpy as np

from surfflow.arrays import Array
from surfflow.geometry.outlines import formats
from surfflow.geometry.outlines.columns import choose, named
from surfflow.geometry.outlines.points import FEWEST_POINTS, OutlineError, Points

_SAMPLE = 200  # lines from which the dialect is recognised
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|\d+)(?:{end})?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    )
    for mark, other, end in ((".", ",", r"\.\d*"), (",", ".", r",\d+"))
}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\ufeff": None,
                        "\x1a": None})  # fmt: skip
# What a spreadsheet writes where a formula fails, in any language: #VALUE!, #¿NOMBRE?, #N/A, #Н/Д, Err:502. Most of
# them could pass for comments. The few words for #N/A that have no punctuation are listed.
_ERROR_CELL = re.compile(
    r"#[¡¿]?[^\W\d][\w/.]*(?: \w+)?[!?]|#[^\W\d]/[^\W\d](?: .*)?|#(?:NV|YOK|HIÁNYZIK|NEDOSTUPN\w+|NENÍ_K_DISPOZICI|"
    r"GETTING_DATA)|[^\W\d]+: ?[57]\d\d"
)
_UNLISTED_ERROR = re.compile(r"#[^\W\d]\w+")  # in capitals and between two points, it is an error and no comment
# What stands for a missing number. A whole row of these may end a polygon or draw a rule, so they count only beside a
# number.
_MISSING_CELL = re.compile(r"[+-]?(?:nan|inf|infinity|1\.#\w+)|n/?a|null|none|#{4,}", re.IGNORECASE)


def read_points(content: bytes, columns: tuple[str, ...] | None, decimal: str | None) -> Points:
    """Return a file's points in the order in which it lists them."""
    header: list[str]
    if formats.is_npy(content):
        table, header = formats.from_npy(content), []
        lines = np.arange(1, len(table) + 1)
    else:
        table, lines, header = _from_text(formats.decode(content), decimal)
    if len(table) == 2 and table.shape[1] >= FEWEST_POINTS:  # a row of x over a row of y
        filled = np.flatnonzero(np.isfinite(table).any(axis=0))  # the rows may begin with their names
        table, header = table.T[filled[0] : filled[-1] + 1] if len(filled) else table.T, []
        lines = np.full(len(table), lines[0])
    if len(table) < FEWEST_POINTS:
        raise OutlineError(f"it has {len(table)} rows of coordinates, and an outline needs at least {FEWEST_POINTS}")
    x, y = table[:, choose(table, header, columns, int(lines[0]))].T
    if not (finite := (abs(x) < 1e100) & (abs(y) < 1e100)).all():
        raise OutlineError(f"line {lines[finite.argmin()]} has a coordinate that is not a finite number")
    return Points(x + 1j * y, lines)


def _cells(line: str, delimiter: str) -> list[str]:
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


def _pattern(cells: list[str], mark: str) -> tuple[int, ...]:
    """Return which cells are numbers."""
    return tuple(k for k, cell in enumerate(cells) if _NUMBER[mark].fullmatch(cell))


def _value(cell: str, mark: str) -> float:
    if mark == "." and "," not in cell and cell[-1:].isdigit():
        try:
            return float(cell)
        except ValueError:
            pass
    return float(re.sub("[dD]", "e", re.sub(rf"[^-+\deEdD{mark}]", "", cell)).replace(",", "."))


def _dialect(lines: list[str], decimal: str | None) -> tuple[str, str, tuple[int, ...]]:
    """Return the delimiter, the decimal mark and the numeric columns that explain the most lines."""
    sample = lines[:: max(1, len(lines) // _SAMPLE)]
    options = []
    for delimiter in ";\t,| ":
        rows = [_cells(line, delimiter) for line in sample]
        for mark in {"point": ".", "comma": ",", None: ".,"}[decimal]:
            patterns = Counter(pattern for row in rows if len(pattern := _pattern(row, mark)) >= 2)
            for pattern, count in patterns.most_common(1):
                cells = [row[k] for row in rows if _pattern(row, mark) == pattern for k in pattern]
                grouped = sum((set(".,") - {mark}).pop() in cell for cell in cells)
                text = sum(len(row) - len(pattern) for row in rows)
                options.append(((count, len(pattern), -text, -grouped), delimiter, mark, pattern))
    if not options:
        raise OutlineError("no line has two numbers; it needs x and y, separated by a comma, semicolon, tab or space")
    return max(options, key=lambda option: option[0])[1:]


def _from_text(text: str, decimal: str | None) -> tuple[Array, Array, list[str]]:
    """Return the table (NaN in columns of text), its rows' line numbers, and the header's cells."""
    everything = re.split(r"\r\n|\r|\n", unicodedata.normalize("NFKC", text).translate(_PLAIN))
    content = {n: re.sub(r"\s+(#|%|//).*", "", line) for n, line in enumerate(everything, 1) if line.strip(' \t,;|"')}
    content = {n: line for n, line in content.items() if line and not line.lstrip('"').startswith(("#", "%", "//"))}
    delimiter, mark, pattern = _dialect(list(content.values()), decimal)
    rows, numbers, stray = [], [], None
    _refuse_error_cells(everything, delimiter, mark, pattern)
    for number, line in content.items():
        cells = _cells(line, delimiter)
        found = _pattern(cells, mark)
        if found == pattern or (set(found) > set(pattern) and pattern != tuple(range(len(pattern)))):
            if stray:
                raise _stray(stray, content)
            rows.append([cells[k] for k in pattern])
            numbers.append(number)
        elif rows:
            if pattern[0] in found and pattern[0] == found[0]:  # a broken row, where text would be a footer
                raise _stray(stray or number, content)
            stray = stray or number
    table = np.full((len(rows), pattern[-1] + 1), np.nan)
    table[:, pattern] = [[_value(cell, mark) for cell in row] for row in rows]
    order = list(content)
    for neighbour in order.index(numbers[0]) - 1, order.index(numbers[-1]) + 1:
        if 0 <= neighbour < len(order) and _is_broken_row(_cells(content[order[neighbour]], delimiter), mark, table):
            raise _stray(order[neighbour], content)
    if decimal is None:
        _check_grouping(rows, numbers, mark)
    above = [line for line in everything[: numbers[0] - 1] if line.strip(' \t,;|"')]
    width = len(_cells(content[numbers[0]], delimiter))
    return table, np.array(numbers), _header(above[-2:], delimiter, width)


def _refuse_error_cells(lines: list[str], delimiter: str, mark: str, pattern: tuple[int, ...]) -> None:
    """Refuse a row with an error in a column of numbers, lest it be skipped as a comment, a header or a footer."""
    points_run_across = len(pattern) >= FEWEST_POINTS and sum(bool(line.strip()) for line in lines) < FEWEST_POINTS
    for number, line in enumerate(lines, 1):
        if not re.search("[#:nN]", line):  # a quick test, since every error has one of these
            continue
        cells = _cells(line, delimiter)
        if not points_run_across:
            cells = [cells[k] for k in pattern] if len(cells) > pattern[-1] else []
        numbers = len(_pattern(cells, mark))
        errors = [cell for cell in cells if _ERROR_CELL.fullmatch(cell)]
        missing = [] if points_run_across else [cell for cell in cells if _MISSING_CELL.fullmatch(cell)]
        unlisted = [cell for cell in cells if _UNLISTED_ERROR.fullmatch(cell) and cell.isupper()]
        if unlisted and numbers and not errors and 1 < number < len(lines):
            beside = {_pattern(_cells(lines[k], delimiter), mark) for k in (number - 2, number)}
            errors = unlisted if beside == {pattern} else []
        is_row = points_run_across or numbers + len(errors) + len(missing) + cells.count("") == len(cells)
        if is_row and (errors or (missing and numbers)):
            raise OutlineError(
                f"line {number} has {(errors + missing)[0]!r} in place of a number; mend the cell or remove the point"
            )


def _is_broken_row(cells: list[str], mark: str, table: Array) -> bool:
    """Whether a line next to the data is a point with a bad cell, and no header or footer: its numbers would fit."""
    found = _pattern(cells, mark)
    if not found or len(cells) > table.shape[1] or cells == ["", *map(str, range(len(cells) - 1))]:  # pandas' header
        return False
    low, high = table.min(axis=0), table.max(axis=0)
    return all(abs(_value(cells[k], mark) - (low[k] + high[k]) / 2) <= 0.6 * (high[k] - low[k]) for k in found)


def _stray(number: int, content: dict[int, str]) -> OutlineError:
    shown = content[number].strip()[:60]
    return OutlineError(
        f"line {number} ({shown!r}) does not have the numbers that the other lines have; mend or remove it"
    )


def _check_grouping(rows: list[list[str]], numbers: list[int], mark: str) -> None:
    """Refuse 998 next to 1,002: the mark may well separate thousands."""
    marked = [(cell, line) for row, line in zip(rows, numbers, strict=True) for cell in row if mark in cell]
    if marked and all(re.fullmatch(rf"[+-]?[1-9]\d?[{mark}]\d{{3}}", cell) for cell, _ in marked):
        columns = zip(*rows, strict=True)
        mixed = (column for column in columns if any(mark in cell for cell in column))
        if any(re.fullmatch(r"[+-]?\d{3}", cell) for column in mixed for cell in column):
            cell, line = marked[0]
            raise OutlineError(f"in {cell!r} on line {line}, {mark!r} may mark decimals or thousands; say which mark "
                               "is the decimal one with shape.decimal=point or shape.decimal=comma")  # fmt: skip


def _header(above: list[str], delimiter: str, width: int) -> list[str]:
    """Return the column names from the lines above the data; the last of them may hold units."""
    found: list[str] = []
    for line in above:
        line = line.lstrip("#%/ ")
        cells = _cells(re.sub(r"\s*[(\[].*?[)\]]", "", line) if delimiter == " " else line, delimiter)
        cells = [""] * (len(cells) == width - 1) + cells  # an index column often has no name
        if len(cells) == width and not (found and named(found)):
            found = cells
    return found
