"""Whether a file holds an image, and where its pixels are. No pixels are decoded."""

import hashlib
import re
import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO

import pydicom
from pydicom import Dataset, uid

from tensorviewer.volumes import limits
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.formats.dicom import tags
from tensorviewer.volumes.formats.dicom.files import File

_PIXEL_KEYWORDS = {0x0010: "PixelData", 0x0008: "FloatPixelData", 0x0009: "DoubleFloatPixelData"}
_NOT_SCANS = {"RTDOSE", "RTSTRUCT", "RTPLAN", "SEG", "SR", "PR", "KO", "DOC", "REG"}
_SLICE_NAME = re.compile(r"[^.]*\d[\d.]*")  # numbered, and with no ending
_FIRST_GROUPS = (b"\x02\x00", b"\x08\x00", b"\x00\x08")  # how a file without a preamble begins


@dataclass(frozen=True, eq=False)
class Image:
    """A file that holds pixels."""

    file: File
    header: Dataset
    syntax: uid.UID
    offset: int | None  # of the pixels in the file; None if it is deflated
    layout: dict[str, Any]  # as pydicom's decoders take it

    @cached_property
    def digest(self) -> bytes:
        """Of the stored pixels; needed only to tell apart images whose headers are alike."""
        with self.file.open() as stream:
            stream.seek(self.offset or 0)
            return hashlib.sha256(stream.read()).digest()


def read_image(file: File, memory_limit: int) -> Image | Skipped:
    if file.name.startswith("._") or file.name == ".DS_Store":
        return Skipped(str(file), "macOS folder data")
    with file.open() as stream:
        start = stream.read(132)
        if start[128:] != b"DICM" and start[:2] not in _FIRST_GROUPS:
            is_blank_slice = not start.strip(b"\0") and bool(_SLICE_NAME.fullmatch(file.name))
            was_dicom = is_blank_slice or file.name.lower().endswith((".dcm", ".ima"))
            return Skipped(str(file), "not DICOM" if start else "an empty file", damaged=was_dicom)
        stream.seek(0)
        return _read_image(file, stream, memory_limit)


def _syntax_of(header: pydicom.FileDataset) -> uid.UID:
    if stated := tags.text(header.file_meta, "TransferSyntaxUID"):
        return uid.UID(stated)
    _, is_little_endian = header.original_encoding
    return uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian


def _read_image(file: File, stream: BinaryIO, memory_limit: int) -> Image | Skipped:
    header = pydicom.dcmread(stream, stop_before_pixels=True, force=True)
    syntax = _syntax_of(header)
    sop_class = uid.UID(
        tags.text(header.file_meta, "MediaStorageSOPClassUID") or tags.text(header, "SOPClassUID")
    )
    kind = sop_class.name
    if (modality := tags.text(header, "Modality")) in _NOT_SCANS:
        return Skipped(str(file), f"not a scan ({modality})")
    if syntax == uid.DeflatedExplicitVRLittleEndian and "Rows" in header:
        pixels: tuple[str, int | None, int] | None = ("PixelData", None, 0)
    else:
        pixels = _locate_pixels(stream, ">" if syntax == uid.ExplicitVRBigEndian else "<")
    if pixels is None:
        if (
            "Image Storage" in kind
            or uid.CTImageStorage.startswith(sop_class)
            or not (modality or len(header))
        ):
            return Skipped(str(file), "truncated: it ends before its pixels", damaged=True)
        return Skipped(str(file), f"not an image ({kind})")
    keyword, offset, length = pixels
    layout = _layout_of(header, keyword)
    if layout["samples_per_pixel"] != 1 or not layout["photometric_interpretation"].startswith("MONOCHROME"):
        return Skipped(
            str(file), "a colour image, such as a screen capture", damaged=kind == uid.CTImageStorage.name
        )
    count = layout["rows"] * layout["columns"] * layout["number_of_frames"]
    is_plain = offset is not None and length != 0xFFFFFFFF
    is_short = is_plain and min(length, file.size - (offset or 0)) < count * layout["bits_allocated"] // 8
    if 4 * count > memory_limit and (is_short or not is_plain):
        return Skipped(
            str(file), f"its header claims an image that {limits.excess(4 * count, memory_limit)}", True
        )
    if is_short or layout["number_of_frames"] > file.size:
        return Skipped(str(file), "truncated: it holds fewer pixels than its header says", damaged=True)
    # Some writers pad the pixels a little. Much more means a wrong size, which would shear the picture.
    if is_plain and length > 1.02 * count * layout["bits_allocated"] / 8 + 2:
        return Skipped(str(file), "it holds more pixels than Rows and Columns say", damaged=True)
    return Image(file, header, syntax, offset, layout)


def _locate_pixels(stream: BinaryIO, byte_order: str) -> tuple[str, int, int] | None:
    """The keyword, offset and length of the element at which pydicom has stopped."""
    at, head = stream.tell(), stream.read(12)
    if len(head) < 8:
        return None
    group, element, implicit_length = struct.unpack(byte_order + "HHI", head[:8])
    if group != 0x7FE0 or element not in _PIXEL_KEYWORDS:
        return None
    if head[4:8] in (b"OB\0\0", b"OW\0\0", b"OF\0\0", b"OD\0\0", b"UN\0\0"):
        return _PIXEL_KEYWORDS[element], at + 12, struct.unpack(byte_order + "I", head[8:])[0]
    return _PIXEL_KEYWORDS[element], at + 8, implicit_length


def _layout_of(header: Dataset, keyword: str) -> dict[str, Any]:
    def whole(name: str, default: int | None = None) -> int:
        given = tags.numbers(header, name, 1)
        value = given[0] if given else default
        if value is None or value < 0 or (value == 0 and default is None):
            raise tags.BadTagError(f"{name} is missing or not positive")
        return int(value)

    allocated = whole("BitsAllocated")
    return {
        "rows": whole("Rows"),
        "columns": whole("Columns"),
        "number_of_frames": whole("NumberOfFrames", 1) or 1,
        "samples_per_pixel": whole("SamplesPerPixel", 1),
        "bits_allocated": allocated,
        "bits_stored": whole("BitsStored", allocated),
        "pixel_representation": whole("PixelRepresentation", 0),
        "photometric_interpretation": tags.text(header, "PhotometricInterpretation") or "MONOCHROME2",
        "pixel_keyword": keyword,
        "pixel_vr": "OW" if allocated > 8 else "OB",
    }
