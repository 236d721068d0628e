"""What Excel's formats share: dates, errors and records, and the zip file of an .xlsx or .xlsb workbook.

The parts of that file find each other through lists of relationships.
"""

import posixpath
import zipfile
from collections.abc import Mapping
from typing import IO, Any
from urllib.parse import unquote
from xml.etree import ElementTree

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from xlrd import error_text_from_code

_ASIAN_DATES = (*range(27, 37), *range(50, 59))  # built-in number formats that openpyxl does not list
_SUBTOTAL = b"\x58\x01"  # the function's number, 344
_CALLS = b"\x22", b"\x42", b"\x62"  # the tokens that call a function with any number of arguments


class Package:
    """Names of parts are compared without regard to capitals or the kind of slash, as Excel does."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names = {_comparable(name): name for name in archive.namelist()}

    def __contains__(self, part: str) -> bool:
        return _comparable(part) in self._names

    def open(self, part: str) -> IO[bytes]:
        if part not in self:
            raise ValueError(f"its part {part} is missing")
        return self._archive.open(self._names[_comparable(part)])

    def read(self, part: str) -> bytes:
        with self.open(part) as stream:
            return stream.read()

    def xml(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self.read(part))

    def related(self, part: str, kind: str) -> dict[str, str]:
        """Return the parts of a `kind`, such as worksheet, to which a part refers, by their ids. "" is the package."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.attrib["Id"]: posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"]))[1:]
            for link in (self.xml(listing) if listing in self else ())
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def present(self, part: str, kind: str) -> list[str]:
        """Return the related parts of a kind that a workbook can do without, such as its styles."""
        return [target for target in self.related(part, kind).values() if target in self]


def _comparable(name: str) -> str:
    return unquote(name).replace("\\", "/").lstrip("/").lower()


def shows_a_date(number_format: int, own_formats: Mapping[int, str]) -> bool:
    """Whether the number format with this id shows a date or a time. `own_formats` are those the workbook defines."""
    code = own_formats.get(number_format) or BUILTIN_FORMATS.get(number_format)
    return is_date_format(code) if code else number_format in _ASIAN_DATES


def date_of(days: float, since_1904: bool) -> Any:
    """Return the date or time that a number stands for, or an error's text if there is none."""
    try:
        return from_excel(days, MAC_EPOCH if since_1904 else WINDOWS_EPOCH)
    except (OverflowError, ValueError):
        return "#VALUE!"


def error_of(code: int) -> str:
    """Return the text of an error that a binary format stores by its code."""
    return error_text_from_code.get(code, "#VALUE!")


def calls_subtotal(tokens: bytes) -> bool:
    """Whether a binary formula is a call of SUBTOTAL. It is in postfix order, so the outermost call comes last."""
    return tokens[-4:-3] in _CALLS and tokens.endswith(_SUBTOTAL)
