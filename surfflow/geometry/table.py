"""Two columns of coordinates out of a file, however a spreadsheet or a script has saved it."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from surfflow.arrays import Array

_SAMPLE = 200  # lines from which the dialect is recognised
_OTHER_FORMATS = {b"PK\x03\x04": "an Excel or zip file", b"\xd0\xcf\x11\xe0": "an Excel file", b"MATLAB": "a MAT file",
                  b"Iout": "an ImageJ ROI file", b"\x89PNG": "an image", b"\xff\xd8\xff": "an image"}  # fmt: skip
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|\d+)(?:{end})?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    )
    for mark, other, end in ((".", ",", r"\.\d*"), (",", ".", r",\d+"))
}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\ufeff": None,
                        "\x1a": None})  # fmt: skip


class OutlineError(ValueError):
    """A file that does not describe one smooth closed outline."""


class Points(NamedTuple):
    z: Array
    lines: Array  # where in the file each point stands, from 1


def read_points(content: bytes, columns: tuple[str, ...] | None, decimal: str | None) -> Points:
    header: list[str]
    if content.startswith(b"\x93NUMPY"):
        table, header = _from_npy(content), []
        lines = np.arange(1, len(table) + 1)
    else:
        table, lines, header = _from_text(_decode(content), decimal)
    if len(table) == 2 and table.shape[1] >= 8:  # a row of x over a row of y
        table, header = table.T[np.isfinite(table).all(axis=0)], []
        lines = np.full(len(table), lines[0])
    if len(table) < 8:
        raise OutlineError(f"it has {len(table)} rows of coordinates, and an outline needs at least 8")
    x, y = table[:, _choose(table, header, columns, int(lines[0]))].T
    if not (finite := (abs(x) < 1e100) & (abs(y) < 1e100)).all():
        raise OutlineError(f"line {lines[finite.argmin()]} has a coordinate that is not a finite number")
    return Points(x + 1j * y, lines)


def _from_npy(content: bytes) -> Array:
    try:
        array = np.load(io.BytesIO(content))
        table = np.column_stack([array.real, array.imag]) if array.dtype.kind == "c" else array.astype(float)
    except (ValueError, TypeError, EOFError, MemoryError) as error:
        raise OutlineError(f"it is not a readable NumPy array of numbers ({error})") from None
    if table.ndim != 2:
        raise OutlineError(f"its array has shape {array.shape}; save one row for each point")
    return table


def _decode(content: bytes) -> str:
    """Digits are the same in all Windows code pages, so for them it does not matter which one is assumed."""
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise OutlineError(f"it is {kind}; save the x and y coordinates as CSV or plain text")
    head = content[:4096]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if head.count(0) > len(head) / 4:
        return content.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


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
        if len(cells) == width and not (found and _named(found)):
            found = cells
    return found


def _named(header: list[str]) -> list[int]:
    """Return the columns that are called x and y, if there is one of each."""
    exact = [[k for k, name in enumerate(header) if re.match(rf"{axis}(?![^\W_])", name, re.I)] for axis in "xy"]
    loose = [[k for k, name in enumerate(header) if re.search(rf"[\W_]{axis}(?![^\W_])", name, re.I)] for axis in "xy"]
    return next(([x[0], y[0]] for x, y in (exact, loose) if len(x) == len(y) == 1), [])


def _choose(table: Array, header: list[str], columns: tuple[str, ...] | None, first_line: int) -> list[int]:
    numeric = [k for k in range(table.shape[1]) if not np.isnan(table[:, k]).all()]
    if columns:
        names = {str(k + 1): k for k in numeric} | {header[k].lower(): k for k in numeric if header}
        if len(set(columns)) != 2 or not all(column.lower() in names for column in columns):
            raise OutlineError(
                f"shape.columns={list(columns)} must be two of its columns: {', '.join(filter(None, names))}"
            )
        return [names[column.lower()] for column in columns]
    if (named := _named(header)) and set(named) <= set(numeric):
        return named
    steps = np.diff(table, axis=0)
    # A coordinate of a closed curve goes both up and down; an index or a constant does not.
    varying = [k for k in numeric if np.nanmin(steps[:, k]) < 0 < np.nanmax(steps[:, k])]
    if len(varying) == 2:
        return varying
    if len(varying) < 2:
        raise OutlineError(
            f"from line {first_line} it lacks two columns that go both up and down, as x and y do on a closed outline; "
            "the outline is open, or a coordinate is missing"
        )
    raise OutlineError(
        f"from line {first_line} it has {len(numeric)} columns of numbers, and it is ambiguous which "
        "are x and y; name them in a header, or give their numbers, as in shape.columns=[2,3]"
    )
