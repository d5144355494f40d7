"""Voxels that lie in one run of bytes, plain or packed, as NIfTI, NRRD and MetaImage keep them."""

import bz2
import copy
import gzip
import io
import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes import limits
from tensorviewer.volumes.entry import PinnedFile, ReadOptions, read_volume
from tensorviewer.volumes.errors import VolumeError, cause_of
from tensorviewer.volumes.formats.axes import Arranged
from tensorviewer.volumes.source import float_type
from tensorviewer.volumes.volume import Volume

_PIECE = 1 << 20
_AT_ONCE_BYTES = 512 << 20  # about a second in which nothing can cancel
_NOT_ON_DISK = (
    "A compressed file cannot stay on disk, so it is read into memory, and no scheduler works on it. "
    "Convert it to .nii or .zarr for that."
)


class Packing(Enum):
    """The value is the most bytes that one byte of the file can stand for."""

    NONE = 1
    TEXT = 8
    ZLIB = 1033
    GZIP = 1032  # deflate needs two bits for 258 bytes
    BZIP2 = 50_000_000


class _Inflating(io.RawIOBase):
    """A zlib stream, for which the standard library has no file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._inflater = file, zlib.decompressobj(zlib.MAX_WBITS | 32)

    def readinto(self, buffer: Any) -> int:
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._file.read(1 << 16)
            if piece := self._inflater.decompress(packed, len(buffer)):
                buffer[: len(piece)] = piece
                return len(piece)
            if not packed and not self._inflater.eof:
                raise EOFError("the compressed voxels end early")
        return 0


class Block:
    """`start` counts the bytes of the file before it, and `skip` those before the voxels once it is unpacked.

    A strict block refuses a packed stream that holds more than the header says.
    """

    def __init__(
        self,
        path: Path,
        shape: Sequence[int],
        dtype: np.dtype[Any],
        *,
        start: int = 0,
        skip: int = 0,
        packing: Packing = Packing.NONE,
        strict: bool = False,
    ) -> None:
        self.shape = tuple(shape)
        self.dtype = dtype
        self.packing = packing
        self._name, self._start, self._skip, self._strict = path, start, skip, strict
        limits.require_slices(self.shape, path)
        claimed, size = skip + math.prod(shape) * dtype.itemsize, path.stat().st_size
        if claimed > (size - start) * packing.value:
            raise VolumeError(
                f"{path} is truncated or damaged: its header claims {start + claimed:,} bytes, "
                f"and it has {size:,}."
            )
        self.spare = size - start - claimed if packing is Packing.NONE else 0
        self._file = PinnedFile(path)
        self._stream: Any = None
        self._at = 0  # in the stream

    def __getitem__(self, spans: tuple[slice, ...]) -> Any:
        if self.packing is Packing.NONE:  # mapped afresh, so that pages do not pile up in the process
            return np.memmap(self._file.path(), self.dtype, "r", self._start + self._skip, self.shape)[spans]
        if self._stream is None:
            with self.unpacking() as block:
                return block[spans]
        strides = [math.prod(self.shape[at + 1 :]) * self.dtype.itemsize for at in range(len(self.shape))]
        lengths = [span.stop - span.start for span in spans]
        first = sum(span.start * stride for span, stride in zip(spans, strides, strict=True))
        size = sum((n - 1) * stride for n, stride in zip(lengths, strides, strict=True)) + self.dtype.itemsize
        box = np.ndarray(lengths, self.dtype, self._bytes(self._skip + first, size), 0, strides)
        return box[tuple(slice(None, None, span.step) for span in spans)]

    @contextmanager
    def unpacking(self) -> Iterator["Block"]:
        """A block that is unpacked once for all reads, which must go forward."""
        block = copy.copy(self)
        with self._file.path().open("rb") as file:
            file.seek(self._start)
            block._stream = self._unpacked(file)
            yield block

    def _unpacked(self, file: BinaryIO) -> Any:
        if self.packing is Packing.TEXT:
            limits.require_memory(20 * self._file.path().stat().st_size, f"The text in {self._name}")
            numbers = np.array(file.read().replace(b",", b" ").split(), np.float64)
            return io.BytesIO(bytes(self._skip) + numbers.astype(self.dtype).tobytes())
        opener: Any = {Packing.GZIP: gzip.open, Packing.BZIP2: bz2.open, Packing.ZLIB: _Inflating}[
            self.packing
        ]
        return opener(file)

    def _bytes(self, first: int, size: int) -> Any:
        """With the last voxel, it reads on to the checksum."""
        limits.require_memory(size, f"Unpacking {self._name}")
        assert first >= self._at
        found = np.empty(size, np.uint8)
        try:
            while self._at < first:
                self._fill(bytearray(min(_PIECE, first - self._at)))
            while self._at < first + size:
                self._fill(found.data[self._at - first :][:_PIECE])
            if self._at == self._skip + math.prod(self.shape) * self.dtype.itemsize:
                while self._stream.read(_PIECE):
                    if self._strict:
                        raise EOFError("it holds more voxels than its header says")
        except (OSError, EOFError, zlib.error) as error:
            raise VolumeError(f"{self._name} is damaged: {cause_of(error)}.") from error
        return found

    def _fill(self, buffer: Any) -> None:
        if not (count := self._stream.readinto(buffer)):
            raise EOFError("it holds fewer voxels than its header says")
        self._at += count

    def at_once(self) -> Any:
        """All voxels through libdeflate, which is faster than zlib but cannot stream; None if it will not do.

        It reads one gzip member and nothing after it, so a strict block cannot use it.
        """
        import imagecodecs

        size = self._skip + math.prod(self.shape) * self.dtype.itemsize
        most = min(_AT_ONCE_BYTES, limits.memory_limit() // 4)
        if (
            self.packing is not Packing.GZIP
            or self._strict
            or max(size, self._file.path().stat().st_size) > most
        ):
            return None
        with suppress(imagecodecs.DeflateError):  # the stream will name the damage
            found = imagecodecs.gzip_decode(self._file.path().read_bytes()[self._start :], out=size)
            if len(found) == size:
                return np.ndarray(self.shape, self.dtype, found, self._skip)
        return None

    def whole(self) -> Any:
        return self[tuple(slice(0, length) for length in self.shape)]


def read(outline: Volume, options: ReadOptions) -> Volume:
    """A packed block can only be read from its start, so it cannot stay on disk."""
    source = outline.data
    assert isinstance(source, Arranged)
    if not isinstance(block := source.stored, Block) or block.packing is Packing.NONE:
        return read_volume(outline, options)
    order, source = source.layout.order, copy.copy(source)
    with block.unpacking() as unpacked:
        in_storage_order = list(order) == sorted(order) and outline.size == math.prod(block.shape)
        if (voxels := block.at_once()) is None:
            voxels = unpacked if in_storage_order else unpacked.whole()
        source.stored = voxels
        notes = (*outline.notes, _NOT_ON_DISK) if options.lazy else outline.notes
        return read_volume(replace(outline, data=source, notes=notes), replace(options, lazy=False))


def is_worth_packing(volume: Volume) -> bool:
    """Not if it is too large to be opened again without staying on disk."""
    size = volume.size * float_type(volume.data.dtype).itemsize
    return size <= min(limits.LAZY_BYTES, limits.memory_limit())


def slices_as_bytes(volume: Volume, progress: Progress) -> Iterator[memoryview]:
    """As little-endian floats, in storage order."""
    dtype = float_type(volume.data.dtype).newbyteorder("<")
    for key in volume.slab_keys(progress):
        yield from (image.data for image in np.ascontiguousarray(volume.read(key), dtype))
