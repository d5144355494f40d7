"""The bytes of a .tvz around its slabs. docs/tvz.md is the specification."""

import json
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec import slabs
from tensorviewer.codec.errors import CodecError
from tensorviewer.codec.fields import Fields
from tensorviewer.codec.layout import Layout
from tensorviewer.codec.values import FLOATS
from tensorviewer.codec.version1.container import Unpacked

MAGIC = b"\x89TVZ\r\n\x1a\n"
VERSION = 2
_PREFIX = struct.Struct("<8sHIQQ")  # magic, version, and the lengths of the three parts
_CHECKSUM = struct.Struct("<I")
_LONGEST_HEADER = 256 << 20

ReadAt = Callable[[int, int], bytes]
"""So many bytes of the file, from an offset."""


def frame(layout: Layout, about: dict[str, Any], index: Sequence[tuple[int, int]]) -> tuple[bytes, bytes]:
    """What comes before the slabs and after them. `index` has each slab's length and CRC-32."""
    header = zlib.compress(json.dumps(asdict(layout) | about, separators=(",", ":")).encode(), 9)
    table = np.array(index, "<u4").tobytes()
    lengths = len(header), len(table), sum(length for length, _ in index)
    front = _PREFIX.pack(MAGIC, VERSION, *lengths) + header + table
    return front, _CHECKSUM.pack(zlib.crc32(front))


@contextmanager
def as_damage(name: object) -> Iterator[None]:
    """Under a right checksum, nonsense can only be a writer's fault, but it is refused like any damage."""
    try:
        with np.errstate(all="ignore"):
            yield
    except CodecError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        RuntimeError,
        AssertionError,
        zlib.error,
    ) as error:
        raise CodecError(f"{name} is damaged: {str(error).rstrip('.')}.") from error


def open_file(read: ReadAt, size: int, name: object) -> tuple[dict[str, Any], "Slabs | Unpacked"]:
    """The checked header, and what decodes the voxels. Of version 2 nothing more is read."""
    prefix = read(0, _PREFIX.size)
    if not prefix.startswith(MAGIC):
        raise CodecError(f"{name} is not a .tvz file.")
    if len(prefix) < _PREFIX.size:
        raise CodecError(f"{name} is damaged: it is cut short.")
    _, version, first, second, third = _PREFIX.unpack(prefix)
    if version > VERSION:
        raise CodecError(
            f"{name} has format version {version}, newer than this program reads ({VERSION}). Update it."
        )
    if (expected := _PREFIX.size + first + second + third + _CHECKSUM.size) != size:
        raise CodecError(f"{name} is damaged: it has {size:,} bytes, and should have {expected:,}.")
    body = read(_PREFIX.size, first + second + (third if version == 1 else 0))
    if _CHECKSUM.pack(zlib.crc32(body, zlib.crc32(prefix))) != read(size - _CHECKSUM.size, _CHECKSUM.size):
        raise CodecError(f"{name} is damaged: its checksum does not match.")
    with as_damage(name):
        header = json.loads(zlib.decompressobj().decompress(body[:first], _LONGEST_HEADER))
        if version == 1:
            return header, Unpacked(header, body[first : first + second], body[first + second :])
        index = np.frombuffer(body[first:], "<u4").reshape(-1, 2).astype(np.int64)
        if version != VERSION or index[:, 0].sum() != third:
            raise ValueError("its header is not valid")
        return header, Slabs(header, index, _PREFIX.size + len(body), read, name)


class Slabs:
    """The slabs of a version 2 file, each read, checked and decoded on demand. It pickles if `read` does."""

    def __init__(self, header: dict[str, Any], index: Array, start: int, read: ReadAt, name: object) -> None:
        self.layout = Layout(*(tuple(header[key]) for key in ("shape", "axes", "slab", "depths")))
        self.dtype, self.has_missing = FLOATS[header["dtype"]], bool(header["missing"])
        if not self.layout.is_valid() or math.prod(self.layout.counts) != len(index):
            raise ValueError("its header is not valid")
        self._index, self._read, self._name = index, read, name
        self._starts = start + np.cumsum(index[:, 0]) - index[:, 0]

    def _fields(self, slab: int) -> Fields:
        length, checksum = self._index[slab].tolist()
        data = self._read(int(self._starts[slab]), length)
        if zlib.crc32(data) != checksum:
            raise CodecError(f"{self._name} is damaged: the checksum of slab {slab + 1} does not match.")
        return Fields(data)

    def voxels(self, slab: int, out: Array) -> None:
        fields = self._fields(slab)
        with as_damage(self._name):
            if self.has_missing:
                fields.sized()
            slabs.decode(fields, self.layout, out)
            if not math.isfinite(out.min()) or not math.isfinite(out.max()):
                raise ValueError("a slab holds what is no number")

    def missing(self, slab: int, out: Array) -> None:
        fields = self._fields(slab)
        with as_damage(self._name):
            out[:] = slabs.decode_missing(fields, out.shape)
