"""Text and numbers as spreadsheets save them, and as instruments do."""

import codecs
import re

_HEAD = 4096  # bytes from which the encoding is recognised

NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+|\d+)(?:{end})?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"
    )
    for mark, other, end in ((".", ",", r"\.\d*"), (",", ".", r",\d+"))
}
"""For each decimal mark, a number that may have the other mark between thousands, and Fortran's D for its exponent."""
PLAIN = str.maketrans("\u2212\u2013\u2019", "--'", "\ufeff\x1a")
"""Turns typeset minus signs and apostrophes into ASCII, and drops byte-order marks and DOS's end-of-file character."""
ERROR_CELL = re.compile(
    r"#[¡¿]?[^\W\d][\w/.]*(?: \w+)?[!?]|#[^\W\d]/[^\W\d](?: .*)?|#(?:NV|YOK|HIÁNYZIK|NEDOSTUPN\w+|NENÍ_K_DISPOZICI|"
    r"GETTING_DATA)|[^\W\d]+: ?[57]\d\d"
)
"""What a spreadsheet writes where a formula fails, in any language: #VALUE!, #¿NOMBRE?, #N/A, #Н/Д, Err:502.

Most of them could pass for comments. The few words for #N/A that have no punctuation are listed.
"""


def text_of(content: bytes) -> str:
    """Decode a file. What is not Unicode is read as Windows-1252, since digits are the same in all its code pages."""
    head = content[:_HEAD]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if head.count(0) > len(head) / 4:  # in UTF-16, every second byte of a digit is zero
        return content.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def marks_of(cell: str) -> str:
    """Return the decimal marks with which a cell is a number."""
    return "".join(mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell))


def number_in(cell: str, mark: str) -> float:
    """Return the value of a cell that matches `NUMBER[mark]`. Python's own reading is tried first where it agrees."""
    if mark == "." and "," not in cell and cell[-1:].isdigit():
        try:
            return float(cell)
        except ValueError:
            pass
    return float(re.sub("[dD]", "e", re.sub(rf"[^-+\deEdD{mark}]", "", cell)).replace(",", "."))
