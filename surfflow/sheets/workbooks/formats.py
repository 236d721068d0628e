"""Which format a workbook has. The content decides, since a file's ending is often wrong."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

from surfflow.sheets.sheet import SAVE_AS, Sheet, SheetError
from surfflow.sheets.workbooks import ods, xls, xlsb, xlsx
from surfflow.sheets.workbooks.excel import Package

ZIP = b"PK\x03\x04"
COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(rb"(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table|office:)", re.I)
_ENCRYPTED = "it is protected by a password; save a copy without one"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),  # of the zip file
    *(ElementTree.ParseError, struct.error),  # of a part in it
    *(ValueError, LookupError, TypeError, OverflowError),  # of a value or a reference in that part
)


def is_workbook(content: bytes) -> bool:
    """Whether a file begins as a workbook does, and so is no plain table."""
    return content.startswith((ZIP, COMPOUND_FILE)) or bool(_MARKUP.match(content))


def workbook_sheets(content: bytes) -> Iterator[Sheet]:
    """Yield the visible sheets with the open one first. A sheet's cells are collected only when it is asked for."""
    try:
        if content.startswith(ZIP):
            yield from _zipped(content)
        elif content.startswith(COMPOUND_FILE):
            yield from _compound(content)
        else:
            yield from _flat(content)
    except SheetError:
        raise
    except _DAMAGE as error:
        raise SheetError(f"it is damaged, or is no workbook ({error}); {SAVE_AS}") from None


def _zipped(content: bytes) -> Iterator[Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        package = Package(archive)
        if "content.xml" in package:
            if "META-INF/manifest.xml" in package and b"encryption-data" in package.read("META-INF/manifest.xml"):
                raise SheetError(_ENCRYPTED)
            document = package.xml("content.xml")
            yield from _open_document(document, package.xml("settings.xml") if "settings.xml" in package else document)
        elif "encrypted-package" in package:
            raise SheetError(_ENCRYPTED)
        else:
            part = next(iter(package.present("", "officeDocument")), "xl/workbook.xml")
            if not package.related(part, "worksheet"):
                raise SheetError(f"it is a zip file, but holds no worksheet; {SAVE_AS}")
            yield from (xlsb if part.lower().endswith(".bin") else xlsx).sheets_of(package, part)


def _compound(content: bytes) -> Iterator[Sheet]:
    """An .xls file is such a container, and so is a newer workbook that has a password."""
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise SheetError(_ENCRYPTED)
    try:
        yield from xls.sheets_of(content)
    except ValueError as error:
        if "encrypted" in str(error):
            raise SheetError(_ENCRYPTED) from None
        raise


def _flat(content: bytes) -> Iterator[Sheet]:
    if ods.OFFICE.strip("{}").encode() not in content:
        raise SheetError(f"it is a web page or a kind of XML that cannot be read; {SAVE_AS}")
    document = ElementTree.fromstring(content)
    return _open_document(document, document)


def _open_document(content: ElementTree.Element, settings: ElementTree.Element) -> Iterator[Sheet]:
    if content.find(f"{ods.OFFICE}body/{ods.OFFICE}spreadsheet") is None:
        raise SheetError(f"it is a document, but no spreadsheet; {SAVE_AS}")
    return ods.sheets_of(content, settings)
