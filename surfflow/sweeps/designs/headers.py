"""The header of a table of cases: which key each column names, and in what unit."""

import re
import unicodedata
from collections import Counter
from typing import Any, NamedTuple

from surfflow.case import InputError, Lab
from surfflow.case.case import KEYS, WITHOUT_KINDS
from surfflow.case.forcings import IN_SECONDS
from surfflow.case.values import unknown_key
from surfflow.sheets.conversion import is_same

NAMES = re.compile(r"name|label|id|case", re.I)
"""The headers of a column that names the cases."""
REMARKS = re.compile(r"#.*|no\.?|index|(note|comment|remark|description)s?|unnamed: \d+", re.I)
"""The headers of columns that are for the reader, and are skipped."""
_SYMBOLS = {"ca": "capillary", "λ": "viscosity_ratio", "lambda": "viscosity_ratio", "pe": "peclet", "bo": "bond"}
_SYMBOLS |= {"péclet": "peclet", "bi": "surfactant.biot", "j0": "surfactant.exchange", "γ0": "surfactant.initial"}
_SYMBOLS |= {"e": "surfactant.elasticity", "k": "surfactant.partition"}
_SYMBOLS |= {"bqd": "interface.dilatational_viscosity", "bqs": "interface.shear_viscosity"}


def _squeezed(text: str) -> str:
    return re.sub(r"[\s._-]+", "", unicodedata.normalize("NFKC", text).casefold())


_BY_HEADER = {_squeezed(key): key.removesuffix(".name") for key in KEYS if key not in ("lab", *WITHOUT_KINDS)}
_BY_HEADER |= _SYMBOLS


class Header(NamedTuple):
    """The `keys` by the index of their columns, and the index of the column of `names` if there is one."""

    keys: dict[int, str]
    names: int | None


def _split(text: str) -> tuple[str, str]:
    """Return a header's name, and the unit that it gives in brackets."""
    found = re.fullmatch(r"(?s)(.*?)\s*(?:[(\[](.*)[)\]])?", text)
    assert found
    return found[1], found[2] or ""


def key_named(text: Any) -> str | None:
    """Return the key that a header or a symbol stands for, or None."""
    return _BY_HEADER.get(_squeezed(_split(str(text))[0]))


def letters(index: int) -> str:
    """Return a column's name in a spreadsheet: A for 0, and AA for 26."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def read_header(place: str, cells: list[Any]) -> Header:
    """Refuse a column that is unknown, doubled or in another unit. `place` says where the header is."""
    texts = [str(cell) for cell in cells]
    if texts[0].startswith("#") and key_named(texts[0][1:]):  # NumPy begins a header with "# "
        if not texts[0].startswith("# "):
            raise InputError(
                f"{place}, column A: is {texts[0]} to be read? It could be a key or a comment. Remove the # to read "
                "the column, or begin its name with ## to skip it"
            )
        texts[0] = texts[0][2:]
    keys: dict[int, str] = {}
    in_laboratory = any((key_named(text) or "").startswith("lab.") for text in texts)
    for index, text in enumerate(texts):
        key, where = key_named(text), f"{place}, column {letters(index)}"
        if key in keys.values():
            raise InputError(f"{where}: {key} has a column already")
        if key:
            _check_unit(key, _split(text)[1], where, in_laboratory)
            keys[index] = key
        elif text and not REMARKS.fullmatch(text) and not NAMES.fullmatch(text):
            raise InputError(f"{where}: {unknown_key(_split(text)[0], KEYS)} To skip a column, begin its name with #")
    return Header(keys, next((index for index, text in enumerate(texts) if NAMES.fullmatch(text)), None))


def unit_of(key: str, in_laboratory: bool) -> str:
    """Return the unit in which a key is given, or "" if it has none."""
    if key.startswith("lab."):
        return Lab.unit(key.removeprefix("lab."))
    return "s" if in_laboratory and key in IN_SECONDS else "rad" if key == "shape.angle" else ""


def _check_unit(key: str, unit: str, place: str, in_laboratory: bool) -> None:
    """No unit is converted, so a header may state only the key's own, in any spelling."""
    own = unit_of(key, in_laboratory)
    if _powers(unit) and _powers(unit) != _powers(own) and key_named(unit) != key and not is_same(unit, own):
        wanted = f"is in {own}" if own else "has no unit"
        raise InputError(f"{place}: {key} {wanted}, but the header says {unit}; convert the values, and remove that "
                         "unit from the header")  # fmt: skip


def _powers(unit: str) -> dict[str, int]:
    """Return the power of each symbol in a unit such as mol/m³, mol m-3 or 1/s. A factor counts as a symbol."""
    powers = Counter[str]()
    for place, part in enumerate(unicodedata.normalize("NFKC", unit).replace("−", "-").split("/")):
        for symbol, power in re.findall(r"([^\W\d]+|%|[\d.]+)(?:\^|\*\*)?(-?\d+)?", part):
            powers[symbol] += int(power or 1) * (-1 if place else 1)
    return {symbol: power for symbol, power in powers.items() if symbol != "1"}
