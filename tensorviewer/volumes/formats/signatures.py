"""Telling the files of a scan by their first bytes, since slices go by any name."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path

_DICOM_PREAMBLE = 128
_DICOM_FIRST_GROUPS = (b"\x02\x00", b"\x08\x00", b"\x00\x08")  # how a file without a preamble begins
_GZIP = b"\x1f\x8b"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(_DICOM_PREAMBLE + 4)


def begins_as_dicom(start: bytes) -> bool:
    return start[_DICOM_PREAMBLE:].startswith(b"DICM") or start.startswith(_DICOM_FIRST_GROUPS)


def begins_as_gzip(start: bytes) -> bool:
    """A DICOM preamble may hold anything, gzip's signature too."""
    return start.startswith(_GZIP) and not begins_as_dicom(start)


def is_dicom(file: Path) -> bool:
    start = _start(file)
    if begins_as_gzip(start):
        with suppress(OSError, EOFError, zlib.error), gzip.open(file) as stream:
            start = stream.read(_DICOM_PREAMBLE + 4)
    return begins_as_dicom(start)


def is_tiff(file: Path) -> bool:
    return _start(file).startswith(_TIFF)
