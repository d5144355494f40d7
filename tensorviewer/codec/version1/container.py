"""The bytes of a .tvz. docs/tvz.md is the specification."""

import json
import math
import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.version1 import scan
from tensorviewer.codec.version1.bricks import OVERLAP, Axis, cores_shape
from tensorviewer.codec.version1.coded import Coded, Corrections, Values
from tensorviewer.codec.entropy import Reader, Writer
from tensorviewer.codec.errors import CodecError
from tensorviewer.codec.version1.quantiser import Quantiser
from tensorviewer.progress import Progress, portion

MAGIC = b"\x89TVZ\r\n\x1a\n"
VERSION = 1
_PREFIX = struct.Struct("<8sHIQQ")  # magic, version, and the lengths of header, words and plain bits
PREFIX_BYTES = _PREFIX.size
_CHECKSUM = struct.Struct("<I")
_LONGEST_HEADER = 64 << 20
_LONGEST_EDGE = 16
_DTYPES: dict[str, np.dtype[Any]] = {"float32": np.dtype(np.float32), "float64": np.dtype(np.float64)}


def code_payload(coded: Coded, progress: Progress) -> tuple[bytes, bytes]:
    writer = Writer()
    scan.code_levels(writer, coded.levels, progress)
    scan.single_context(writer, np.diff(coded.corrections.places, prepend=-1) - 1)
    scan.single_context(writer, coded.corrections.multiples)
    return writer.finish()


def pack(coded: Coded, payload: tuple[bytes, bytes], about: dict[str, Any]) -> bytes:
    """`about` holds the keys `shape`, `volume`, `rmse` and `max_error`."""
    header = about | {
        "dtype": coded.values.dtype.name,
        "range": [coded.values.lowest, coded.values.highest],
        "centre": coded.values.centre,
        "whole": coded.values.whole,
        "step": coded.quantiser.step,
        "shrink": coded.quantiser.shrink,
        "level_bytes": coded.levels.itemsize,
        "factors": [axis.factor.tolist() for axis in coded.axes],
        "overlaps": [axis.overlap for axis in coded.axes],
        "corrections": len(coded.corrections.places),
        "correction_step": coded.corrections.step,
    }
    sections = (zlib.compress(json.dumps(header, separators=(",", ":")).encode(), 9), *payload)
    body = _PREFIX.pack(MAGIC, VERSION, *map(len, sections)) + b"".join(sections)
    return body + _CHECKSUM.pack(zlib.crc32(body))


def section_lengths(prefix: bytes, size: int, name: object) -> list[int]:
    """Check a file's first bytes against its size."""
    if not prefix.startswith(MAGIC):
        raise CodecError(f"{name} is not a .tvz file.")
    if len(prefix) < _PREFIX.size:
        raise CodecError(f"{name} is damaged: it is cut short.")
    _, version, *lengths = _PREFIX.unpack_from(prefix)
    if version > VERSION:
        raise CodecError(
            f"{name} has format version {version}, newer than this program reads ({VERSION}). Update it."
        )
    if (expected := _PREFIX.size + sum(lengths) + _CHECKSUM.size) != size:
        raise CodecError(f"{name} is damaged: it has {size:,} bytes, and should have {expected:,}.")
    return lengths


@dataclass(frozen=True)
class Unpacked:
    """A checked file whose levels are still coded."""

    header: dict[str, Any]
    axes: list[Axis]
    values: Values
    payload: tuple[bytes, bytes]

    @property
    def decoded_bytes(self) -> int:
        """The memory that the voxels take, in whole bricks. Check it before decoding."""
        return math.prod(cores_shape(self.axes)) * self.values.dtype.itemsize

    def voxels(self, progress: Progress) -> Array:
        coded = self._coded(portion(progress, 0, 0.6))
        return coded.voxels(portion(progress, 0.6, 1)).reshape(self.header["shape"])

    def _coded(self, progress: Progress) -> Coded:
        header, reader = self.header, Reader(*self.payload)
        levels = np.zeros(cores_shape(self.axes), np.int16 if header["level_bytes"] == 2 else np.int32)
        scan.code_levels(reader, levels, progress)
        gaps, multiples = (
            scan.single_context(reader, np.zeros(header["corrections"], np.int64)) for _ in range(2)
        )
        corrections = Corrections(float(header["correction_step"]), np.cumsum(gaps + 1) - 1, multiples)
        return Coded(
            self.axes,
            self.values,
            Quantiser(float(header["step"]), int(header["shrink"])),
            levels,
            corrections,
        )


def unpack(data: bytes, name: object) -> Unpacked:
    header_length, words_length, _ = section_lengths(data, len(data), name)
    body = memoryview(data)[: -_CHECKSUM.size]
    if _CHECKSUM.pack(zlib.crc32(body)) != data[-_CHECKSUM.size :]:
        raise CodecError(f"{name} is damaged: its checksum does not match.")
    words_at = _PREFIX.size + header_length
    header = json.loads(zlib.decompressobj().decompress(body[_PREFIX.size : words_at], _LONGEST_HEADER))
    lengths = [1, *header["shape"]][-4:]
    axes = [
        Axis(length, np.array(factor, np.int64), overlap)
        for length, factor, overlap in zip(lengths, header["factors"], header["overlaps"], strict=True)
    ]
    lowest, highest = header["range"]
    values = Values(_DTYPES[header["dtype"]], lowest, highest, header["centre"], header["whole"])
    numbers = (*header["range"], header["centre"], header["step"], header["correction_step"])
    if not (
        all(map(_is_valid, axes))
        and all(map(math.isfinite, numbers))
        and 0 <= header["corrections"] <= math.prod(lengths)
    ):
        raise CodecError(f"{name} is damaged: its header is not valid.")
    return Unpacked(
        header, axes, values, (bytes(body[words_at:][:words_length]), bytes(body[words_at + words_length :]))
    )


def _is_valid(axis: Axis) -> bool:
    is_square = axis.factor.shape == (axis.edge, axis.edge) and 1 <= axis.edge <= _LONGEST_EDGE
    fits = axis.overlap == 0 or (axis.overlap == OVERLAP and axis.edge >= 2 * OVERLAP)
    return (
        is_square
        and fits
        and isinstance(axis.length, int)
        and axis.length > 0
        and np.abs(axis.factor).max() <= 256
    )
