"""`design=table`: the rows of a spreadsheet whose header names config keys. See docs/reference/table-files.md."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from surfflow.case import InputError
from surfflow.case.values import plain
from surfflow.sheets.cells import ERROR_CELL
from surfflow.sheets.files import sheets_in
from surfflow.sheets.sheet import LACKS_ITS_VALUE, UNCOMPUTED, Sheet, SheetError, in_words
from surfflow.sweeps.designs.headers import NAMES, key_named, letters, read_header
from surfflow.sweeps.designs.row import MAX_RUNS, Row
from surfflow.sweeps.designs.values import LIST_KEYS, PATH_KEYS, decimal_marks, located, value_in

__all__ = ["LIST_KEYS", "frame_rows", "read_table"]

TOTAL = re.compile(
    r"((grand |sub)?(total|sum)s?|(gesamt)?(ergebnis|summe)|gesamt|total[et]|totaal|total g[eé]n[eé]ral|somme|summ?a|"
    r"итого?|合計|集計|合计|总计|汇总) ?:?",
    re.I,
)
"""Labels of a totals row in several languages. In a CSV file nothing else marks such a row."""
FAILED_HEADERS = "#REF!", "#N/A", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"
"""Errors that may stand in a header. `ERROR_CELL` would also take a remark such as #done? for one."""
HEADER_WITHIN = 50  # rows, above which there may be a title and remarks


def read_table(path: str) -> list[Row]:
    """Return the rows of a file. A path in it that does not lead from here may lead from the file's folder."""
    try:
        sheet, first = _with_header(sheets_in(Path(path).expanduser().read_bytes()))
    except OSError as error:
        raise InputError(f"design.path={path} cannot be read: {error.strerror}") from None
    except (InputError, SheetError) as error:
        raise InputError(f"design.path={path} cannot be read: {error}") from None
    where = f"{path}, sheet {sheet.name}" if sheet.name else path
    _check_layout(sheet, first, where)
    header = sheet.rows[first]
    keys = read_header(f"{where}, row {first}", header).keys if sheet.totals else {}
    totals = {number for number, columns in sheet.totals.items() if any(k in columns for k in keys)}
    places = {
        number: f"{where}, row {number}"
        for number, cells in sheet.rows.items()
        if number > first and number not in totals and _is_a_case(cells, header)
    }
    lines = {place: sheet.rows[number] for number, place in places.items()}
    rows = _rows(f"{where}, row {first}", header, lines, sheet.delimiter)
    for row, key in ((row, key) for row in rows for key in PATH_KEYS if isinstance(row.values.get(key), str)):
        row.values[key] = located(row.values[key], path)
    return _with_note(rows, {place: number for number, place in places.items() if number in sheet.hidden}, where)


def frame_rows(frame: pd.DataFrame) -> list[Row]:
    """Return the rows of a DataFrame, in which NaN and None are empty cells. A named index counts as a column."""
    is_named = any(name and (key_named(name) or NAMES.fullmatch(str(name))) for name in frame.index.names)
    table = frame.reset_index() if is_named else frame
    lines = {
        f"the DataFrame, row {number} (index {index})": ["" if pd.isna(cell) is True else plain(cell) for cell in cells]
        for number, (index, *cells) in enumerate(table.itertuples(name=None))
    }
    return _rows("the DataFrame's header", list(table.columns) or [""], lines, "", keep_empty=True)


def _with_header(sheets: Iterable[Sheet]) -> tuple[Sheet, int]:
    """Return the sheet to read, and the number of its header: the first row that names the most keys.

    Of a workbook that is the first sheet with any key. Of the ways to split text, it is the one that finds the most.
    """

    def score(cells: list[Any], delimiter: str) -> int:
        texts = Counter(cell for cell in cells if isinstance(cell, str) and cell.strip("#"))
        named = sum(count for text, count in texts.items() if key_named(text.removeprefix("#")))
        return 0 if delimiter == " " and named < texts.total() else named  # the words of a title may hold a key

    most, chosen = 0, None
    for sheet in sheets:
        for number in range(1, HEADER_WITHIN + 1):
            if (count := score(sheet.rows.get(number, []), sheet.delimiter)) > most:
                most, chosen = count, (sheet, number)
        if chosen and sheet.name:
            break
    if not chosen:
        raise InputError(f"no row names a key; a header within the first {HEADER_WITHIN} rows must name one for each "
                         "column, such as capillary or peclet")  # fmt: skip
    return chosen


def _with_note(rows: list[Row], hidden: dict[str, int], where: str) -> list[Row]:
    """Give the cases of hidden rows a note that names them. `hidden` holds those rows' numbers under their places."""
    numbers = [hidden[row.place] for row in rows if row.place in hidden]
    if not numbers:
        return rows
    subject = f"{in_words(numbers, 'row')} {'is' if len(numbers) == 1 else 'are'}"
    note = (f"in {where}, {subject} hidden, but hidden rows are run too; to leave a row out, delete it or begin it "
            "with #")  # fmt: skip
    return [row._replace(note=note) if row.place in hidden else row for row in rows]


def _is_a_case(cells: list[Any], header: list[Any]) -> bool:
    """Empty rows, comments, totals and repeats of the header are none. A spreadsheet's error is no comment."""
    first = next((cell for cell in cells if cell != ""), "")
    is_comment = cells[:1] == [first] and re.match(r"#(?!\d|#{3})", str(first)) and not ERROR_CELL.fullmatch(first)
    return first != "" and not is_comment and not TOTAL.fullmatch(str(first)) and cells != header


def _check_layout(sheet: Sheet, first: int, where: str) -> None:
    """Refuse what would be lost or misplaced without a word. `first` is the number of the header."""
    if sheet.open_quote:
        raise InputError(f"{where}, row {sheet.open_quote}: a quote is left open, so the later rows would become part "
                         "of its cell; close or remove the quote")  # fmt: skip
    if sheet.cut_at:
        raise InputError(f"{where}, row {sheet.cut_at}: the sheet is too large, since a sweep can have at most "
                         f"{MAX_RUNS:,} runs; clear any cells that were filled by mistake, or split it")  # fmt: skip
    header = sheet.rows[first]
    for k, cell in enumerate(header):  # both begin with #, so the column would be skipped
        if cell in (UNCOMPUTED, *FAILED_HEADERS):
            fault = LACKS_ITS_VALUE if cell == UNCOMPUTED else f"is the error {cell}; write the column's key there"
            raise InputError(f"{where}, row {first}, column {letters(k)}: the header {fault}")
    for number, cells in sheet.rows.items():
        filled = [cell for cell in cells if cell != ""]
        if number < first and len(filled) == 2 and (key := key_named(str(filled[0]).rstrip(":="))):
            raise InputError(f"{where}, row {number}: {key} stands above the header, where it is ignored; give it "
                             "a column, or set it in the command")  # fmt: skip
        is_short = len(filled) < sum(cell not in ("", "#") for cell in header)
        if number > first and sheet.delimiter == " " and _is_a_case(cells, header) and is_short:
            raise InputError(f"{where}, row {number}: between spaces an empty cell cannot be recognised, and this row "
                             "has fewer values than the header has columns; separate the columns with "
                             "commas")  # fmt: skip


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
    marks = decimal_marks(((keys[k], own[k]) for own in filled.values() for k in own if k in keys), delimiter)
    rows: list[Row] = []
    for where, cells in filled.items():
        for k in (k for k in cells if k > 0 and head[k : k + 1] in ([], [""])):  # the first may be pandas' index
            raise InputError(f"{where}, column {letters(k)}: {cells[k]} stands under no header. Name the column; or if "
                             "a decimal comma has split a number, save the file with semicolons")  # fmt: skip
        is_plain_line = bool(delimiter) and len(lines[where]) == 1
        name = "" if names is None or is_plain_line else str(cells.get(names, ""))
        if names is not None and name == UNCOMPUTED:
            raise InputError(f"{where}, column {letters(names)}: the name {LACKS_ITS_VALUE}")
        if keep_empty or name or cells.keys() & keys.keys():
            rows.append(row := Row(len(rows), {}, where, columns, name))
            with row.blamed():
                row.values.update((key, value_in(key, cells[k], marks)) for k, key in keys.items() if k in cells)
    if not rows:
        raise InputError(f"{place}: no case stands under the header")
    return rows


def _is_empty(cell: Any) -> bool:
    return isinstance(cell, str) and not cell
