"""The zip file of an .xlsx or .xlsb workbook, whose parts find each other through lists of relationships."""

import posixpath
import zipfile
from typing import IO
from urllib.parse import unquote
from xml.etree import ElementTree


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
