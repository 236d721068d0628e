"""`design=table`: the rows of a spreadsheet whose header names config keys. docs/designs.md has the rules."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from surfflow.case import InputError
from surfflow.case.case import GROUPS
from surfflow.case.values import plain, refuse
from surfflow.cells import ERROR_CELL, NUMBER, number_in
from surfflow.sweeps.designs.headers import NAMES, key_named, letters, read_header
from surfflow.sweeps.designs.row import Row
from surfflow.sweeps.designs.sheets import UNCOMPUTED, Sheet, sheets_in

LIST_KEYS = (
    *("regrid.times", "regrid.points", "shape.columns", "forcing.times", "forcing.values"),
    *("drops.x", "drops.y", "drops.radius", "drops.viscosity_ratio"),
)
PATH_KEYS = ("shape.path", "start")
TOTAL = re.compile(r"(grand |sub)?(total|sum)s?:?", re.I)
HEADER_WITHIN = 50  # rows, above which there may be a title and remarks


def read_table(path: str) -> list[Row]:
    """Return the rows of a file. A path in it that does not lead from here may lead from the file's folder."""
    try:
        sheet, first = _with_header(sheets_in(Path(path).expanduser().read_bytes()))
    except OSError as error:
        raise InputError(f"design.path={path} cannot be read: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"design.path={path} cannot be read: {error}") from None
    where = f"{path}, sheet {sheet.name}" if sheet.name else path
    _check_layout(sheet, first, where)
    header, below = sheet.rows[first], enumerate(sheet.rows[first + 1 :], first + 2)
    lines = {f"{where}, row {number}": cells for number, cells in below if _is_a_case(cells, header)}
    rows = _rows(f"{where}, row {first + 1}", header, lines, sheet.delimiter)
    for row, key in ((row, key) for row in rows for key in PATH_KEYS if isinstance(row.values.get(key), str)):
        beside = Path(path).parent / row.values[key]
        if not os.path.exists(row.values[key]) and os.path.exists(beside.expanduser()):
            row.values[key] = str(beside)
    return rows


def frame_rows(frame: pd.DataFrame) -> list[Row]:
    """Return the rows of a DataFrame, in which NaN and None are empty cells. A named index counts as a column."""
    is_named = any(name and (key_named(name) or NAMES.fullmatch(str(name))) for name in frame.index.names)
    table = frame.reset_index() if is_named else frame
    lines = {
        f"the DataFrame, row {number} (index {index})": ["" if pd.isna(cell) is True else plain(cell) for cell in cells]
        for number, (index, *cells) in enumerate(table.itertuples(name=None))
    }
    return _rows("the DataFrame's header", list(table.columns) or [""], lines, "", keep_empty=True)


def _with_header(sheets: list[Sheet]) -> tuple[Sheet, int]:
    """Return the sheet to read, and the index of its header: the first row that names the most keys.

    Of a workbook that is the first sheet with any key. Of the ways to split text, it is the one that finds the most.
    """

    def score(cells: list[Any], delimiter: str) -> int:
        named = [
            key_named(cell.removeprefix("#")) is not None for cell in cells if isinstance(cell, str) and cell.strip("#")
        ]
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


def _check_layout(sheet: Sheet, first: int, where: str) -> None:
    """Refuse what would be lost or misplaced without a word. `first` is the index of the header."""
    if sheet.open_quote:
        raise InputError(f"{where}, row {sheet.open_quote}: a quote is left open, and takes later rows into its cell")
    header = sheet.rows[first]
    for number, cells in enumerate(sheet.rows, 1):
        filled = [cell for cell in cells if cell != ""]
        if number <= first and len(filled) == 2 and (key := key_named(str(filled[0]).rstrip(":="))):
            raise InputError(f"{where}, row {number}: {key} stands above the header, where it is ignored; give it "
                             "a column, or set it in the command")  # fmt: skip
        is_short = len(filled) < sum(cell not in ("", "#") for cell in header)
        if number > first + 1 and sheet.delimiter == " " and _is_a_case(cells, header) and is_short:
            raise InputError(f"{where}, row {number}: between spaces an empty cell has no place; use commas")


def _rows(
    place: str, head: list[Any], lines: dict[str, list[Any]], delimiter: str, keep_empty: bool = False
) -> list[Row]:
    """Return the rows for `lines`, which holds the cells under each one's place. `place` is that of the header.

    A line that sets no key is a case only with `keep_empty`, or if it has a name beside its empty cells. Otherwise it
    is a remark.
    """
    head = head[1:] if delimiter == " " and head[0] == "#" else head
    keys, names = read_header(place, head)
    columns = {key: f"column {letters(index)} ({key})" for index, key in keys.items()}
    filled = {where: {k: cell for k, cell in enumerate(cells) if not _is_empty(cell)} for where, cells in lines.items()}
    marks = _decimal_marks((cell for cells in filled.values() for k, cell in cells.items() if k in keys), delimiter)
    rows: list[Row] = []
    for where, cells in filled.items():
        for k in (k for k in cells if k > 0 and head[k : k + 1] in ([], [""])):  # the first may be pandas' index
            raise InputError(f"{where}, column {letters(k)}: {cells[k]} stands under no header. Name the column; or if "
                             "a decimal comma has split a number, save the file with semicolons")  # fmt: skip
        name = str(cells.get(names, "")) if names is not None and len(lines[where]) > 1 else ""
        if keep_empty or name or cells.keys() & keys.keys():
            rows.append(row := Row(len(rows), {}, where, columns, name))
            with row.blamed():
                row.values.update((key, _value(key, cells[k], marks)) for k, key in keys.items() if k in cells)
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
    return "".join(shown) or (".," if delimiter in (";", "\t") else "")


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
        return [item if key == "shape.columns" else _value_of(key, item, marks) for item in _items(key, text, marks)]
    return _value_of(key, text, marks)


def _items(key: str, text: str, marks: str) -> list[str]:
    """Split a list. A comma with no space after it parts items only if nothing else does, and it is no decimal mark."""
    items = [item.strip("'\"") for item in re.split(r"\s*;\s*|,?\s+", text.strip("[]() ")) if item]
    if len(items) == 1 and (marks != "," or text[0] in "[(" or text.count(",") > 1):
        return [item.strip("'\"") for item in items[0].split(",")]
    if marks != "," and any("," in item for item in items):
        raise refuse(key, text, "a comma may be a decimal mark or part its items; write it as in [0, 1.5]")
    return items


def _value_of(key: str, text: str, marks: str) -> Any:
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
