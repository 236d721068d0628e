"""The names and the units that stand above the columns of an instrument's table."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from surfflow.sheets.conversion import NO_UNIT, is_usual_unit

TIME = re.compile(
    r"t|((elapsed|run|test|total|rel|relative|drop|bubble|surface|interface|adsorption) ?)?(time|age)|elapsed|"
    r"(mess)?zeit|temps|tiempo"
)
"""The `plain` names of a column of times."""
RATE = re.compile(r"((shear|strain|extension) ?)?rate( of (shear|strain))?|gamma ?dot|scherrate|γ̇")
"""Those of a column with the rate of the imposed flow."""
_IN_BRACKETS = re.compile(r"(?s)(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")  # of Chinese and Japanese text
_BEFORE_A_UNIT = re.compile(r"[ _]in[ _]|\s*[/,_ ]\s*")


class Heading(NamedTuple):
    """A column's name, and the unit that the file states for it, if any."""

    name: str = ""
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})".lstrip() if self.unit else self.name

    @property
    def plain(self) -> str:
        """The name in small letters, with single spaces between its words."""
        return re.sub(r"[\s._-]+", " ", unicodedata.normalize("NFKC", self.name).casefold()).strip()


def heading_in(cell: Any) -> Heading:
    """Return the heading in a cell such as "Time (ms)", "t / ms", "time in ms" or "tension_mN_m"."""
    text = str(cell).translate(_WIDE_BRACKETS).strip()
    if found := _IN_BRACKETS.fullmatch(text):
        return Heading(found[1].rstrip(" /,"), (found[2] or found[3] or found[4] or "").strip())
    if len(text) > 1 and is_usual_unit(text):  # one letter is more likely a symbol
        return Heading("", text)
    for mark in _BEFORE_A_UNIT.finditer(text):
        if mark.start() and is_usual_unit(unit := re.sub(r"_(per_)?", "/", text[mark.end() :])):
            return Heading(text[: mark.start()], unit)
    return Heading(text)


def headings_in(rows: Sequence[Sequence[Any]]) -> dict[int, Heading]:
    """Return the heading of each column by its index, from the rows of text just above the numbers.

    The last row has the names, unless it or the one before it has units. The names then stand above those.
    """
    for place in range(len(rows) - 1, 0, -1):
        if any(map(_is_only_a_unit, rows[place])):
            found = {index: heading_in(cell) for index, cell in enumerate(rows[place - 1])}
            units = {index: _bare(cell) for index, cell in enumerate(rows[place]) if cell != ""}
            return found | {k: _with_unit(found.get(k, Heading()), unit) for k, unit in units.items()}
    return {index: heading_in(cell) for index, cell in enumerate(rows[-1])} if rows else {}


def _with_unit(heading: Heading, unit: str) -> Heading:
    """Return a heading with the unit from the row under it. If it has another one itself, neither can be converted."""
    if heading.unit == unit or not is_usual_unit(heading.unit):
        return heading._replace(unit=unit)
    return heading if NO_UNIT.fullmatch(unit) else heading._replace(unit=f"{heading.unit} or {unit}")


def _bare(cell: Any) -> str:
    found = _IN_BRACKETS.fullmatch(str(cell))
    return heading_in(cell).unit if found and not found[1] else str(cell)


def is_unit_of_row(cell: Any) -> bool:
    """Whether a cell is plainly a unit, and so makes a row of units even if it stands alone there."""
    return is_usual_unit(_bare(cell))


def _is_only_a_unit(cell: Any) -> bool:
    """A lone s in a row that also has a t is a name, but such a row has no names above it."""
    return cell != "" and (_bare(cell) != str(cell) or is_usual_unit(str(cell)))


def between_spaces(line: str, width: int) -> list[str]:
    """Return the cells of a header in a file whose columns are parted by spaces, which its names may hold too.

    It is the first way to split the line that gives `width` cells, or else the plainest.
    """
    line = line.lstrip("#% ").rstrip()
    ways = (
        re.findall(r'"[^"]*"|[(\[][^)\]]*[)\]]|\S+', line),  # as in a row of units
        re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line),  # each name is one word
        re.split(r"\s{2,}", line),  # the columns are aligned
        re.findall(r"[^\s(\[][^(\[]*[(\[][^)\]]*[)\]]", line),  # each name has a unit
    )
    # "Time (s)" alone has two cells by the first way, so that way counts only if it parts no name from its unit.
    is_mixed = len({cell[0] in "([" for cell in ways[0]}) > 1
    fitting = (cells for cells in ways[is_mixed:] if len(cells) == width)
    return [cell.strip('" ,;') for cell in next(fitting, ways[0])]
