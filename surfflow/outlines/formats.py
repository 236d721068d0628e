"""What kind of file some bytes are: a NumPy array, text in some encoding, or something that holds no coordinates."""

import io
import re

import numpy as np

from surfflow.arrays import Array
from surfflow.outlines.points import OutlineError
from surfflow.sheets.cells import text_of

HOW_TO_TRACE = (
    "trace the drop's edge first and save its x and y: in ImageJ with the wand tool and File > Save As > XY "
    "Coordinates, or in Python with skimage.measure.find_contours, under the header row,col"
)

# How files begin, as regular expressions.
_PICTURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff|\0\0\0\x0c(jP  |JXL )|\xff\x4f\xff\x51",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "GIF": rb"GIF8[79]a",
    "BMP": rb"BM....\0\0\0\0",
    "WebP": rb"RIFF....WEBP",
    "HEIF": rb"....ftyp(hei|mif|avif)",
    "Netpbm": rb"P[1-6]\s+(#[^\n]*\n\s*)*\d+\s+\d+\s",
    "Photoshop": rb"8BPS\0",
    "DICOM": rb".{128}DICM",
    "FITS": rb"SIMPLE  =",
    "PDF": rb"%PDF-",
    "PostScript": rb"%!PS",
    "SVG": rb"(\xef\xbb\xbf)?\s*(<[?!].*)?<svg\b",
}
_OTHER_FORMATS = {
    "an Excel or zip file": rb"PK\x03\x04",
    "an Excel file": rb"\xd0\xcf\x11\xe0",
    "a MAT file": rb"MATLAB \d\.\d MAT-file",
    "an ImageJ ROI file": rb"Iout\0",
    "an HDF5 file": rb"\x89HDF",
    "a gzip file": rb"\x1f\x8b",
}
NPY_START = b"\x93NUMPY"
_HEAD = 4096  # bytes from which the format is recognised


def from_npy(content: bytes) -> Array:
    """Return a .npy file's array as a table. Axes of length 1, as in OpenCV's (N, 1, 2), are dropped."""
    try:
        array = np.load(io.BytesIO(content)).squeeze()
        table = np.column_stack([array.real, array.imag]) if array.dtype.kind == "c" else array.astype(float)
    except (ValueError, TypeError, EOFError, MemoryError) as error:
        raise OutlineError(f"it is not a readable NumPy array of numbers ({error})") from None
    if table.ndim != 2:
        advice = f". If it is a picture, {HOW_TO_TRACE}" if table.ndim > 2 else ""
        raise OutlineError(f"its array has shape {array.shape}; save one outline, with one row for each point{advice}")
    return table


def decode(content: bytes) -> str:
    """Return a file's text, or raise if it is a picture or in another binary format that is known by its start."""
    head = content[:_HEAD]
    for kind, start in _PICTURES.items():
        if re.match(start, head, re.DOTALL):
            raise OutlineError(f"it is a picture (a {kind} image), not a list of points; {HOW_TO_TRACE}")
    for kind, start in _OTHER_FORMATS.items():
        if re.match(start, head):
            raise OutlineError(f"it is {kind}; save the x and y coordinates as CSV or plain text")
    return text_of(content)
