"""The units that a file states, and their conversion. Pint knows the units, and this module the ways to write them."""

import functools
import re
import unicodedata
from typing import Any

import numpy as np

from surfflow.arrays import Array

NO_UNIT = re.compile(r"[-1]?|none|dimensionless|unitless|dimensionslos", re.I)
"""How a header says that its column is a pure number."""
_USUAL_SYMBOL = re.compile(r"[mµμu]?s|m?se[ck]|min|hr?|[nµμumc]?m|[nµμum]?M|deg|°C?|rad|%")
_USUAL_KINDS = "N/m", "1/s", "m/s", "mol/m^3", "Pa s"
"""The units in which a drop is measured. Nearly any word is some unit to Pint, so where no bracket says that a unit is
meant, it must be one of those symbols, or a compound of one of these kinds."""
_OTHER_SPELLINGS = {"sek": "s", "sekunden": "s", "minuten": "min", "grad": "deg", "mpas": "mPa s", "pas": "Pa s"}
_OTHER_SPELLINGS |= {"mn/m": "mN/m", "n/m": "N/m"}
_PLAIN_WORD = re.compile(
    r"(milli|micro)?(sec(ond)?s?|min(ute)?s?|hours?|deg(ree)?s?|rad(ian)?s?|dyne?s?/cm)|ms|1/s|(?-i:S)", re.I
)
"""Units that mean the same with any capitals. Most do not: mM is not mm."""
_MEGA = re.compile(r"\bM[^\W\d]")  # nothing about a drop is measured in millions, so this is a milli in capitals
_WELL_FORMED = re.compile(r"(?:[^\W\d]|[%°*/() ]|(?<![\d^])1(?= ?/)|\^-?\d(?![\d^]|\s*\*\*))+")
"""Symbols and small powers. Pint would also work out any arithmetic that it is given."""


@functools.cache
def _registry() -> Any:
    import pint  # slow to import, and only files with units need it

    return pint.UnitRegistry()


@functools.cache
def _parsed(text: str) -> Any:
    """Return Pint's unit for one such as mN/m, mol m-3, s⁻¹ or Pa·s, or None if it is not known."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").strip()
    if NO_UNIT.fullmatch(text):
        return _registry().dimensionless
    text = _OTHER_SPELLINGS.get(text.lower(), text.lower() if _PLAIN_WORD.fullmatch(text) else text)
    text = re.sub(r"[·⋅.]|(?<=N)(?=m[-^])", " ", text.replace("**", "^")).replace(" per ", "/")
    text = re.sub(r"^/", "1/", re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", text))
    try:
        return _registry().parse_units(text) if _WELL_FORMED.fullmatch(text) and not _MEGA.search(text) else None
    except Exception:  # Pint's parser raises errors of many kinds
        return None


def is_like(stated: str, wanted: str) -> bool:
    """Whether two units are of one kind. An angle is a kind of its own, so that rpm never passes for a shear rate."""
    units = _parsed(stated), _parsed(wanted)
    if any(unit is None for unit in units):
        return False
    first, second = (_registry().get_root_units(unit, check_nonmult=False)[1] for unit in units)
    return bool(first == second)


def is_same(stated: str, wanted: str) -> bool:
    """Whether two units differ only in how they are written, as N s/m and Pa s m do."""
    return is_like(stated, wanted) and converted(np.array([0.0, 1.0]), stated, wanted).tolist() == [0, 1]


def is_usual_unit(text: str) -> bool:
    """Whether a text that stands in no brackets is plainly a unit, as "ms" is and "D" is not."""
    if _USUAL_SYMBOL.fullmatch(text) or (len(text) > 2 and _PLAIN_WORD.fullmatch(text)):
        return True
    return bool(re.search(r"/|[-−⁻][\d¹³]|Pa", text)) and any(is_like(text, kind) for kind in _USUAL_KINDS)


def converted(values: Array, stated: str, wanted: str) -> Array:
    """Return values in the `wanted` unit, which `is_like` the stated one. Rounding dust is removed from them."""
    exact = _registry().Quantity(values, _parsed(stated)).to(_parsed(wanted)).magnitude
    return np.array([float(f"{value:.15g}") for value in exact])
