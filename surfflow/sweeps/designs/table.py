"""`design=table`: the rows of a spreadsheet whose header names config keys. docs/designs.md has the rules."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from surfflow.case import InputError, Lab
from surfflow.case.case import GROUPS, KEYS
from surfflow.case.values import plain, refuse, unknown_key
from surfflow.cells import ERROR_CELL, NUMBER, number_in
from surfflow.sweeps.designs.row import Row
from surfflow.sweeps.designs.sheets import UNCOMPUTED, Sheet, sheets_in

LIST_KEYS = ("regrid.times", "regrid.points", "shape.columns", "forcing.times", "forcing.values")
PATH_KEYS = ("shape.path", "start")
REMARKS = re.compile(r"#.*|case|name|label|id|no\.?|index|(note|comment|remark|description)s?|unnamed: \d+", re.I)
"""The headers of columns that are for the reader, and are skipped."""
TOTAL = re.compile(r"(grand |sub)?(total|sum)s?:?", re.I)
HEADER_WITHIN = 50  # rows, above which there may be a title and remarks
_SYMBOLS = {"ca": "capillary", "λ": "viscosity_ratio", "lambda": "viscosity_ratio", "pe": "peclet", "bo": "bond"}
_SYMBOLS |= {"péclet": "peclet", "bi": "surfactant.biot"}


def _squeezed(text: str) -> str:
    return re.sub(r"[\s._-]+", "", text.casefold())


_BY_HEADER = {_squeezed(key): key.removesuffix(".name") for key in KEYS if key not in ("lab", "mesh", "limits")}
_BY_HEADER |= _SYMBOLS


def read_table(path: str) -> list[Row]:
    """Return the rows of a file. A path in it that does not lead from here may lead from the file's folder."""
    try:
        sheet, first = _with_header(sheets_in(Path(path).expanduser().read_bytes()))
    except OSError as error:
        raise InputError(f"design.path={path} cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"design.path={path} cannot be read: {error}") from None
    where = f"{path}, sheet {sheet.name}" if sheet.name else path
    header, below = sheet.rows[first], enumerate(sheet.rows[first + 1 :], first + 2)
    lines = {f"{where}, row {number}": cells for number, cells in below if _is_a_case(cells, header)}
    rows = _rows(f"{where}, row {first + 1}", header, lines, sheet.delimiter)
    for row, key in ((row, key) for row in rows for key in PATH_KEYS if isinstance(row.values.get(key), str)):
        beside = Path(path).parent / row.values[key]
        if not os.path.exists(row.values[key]) and os.path.exists(beside.expanduser()):
            row.values[key] = str(beside)
    return rows


def frame_rows(frame: pd.DataFrame) -> list[Row]:
    """Return the rows of a DataFrame, in which NaN and None are empty cells."""
    lines = {
        f"the DataFrame, row {number} (index {index})": ["" if pd.isna(cell) is True else plain(cell) for cell in cells]
        for number, (index, *cells) in enumerate(frame.itertuples(name=None))
    }
    return _rows("the DataFrame's header", [str(name) for name in frame.columns], lines, "")


def _named(cell: Any) -> tuple[str | None, str]:
    """Return the key that a header's cell names, or None; and the unit that it gives in brackets."""
    found = re.fullmatch(r"(?s)(.*?)\s*(?:[(\[](.*)[)\]])?", str(cell))
    assert found
    return _BY_HEADER.get(_squeezed(found[1])), found[2] or ""


def _with_header(sheets: list[Sheet]) -> tuple[Sheet, int]:
    """Return the sheet to read, and the index of its header: the first row that names the most keys.

    Of a workbook that is the first sheet with any key. Of the ways to split text, it is the one that finds the most.
    """

    def score(cells: list[Any], delimiter: str) -> int:
        named = [_named(cell.removeprefix("#"))[0] is not None for cell in cells if isinstance(cell, str) and cell]
        return 0 if delimiter == " " and not all(named) else sum(named)  # the words of a title may hold a key

    best = [
        max(((score(cells, sheet.delimiter), -k) for k, cells in enumerate(sheet.rows[:HEADER_WITHIN])), default=(0, 0))
        for sheet in sheets
    ]
    scores = [min(count, 1) if sheet.name else count for sheet, (count, _) in zip(sheets, best, strict=True)]
    if not any(scores):
        raise InputError("no row names a key; the header must name one for each column, such as capillary or peclet")
    chosen = scores.index(max(scores))
    return sheets[chosen], -best[chosen][1]


def _is_a_case(cells: list[Any], header: list[Any]) -> bool:
    """Empty rows, comments, totals and repeats of the header are none. A spreadsheet's error is no comment."""
    first = next((cell for cell in cells if cell != ""), "")
    is_comment = cells[:1] == [first] and re.match(r"#(?!\d|#{3})", str(first)) and not ERROR_CELL.fullmatch(first)
    return first != "" and not is_comment and not TOTAL.fullmatch(str(first)) and cells != header


def _letters(index: int) -> str:
    """Return a column's name in a spreadsheet: A for 0, and AA for 26."""
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _keys(place: str, header: list[Any], lines: dict[str, list[Any]]) -> dict[int, str]:
    """Return the key of each column that has one. Only the first, such as pandas' index, may have cells but no name."""
    keys: dict[int, str] = {}
    for index in range(max(map(len, [header, *lines.values()]))):
        text, column = str(header[index]) if index < len(header) else "", f"column {_letters(index)}"
        key, unit = _named(text.removeprefix("#") if index == 0 else text)
        if not text:
            filled = (row for row, cells in lines.items() if index and cells[index : index + 1] not in ([], [""]))
            if row := next(filled, None):
                raise InputError(f"{row}, {column}: {lines[row][index]} stands under no header. Name the column; or "
                                 "if a decimal comma has split a number, save the file with semicolons")  # fmt: skip
        elif key is None and not REMARKS.fullmatch(text):
            raise InputError(f"{place}, {column}: {unknown_key(text, KEYS)} To skip a column, begin its name with #")
        elif key in keys.values():
            raise InputError(f"{place}, {column}: {key} has a column already")
        elif key:
            _check_unit(key, unit, f"{place}, {column}")
            keys[index] = key
    return keys


def _check_unit(key: str, unit: str, place: str) -> None:
    """No unit is converted, so a header may state only the key's own."""
    own = Lab.unit(key.removeprefix("lab.")) if key.startswith("lab.") else "1"
    if _squeezed(unit) not in ("", _squeezed(own)) and _named(unit)[0] != key:
        wanted = "has no unit" if own == "1" else f"is in {own}"
        raise InputError(f"{place}: {key} {wanted}, but the header says {unit}; convert the values, and leave that out")


def _rows(place: str, header: list[Any], lines: dict[str, list[Any]], delimiter: str) -> list[Row]:
    """Return the rows for `lines`, which holds the cells under each one's place. `place` is that of the header."""
    keys = _keys(place, header, lines)
    columns = {key: f"column {_letters(index)} ({key})" for index, key in keys.items()}
    given = {
        row: {key: cells[k] for k, key in keys.items() if k < len(cells) and not _is_empty(cells[k])}
        for row, cells in lines.items()
    }
    marks = _decimal_marks((cell for cells in given.values() for cell in cells.values()), delimiter)
    rows: list[Row] = []
    for where, cells in given.items():
        if cells:  # otherwise the line has only a remark
            rows.append(row := Row(len(rows), {}, where, columns))
            with row.blamed():
                row.values.update((key, _value(key, cell, marks)) for key, cell in cells.items())
    if not rows:
        raise InputError(f"{place}: no case stands under the header")
    return rows


def _is_empty(cell: Any) -> bool:
    return isinstance(cell, str) and not cell


def _marks_of(cell: str) -> str:
    """Return the decimal marks with which a cell is a number."""
    return "".join(mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell))


def _decimal_marks(cells: Iterable[Any], delimiter: str) -> str:
    """Return the marks that the file may use, going by the numbers that can be read in only one way."""
    shown = {marks for cell in cells if isinstance(cell, str) and len(marks := _marks_of(cell)) == 1}
    return "".join(shown) or (".," if delimiter == ";" else "")


def _value(key: str, cell: Any, marks: str) -> Any:
    """Return what a cell stands for. Text that is no number is left for the key to take or refuse."""
    if not isinstance(cell, str):
        return cell
    text = cell.removeprefix("'")  # with which a spreadsheet marks text
    if text == UNCOMPUTED:
        raise InputError(f"{key} is a formula whose value the file lacks; open it in a spreadsheet, and save it")
    if text.casefold() in ("null", "none"):
        return None
    if key in PATH_KEYS:
        return text
    if key in LIST_KEYS:
        return [item.strip("'\"") for item in re.split(r"\s*[,;]\s*|\s+", text.strip("[]() ")) if item]
    possible = _marks_of(text)
    if len(possible) == 2 and number_in(text, ".") != number_in(text, ","):  # as in 1,000 or 1.250
        possible = marks or ("." if "." in text else "")
        if len(possible) != 1:
            raise refuse(key, text, "its mark may be a decimal one or part thousands; write it as in 1e3 or 1.25e0")
    if not possible:
        is_own_kind = key in GROUPS and text.lower() not in GROUPS[key]  # a user's config file may have capitals
        return "inf" if text == "∞" else text.lower() if text.isalpha() and not is_own_kind else text
    number = number_in(text, possible[0])
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
