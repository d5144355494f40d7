"""Whether a file holds an image, and where its pixels are. No pixels are decoded."""

import gzip
import hashlib
import io
import os
import re
import struct
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import pydicom
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.filereader import read_dataset, read_preamble

from tensorviewer.volumes import limits
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.formats.dicom import IMPLEMENTATION_UID, tags
from tensorviewer.volumes.formats.dicom.files import File
from tensorviewer.volumes.formats.signatures import begins_as_dicom, begins_as_gzip

_PIXEL_KEYWORDS = {0x0010: "PixelData", 0x0008: "FloatPixelData", 0x0009: "DoubleFloatPixelData"}
_NOT_SCANS = {"RTDOSE", "RTSTRUCT", "RTPLAN", "SEG", "SR", "PR", "KO", "DOC", "REG"}
_SLICE_NAME = re.compile(r"[^.]*\d[\d.]*")  # numbered, and with no ending
_START_BYTES = 1024  # they hold the file meta
_UNDEFINED_LENGTH = 0xFFFFFFFF
_FRAGMENT = b"\xfe\xff\x00\xe0"
_MOST_UNDESCRIBED_FRAMES = 65535  # in a file that has no functional groups for each
_MOST_PADDING = 0.02  # of the pixels


@dataclass(frozen=True, eq=False)
class Image:
    """A file that holds pixels."""

    file: File
    header: Dataset
    syntax: uid.UID
    offset: int  # of the pixels in what `open` gives
    layout: dict[str, Any]  # as pydicom's decoders take it
    gzipped: bool
    may_be_sheared: bool

    @property
    def is_packed(self) -> bool:
        """Whether getting at any frame means inflating those before it."""
        return (
            self.gzipped or self.syntax == uid.DeflatedExplicitVRLittleEndian or self.file.member is not None
        )

    @property
    def holds_floats(self) -> bool:
        return self.layout["pixel_keyword"] != "PixelData"

    @property
    def is_ours(self) -> bool:
        return tags.text(self.header.file_meta, "ImplementationClassUID") == IMPLEMENTATION_UID

    def open(self) -> BinaryIO:
        """A stream that stands at the pixels."""
        stream = self.file.open()
        if self.is_packed:
            limit = limits.memory_limit()
            with stream as packed:
                stream = _gunzipped(packed, limit) if self.gzipped else io.BytesIO(packed.read())
            if self.syntax == uid.DeflatedExplicitVRLittleEndian:
                _file_meta(stream)
                stream = _inflated(stream, limit)
        stream.seek(self.offset)
        return stream

    @cached_property
    def digest(self) -> bytes:
        """Of the stored pixels; needed only to tell apart images whose headers are alike."""
        with self.open() as stream:
            return hashlib.sha256(stream.read()).digest()


class _PixelElement(NamedTuple):
    keyword: str
    vr: str  # empty if it is implicit
    offset: int
    length: int


def read_image(file: File, memory_limit: int) -> Image | Skipped:
    if file.name.startswith("._") or file.name == ".DS_Store":
        return Skipped(str(file), "macOS folder data")
    with file.open() as stream:
        start = stream.read(_START_BYTES)
        stream.seek(0)
        if gzipped := begins_as_gzip(start):
            start = _gzipped_start(stream)
        if not begins_as_dicom(start):
            is_blank_slice = not start[:132].strip(b"\0") and bool(_SLICE_NAME.fullmatch(file.name))
            was_dicom = is_blank_slice or file.name.lower().removesuffix(".gz").endswith((".dcm", ".ima"))
            return Skipped(str(file), "not DICOM" if file.size else "an empty file", damaged=was_dicom)
        contents = _gunzipped(stream, memory_limit) if gzipped else stream
        header, contents = _read_header(contents, start, memory_limit)
        return _image_of(file, header, contents, gzipped, memory_limit)


def _gzipped_start(stream: BinaryIO) -> bytes:
    try:
        return gzip.GzipFile(fileobj=stream).read(_START_BYTES)
    except (OSError, EOFError, zlib.error):
        return b""
    finally:
        stream.seek(0)


def _within(data: bytes, limit: int) -> BinaryIO:
    if len(data) > limit:
        raise ValueError(f"inflated, it is larger than the limit of {limit / 2**20:,.1f} MiB")
    return io.BytesIO(data)


def _gunzipped(stream: BinaryIO, limit: int) -> BinaryIO:
    source, contents = gzip.GzipFile(fileobj=stream), io.BytesIO()
    while contents.tell() <= limit and (block := source.read(1 << 20)):
        contents.write(block)
    return _within(contents.getvalue(), limit)


def _inflated(stream: BinaryIO, limit: int) -> BinaryIO:
    return _within(zlib.decompressobj(-zlib.MAX_WBITS).decompress(stream.read(), limit + 1), limit)


def _file_meta(stream: BinaryIO) -> Dataset:
    read_preamble(stream, force=True)
    return read_dataset(stream, False, True, stop_when=lambda tag, *_: tag.group != 2)


def _read_header(stream: BinaryIO, start: bytes, limit: int) -> tuple[Dataset, BinaryIO]:
    """Also the stream that stands at the pixel element. pydicom would inflate with no limit, and hide it."""
    if uid.DeflatedExplicitVRLittleEndian.encode() in start:
        meta = _file_meta(stream)
        if tags.text(meta, "TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian:
            stream = _inflated(stream, limit)
            header = read_dataset(
                stream,
                False,
                True,
                stop_when=lambda tag, *_: tag.group == 0x7FE0 and tag.elem in _PIXEL_KEYWORDS,
            )
            header.file_meta = FileMetaDataset(meta)
            return header, stream
        stream.seek(0)
    return pydicom.dcmread(stream, stop_before_pixels=True, force=True), stream


def _syntax_of(header: Dataset) -> uid.UID:
    if stated := tags.text(header.file_meta, "TransferSyntaxUID"):
        return uid.UID(stated)
    _, is_little_endian = header.original_encoding
    return uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian


def _image_of(file: File, header: Dataset, stream: BinaryIO, gzipped: bool, limit: int) -> Image | Skipped:
    syntax = _syntax_of(header)
    sop_class = uid.UID(
        tags.text(header.file_meta, "MediaStorageSOPClassUID") or tags.text(header, "SOPClassUID")
    )
    kind = sop_class.name
    if (modality := tags.text(header, "Modality")) in _NOT_SCANS:
        return Skipped(str(file), f"not a scan ({modality})")
    pixels = _locate_pixels(stream, ">" if syntax == uid.ExplicitVRBigEndian else "<")
    if pixels is None:
        if (
            "Image Storage" in kind
            or uid.CTImageStorage.startswith(sop_class)
            or not (modality or len(header))
        ):
            return Skipped(str(file), "truncated: it ends before its pixels", damaged=True)
        return Skipped(str(file), f"not an image ({kind})")
    layout = _layout_of(header, pixels)
    if layout["samples_per_pixel"] != 1 or not layout["photometric_interpretation"].startswith("MONOCHROME"):
        return Skipped(
            str(file), "a colour image, such as a screen capture", damaged=kind == uid.CTImageStorage.name
        )
    size = stream.seek(0, os.SEEK_END) if isinstance(stream, io.BytesIO) else file.size
    if fault := _size_fault(header, layout, pixels, stream, size, limit):
        return Skipped(str(file), fault, damaged=True)
    return Image(file, header, syntax, pixels.offset, layout, gzipped, _has_spare_columns(layout, pixels))


def _pixel_bytes(layout: dict[str, Any]) -> int:
    return layout["rows"] * layout["columns"] * layout["number_of_frames"] * layout["bits_allocated"] // 8


def _size_fault(
    header: Dataset, layout: dict[str, Any], pixels: _PixelElement, stream: BinaryIO, size: int, limit: int
) -> str:
    """Why the sizes in the header cannot be believed; empty if they can."""
    frames, needed = layout["number_of_frames"], _pixel_bytes(layout)
    in_memory = 4 * layout["rows"] * layout["columns"] * frames
    is_plain = pixels.length != _UNDEFINED_LENGTH
    is_short = is_plain and min(pixels.length, size - pixels.offset) < needed
    if in_memory > limit and (is_short or not is_plain):
        return f"its header claims an image that {limits.excess(in_memory, limit)}"
    if frames > _MOST_UNDESCRIBED_FRAMES and "PerFrameFunctionalGroupsSequence" not in header:
        return f"its header claims {frames:,} frames, and the limit is {_MOST_UNDESCRIBED_FRAMES:,}"
    if is_short or (not is_plain and frames > 1 and not _has_fragments(stream, pixels.offset, frames)):
        return "truncated: it holds fewer pixels than its header says"
    if not is_plain:
        return ""
    # Some writers pad the pixels a little, with zeros. Anything else means a size that shears the picture.
    is_long = pixels.length > (1 + _MOST_PADDING) * needed + 2
    if not is_long and _has_spare_columns(layout, pixels):
        stream.seek(pixels.offset + needed)
        is_long = any(stream.read(pixels.length - needed))
    return "it holds more pixels than Rows and Columns say" if is_long else ""


def _has_spare_columns(layout: dict[str, Any], pixels: _PixelElement) -> bool:
    needed = _pixel_bytes(layout)
    spare = 0 if pixels.length == _UNDEFINED_LENGTH else pixels.length - needed
    return spare > 1 and spare * layout["columns"] % max(needed, 1) == 0


def _has_fragments(stream: BinaryIO, offset: int, frames: int) -> bool:
    """Whether most frames can be there. The decoder names the few that a cut file lacks."""
    stream.seek(offset)
    for _ in range(frames // 2 + 1):  # the first item is the table of offsets
        if len(head := stream.read(8)) < 8 or not head.startswith(_FRAGMENT):
            return False
        stream.seek(int.from_bytes(head[4:], "little"), os.SEEK_CUR)
    return True


def _locate_pixels(stream: BinaryIO, byte_order: str) -> _PixelElement | None:
    """The element at which pydicom has stopped."""
    at, head = stream.tell(), stream.read(12)
    if len(head) < 8:
        return None
    group, element, implicit_length = struct.unpack(byte_order + "HHI", head[:8])
    if group != 0x7FE0 or element not in _PIXEL_KEYWORDS:
        return None
    if head[4:8] in (b"OB\0\0", b"OW\0\0", b"OF\0\0", b"OD\0\0", b"UN\0\0"):
        length = struct.unpack(byte_order + "I", head[8:])[0]
        return _PixelElement(_PIXEL_KEYWORDS[element], head[4:6].decode(), at + 12, length)
    return _PixelElement(_PIXEL_KEYWORDS[element], "", at + 8, implicit_length)


def _layout_of(header: Dataset, pixels: _PixelElement) -> dict[str, Any]:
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
        "pixel_keyword": pixels.keyword,
        "pixel_vr": "OW" if allocated > 8 or pixels.vr == "OW" else "OB",
    }
