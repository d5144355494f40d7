"""A volume that has been found and described, but not yet read."""

import importlib.util
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Key
from tensorviewer.progress import Progress
from tensorviewer.volumes import limits
from tensorviewer.volumes.errors import INSTALL_LARGE, VolumeError, import_large, reading
from tensorviewer.volumes.volume import Volume

_CHUNK_BYTES = 64 << 20
_SAMPLES = 8
_SAMPLE_BYTES = 4096


@dataclass(frozen=True)
class SourcePath:
    """The provenance of a format that needs nothing to write back: the part of a folder with the voxels."""

    path: Path

    def cropped(self, kept: range, slices: int) -> "SourcePath":
        return self


class PinnedFile:
    """A file that is read again later, or by a worker, when its name may stand for another one."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._fingerprint = self._sample()

    def _sample(self) -> tuple[int, ...]:
        """Not its date or its inode, as a worker may hold a copy."""
        with self._path.open("rb", buffering=0) as file:
            found = [size := os.fstat(file.fileno()).st_size]
            for count in range(_SAMPLES):
                file.seek(max(size - _SAMPLE_BYTES, 0) * count // (_SAMPLES - 1))
                found.append(zlib.crc32(file.read(_SAMPLE_BYTES)))
        return tuple(found)

    def path(self) -> Path:
        if self._sample() != self._fingerprint:
            raise VolumeError(f"{self._path} is no longer the file that was opened. Open it again.")
        return self._path


class Source:
    """Voxels in a file, read on demand. It can be pickled, so that a Dask worker can read them too."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None = None  # boxes that the file can read without waste

    def __init__(self, name: object, shape: tuple[int, ...], stored: np.dtype[Any]) -> None:
        if stored.kind not in "biuf":
            raise VolumeError(f"{name} holds values of type {stored}, and a volume needs real numbers.")
        if not 2 <= len(shape) <= 4:
            raise VolumeError(f"{name} has shape {shape}, and a volume needs 2, 3 or 4 axes.")
        limits.require_slices(shape, name)
        self.name, self._is_flat = name, len(shape) == 2
        self.shape = (1, *shape) if self._is_flat else tuple(shape)
        self.dtype = np.dtype(np.float64 if stored.kind == "f" and stored.itemsize > 4 else np.float32)
        if stored.kind in "iu" and stored.itemsize > 2:  # float32 holds only 24 bits exactly
            self.dtype = np.dtype(np.float64)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _read(self, spans: tuple[slice, ...]) -> Any:
        """The stored values within one forward span for each of the file's axes."""
        raise NotImplementedError

    def __getitem__(self, key: Key) -> Array:
        keys = (*key, *[slice(None)] * (self.ndim - len(key)))
        kept = [
            range(n)[one if isinstance(one, slice) else slice(one, one + 1 or None)]
            for one, n in zip(keys, self.shape, strict=True)
        ]
        shape = [len(each) for each, one in zip(kept, keys, strict=True) if isinstance(one, slice)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        forward = [each if each.step > 0 else each[::-1] for each in kept]
        spans = tuple(slice(each.start, each[-1] + 1, each.step) for each in forward)
        with reading(self.name):
            box = np.asarray(self._read(spans[self._is_flat :]), self.dtype).reshape([*map(len, kept)])
        return np.flip(box, tuple(axis for axis, each in enumerate(kept) if each.step < 0)).reshape(shape)


@dataclass(frozen=True)
class ReadOptions:
    keep_padding: bool
    lazy: bool | None
    progress: Progress


def _source_of(outline: Volume) -> Source:
    assert isinstance(outline.data, Source)
    return outline.data


def read_volume(outline: Volume, options: ReadOptions) -> Volume:
    """Bring an outline's voxels into memory, or put Dask in front of them."""
    if stays_on_disk(outline, options.lazy):
        return as_lazy(outline)
    data = np.empty(outline.shape, outline.data.dtype)
    chunks = _source_of(outline).chunks
    depth = chunks[-3] if chunks else None
    for key in outline.slab_keys(options.progress, depth):
        data[key] = outline.read(key)
        require_finite(data[key], outline.path)
    return replace(outline, data=data)


def require_finite(voxels: Array, name: object) -> None:
    if not np.isfinite(voxels).all():
        raise VolumeError(f"{name} holds NaN or infinite voxels. Replace them with numbers first.")


def stays_on_disk(outline: Volume, lazy: bool | None) -> bool:
    needed, limit = outline.size * outline.data.dtype.itemsize, limits.memory_limit()
    has_dask = importlib.util.find_spec("dask") is not None
    limits.require_memory(needed // outline.shape[-3], f"One slice of {outline.path}")
    limits.require_disk(needed, outline.path)
    if lazy is None:
        lazy = has_dask and needed > min(limit, limits.LAZY_BYTES)
    if not lazy and needed > limit:
        advice = "" if has_dask else f" Dask can leave it on disk. {INSTALL_LARGE}"
        raise VolumeError(f"{outline.path} {limits.excess(needed, limit)}.{advice}")
    return lazy


def as_lazy(outline: Volume) -> Volume:
    dask_array, source = import_large("dask.array", "Leaving a volume on disk"), _source_of(outline)
    if source.chunks:
        chunks = dask_array.core.normalize_chunks(
            "auto", source.shape, _CHUNK_BYTES, source.dtype, source.chunks
        )
    else:
        *times, _, rows, columns = source.shape
        chunks = (
            *[1] * len(times),
            max(1, _CHUNK_BYTES // (rows * columns * source.dtype.itemsize)),
            rows,
            columns,
        )
    meta = np.empty((0,) * source.ndim, source.dtype)
    data = dask_array.from_array(source, chunks, name=False, fancy=False, meta=meta, inline_array=False)
    note = "The volume stays on disk and is read as needed."
    return replace(outline, data=data, notes=(*outline.notes, note), _source=source)


@dataclass(frozen=True)
class Entry:
    """`outline` is the volume with a `Source` for its data; `read` turns it into the real one."""

    outline: Volume
    read: Callable[[Volume, ReadOptions], Volume] = field(default=read_volume, repr=False)

    def middle_slice(self) -> Array:
        return self.outline.read(tuple(n // 2 for n in self.outline.shape[:-2]))


@dataclass(frozen=True)
class Skipped:
    path: str
    reason: str
    damaged: bool = False  # it may have been an image, so a volume may lack it
