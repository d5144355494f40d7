"""A volume that has been found and described, but not yet read."""

import importlib.util
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.volumes import limits, missing
from tensorviewer.volumes.errors import INSTALL_LARGE, VolumeError, import_large
from tensorviewer.volumes.source import Source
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


@dataclass(frozen=True)
class ReadOptions:
    keep_padding: bool
    lazy: bool | None
    progress: Progress
    unsearched: missing.Unsearched = missing.Unsearched.FILL


def _source_of(outline: Volume) -> Source:
    assert isinstance(outline.data, Source)
    return outline.data


def read_volume(outline: Volume, options: ReadOptions) -> Volume:
    """Bring an outline's voxels into memory, or put Dask in front of them."""
    if stays_on_disk(outline, options.lazy):
        return _left_on_disk(outline, options)
    data = np.empty(outline.shape, outline.data.dtype)
    chunks = _source_of(outline).chunks
    depth = chunks[-3] if chunks else None
    for key in outline.slab_keys(options.progress, depth):
        data[key] = outline.read(key)
    if not _source_of(outline).holds_floats:
        return replace(outline, data=data)
    return missing.marked_in_place(outline, data)


def _left_on_disk(outline: Volume, options: ReadOptions) -> Volume:
    source, stand_in = _source_of(outline), missing.stand_in(outline)
    if not source.holds_floats or (found := missing.search(source, options.progress)) is False:
        return as_lazy(outline)
    if not found and options.unsearched is missing.Unsearched.WATCH:
        return as_lazy(replace(outline, data=missing.Watched(source)))
    volume = as_lazy(replace(outline, data=missing.Filled(source, stand_in)))
    if not found and options.unsearched is missing.Unsearched.FILL:
        note = f"A sample of the voxels has no NaN. Any elsewhere are read as {stand_in:g}, and not left out."
        return replace(volume, notes=(*volume.notes, note))
    marks = _chunked(missing.Marks(source), source.dtype)
    note = f"Some voxels are missing (NaN or infinite), and shown as {stand_in:g}."
    return replace(volume, missing=marks, notes=(*volume.notes, note))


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
    source = _source_of(outline)
    note = "The volume stays on disk and is read as needed."
    return replace(outline, data=_chunked(source, source.dtype), notes=(*outline.notes, note), _source=source)


def _chunked(source: Source, dtype: np.dtype[Any]) -> Any:
    """In the chunks that voxels of `dtype` get, so that marks and voxels are cut alike."""
    dask_array = import_large("dask.array", "Leaving a volume on disk")
    if source.chunks:
        chunks = dask_array.core.normalize_chunks("auto", source.shape, _CHUNK_BYTES, dtype, source.chunks)
    else:
        *times, _, rows, columns = source.shape
        chunks = (
            *[1] * len(times),
            max(1, _CHUNK_BYTES // (rows * columns * dtype.itemsize)),
            rows,
            columns,
        )
    meta = np.empty((0,) * source.ndim, source.dtype)
    return dask_array.from_array(source, chunks, name=False, fancy=False, meta=meta, inline_array=False)


@dataclass(frozen=True)
class Entry:
    """`outline` is the volume with a `Source` for its data; `read` turns it into the real one."""

    outline: Volume
    read: Callable[[Volume, ReadOptions], Volume] = field(default=read_volume, repr=False)

    def middle_slice(self) -> Array:
        image = self.outline.read(tuple(n // 2 for n in self.outline.shape[:-2]))
        return missing.filled(image, missing.stand_in(self.outline))


@dataclass(frozen=True)
class Skipped:
    path: str
    reason: str
    damaged: bool = False  # it may have been an image, so a volume may lack it
