"""What a table's cell stands for under its key: a number with either decimal mark, a list, a word or a path."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from surfflow.case import InputError
from surfflow.case.case import GROUPS
from surfflow.case.values import refuse
from surfflow.sheets.cells import marks_of, number_in
from surfflow.sheets.sheet import LACKS_ITS_VALUE, UNCOMPUTED

LIST_KEYS = (
    *("regrid.times", "regrid.points", "shape.columns", "forcing.times", "forcing.values", "forcing.columns"),
    *("drops.x", "drops.y", "drops.radius", "drops.viscosity_ratio", "save_times", "lab.save_times"),
)
PATH_KEYS = ("shape.path", "forcing.path", "start")
COMMA_PARTS_ITEMS = ("regrid.points", "shape.columns", "forcing.times", "forcing.values", "forcing.columns")
"""The lists for which a single number with decimals makes no sense, so that 0,2 can only be two items."""


def decimal_marks(cells: Iterable[tuple[str, Any]], delimiter: str) -> str:
    """Return the marks that the file may use, going by the numbers that can be read in only one way.

    `cells` are pairs of a key and a cell. A comma in a list shows nothing, since it may part the items.
    """
    texts = (cell for key, cell in cells if isinstance(cell, str) and not (key in LIST_KEYS and "," in cell))
    shown = {marks for text in texts if len(marks := marks_of(text)) == 1}
    return "".join(shown) or (".," if delimiter in (";", "\t") else "")


def value_in(key: str, cell: Any, marks: str) -> Any:
    """Return what a cell stands for. Text that is no number is left for the key to take or refuse."""
    if key == "forcing.times" and isinstance(cell, float) and not cell.is_integer():
        raise refuse(key, cell, "a spreadsheet may have taken a list for this number; write it as in [0, 2]")
    if not isinstance(cell, str):
        return cell
    text = cell.removeprefix("'")  # with which a spreadsheet marks text
    if text == UNCOMPUTED:
        raise InputError(f"{key} {LACKS_ITS_VALUE}")
    if text.casefold() in ("null", "none"):
        return None
    if key in PATH_KEYS:
        return text
    if key in LIST_KEYS:
        return [item if key.endswith(".columns") else _value_of(key, item, marks) for item in _items(key, text, marks)]
    return _value_of(key, text, marks)


def located(path: str, table: str) -> str:
    """Return a path from a cell of the file `table`. If it does not lead from here, it may from that file's folder."""
    beside = Path(table).parent / path
    return str(beside) if not os.path.exists(path) and os.path.exists(beside.expanduser()) else path


def _items(key: str, text: str, marks: str) -> list[str]:
    """Split a list. A comma with no space after it parts the items if nothing else does.

    Where the file may have decimal commas, a lone 0,2 could be one number or two, and is refused.
    """
    items = [item.strip("'\"") for item in re.split(r"\s*;\s*|,?\s+", text.strip("[]() ")) if item]
    if len(items) == 1:
        may_be_a_number = "," in marks and "," in items[0] and "," in marks_of(items[0]) and text[0] not in "[("
        if may_be_a_number and key not in COMMA_PARTS_ITEMS:
            two, one = items[0].replace(",", ", "), items[0].replace(".", "").replace(",", ".")
            raise refuse(key, text, f"a comma may be a decimal mark or a separator between items; write [{two}] or "
                         f"[{one}]")  # fmt: skip
        return [item.strip("'\"") for item in items[0].split(",")]
    if marks != "," and any("," in item for item in items):
        raise refuse(key, text, "a comma may be a decimal mark or a separator between items; write it as in [0, 1.5]")
    return items


def _value_of(key: str, text: str, marks: str) -> Any:
    possible = marks_of(text)
    if len(possible) == 2 and number_in(text, ".") != number_in(text, ","):  # as in 1,000 or 1.250
        possible = marks or ("." if "." in text else "")
        if len(possible) != 1:
            raise refuse(key, text, "its mark (the point or comma) may be a decimal mark or a thousands separator; "
                         "write it as in 1e3 or 1.25e0")  # fmt: skip
    if not possible:
        is_own_kind = key in GROUPS and text.lower() not in GROUPS[key]  # a user's config file may have capitals
        return "inf" if text == "∞" else text.lower() if text.isalpha() and not is_own_kind else text
    number = number_in(text, possible[0])
    return int(number) if number.is_integer() and abs(number) < 2**53 else number
