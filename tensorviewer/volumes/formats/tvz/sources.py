"""The voxels of a .tvz, decoded slab by slab as they are asked for."""

from __future__ import annotations

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.errors import CodecError
from tensorviewer.progress import Progress
from tensorviewer.threads import in_parallel
from tensorviewer.volumes import limits
from tensorviewer.volumes.entry import PinnedFile, Source
from tensorviewer.volumes.errors import VolumeError

if TYPE_CHECKING:
    from tensorviewer.codec.container import Slabs

_KEPT_BYTES = 256 << 20  # of decoded slabs; more if one slice needs more


@contextmanager
def as_volume_error() -> Iterator[None]:
    try:
        yield
    except CodecError as error:
        raise VolumeError(str(error)) from error


class InMemory:
    def __init__(self, data: bytes) -> None:
        self._data, self.size = data, len(data)

    def __call__(self, offset: int, count: int) -> bytes:
        return self._data[offset : offset + count]


class OnDisk:
    def __init__(self, path: Path) -> None:
        self._file, self.size = PinnedFile(path), path.stat().st_size

    def __call__(self, offset: int, count: int) -> bytes:
        limits.require_memory(count, path := self._file.path())
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(count)


Stored = InMemory | OnDisk
"""The bytes of a .tvz: call it for so many from an offset."""


class SlabSource(Source):
    """The voxels, or which of them are missing."""

    def __init__(self, name: object, slabs: Slabs, *, missing: bool = False) -> None:
        super().__init__(name, slabs.layout.shape, slabs.dtype)
        self._slabs, self.chunks = slabs, slabs.layout.chunks
        self._decode = slabs.missing if missing else slabs.voxels
        self.dtype = np.dtype(bool) if missing else slabs.dtype
        of_a_slice = math.prod((*self.chunks[:-2], *self.shape[-2:])) * self.dtype.itemsize
        self._room = max(_KEPT_BYTES, min(of_a_slice, limits.memory_limit() // 2))
        self.__setstate__({})

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_kept", "_lock")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._kept: OrderedDict[int, Array] = OrderedDict()
        self._lock = threading.Lock()

    def whole(self, progress: Progress) -> Array:
        data, boxes = np.empty(self.shape, self.dtype), self._slabs.layout.boxes()
        with as_volume_error():
            slabs = in_parallel(lambda index: self._decode(index, data[boxes[index]]), range(len(boxes)))
            for done, _ in enumerate(slabs, start=1):
                progress(done / len(boxes))
        return data

    def _slab(self, index: int) -> Array:
        with self._lock:
            slab = self._kept.get(index)
        if slab is None:
            slab = np.empty([span.stop - span.start for span in self._slabs.layout.box(index)], self.dtype)
            self._decode(index, slab)
        with self._lock:
            self._kept[index] = slab
            self._kept.move_to_end(index)
            while len(self._kept) > 1 and sum(each.nbytes for each in self._kept.values()) > self._room:
                self._kept.popitem(last=False)
        return slab

    def _read(self, spans: tuple[slice, ...]) -> Array:
        wanted = [range(length)[span] for length, span in zip(self.shape, spans, strict=True)]
        data = np.empty([len(each) for each in wanted], self.dtype)

        def copy(index: int) -> None:
            into, out_of = zip(*map(_overlap, wanted, self._slabs.layout.box(index)), strict=True)
            data[into] = self._slab(index)[out_of]

        touched = self._slabs.layout.touching(spans)
        with as_volume_error():
            list(in_parallel(copy, touched) if len(touched) > 1 else map(copy, touched))
        return data


def _overlap(wanted: range, span: slice) -> tuple[slice, slice]:
    """Where the wanted indices that lie in a span are among the wanted, and within the span."""
    first, stop = (max(0, -((wanted.start - end) // wanted.step)) for end in (span.start, span.stop))
    inside = wanted[first:stop]
    return slice(first, stop), slice(inside[0] - span.start, inside[-1] - span.start + 1, wanted.step)
