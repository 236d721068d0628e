"""Dates, errors and records, which Excel stores alike in several of its formats."""

from collections.abc import Mapping
from typing import Any

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from xlrd import error_text_from_code

_ASIAN_DATES = (*range(27, 37), *range(50, 59))  # built-in number formats that openpyxl does not list
_SUBTOTAL = b"\x58\x01"  # the function's number, 344
_CALLS = b"\x22", b"\x42", b"\x62"  # the tokens that call a function with any number of arguments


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
