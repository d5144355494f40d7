"""Voxels without a value: NaN or infinite in a file, and a stand-in with a mark in a volume."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import Any, TypeVar

import numpy as np

from tensorviewer.arrays import Array, Key, Voxels
from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.source import Source, Through
from tensorviewer.volumes.volume import Volume

_AIR = -1000.0
_SEARCHED_BYTES = 128 << 20  # of a volume that stays on disk, since opening it must be quick

_Outcome = TypeVar("_Outcome")


class Unsearched(Enum):
    """What to do about a volume on disk whose sample has no NaN. Marks slow each read, and most need none."""

    FILL = auto()  # give any NaN the stand-in, and say so
    WATCH = auto()  # raise `FoundMissingError` from the read that meets one
    MARK = auto()


class FoundMissingError(VolumeError):
    pass


def marking_if_needed(work: Callable[[Unsearched], _Outcome]) -> _Outcome:
    """Do work that opens a volume, and do it again with marks if it meets a voxel without a value."""
    try:
        return work(Unsearched.WATCH)
    except TensorViewerError as error:
        # A run on a cluster wraps what its workers raise.
        if not any(isinstance(each, FoundMissingError) for each in (error, error.__cause__)):
            raise
    return work(Unsearched.MARK)


def stand_in(volume: Volume) -> float:
    return _AIR if volume.units == "HU" else 0.0


def filled(voxels: Array, value: float) -> Array:
    is_finite = np.isfinite(voxels)
    return voxels if is_finite.all() else np.where(is_finite, voxels, voxels.dtype.type(value))


class Filled(Through):
    def __init__(self, inner: Source, value: float) -> None:
        super().__init__(inner)
        self._value = value

    def _read(self, spans: tuple[slice, ...]) -> Any:
        return filled(self.inner[spans], self._value)


class Watched(Through):
    def _read(self, spans: tuple[slice, ...]) -> Any:
        if not np.isfinite(voxels := self.inner[spans]).all():
            raise FoundMissingError(f"{self.name} has voxels that are NaN or infinite.")
        return voxels


class Marks(Through):
    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self.dtype = np.dtype(bool)

    def _read(self, spans: tuple[slice, ...]) -> Any:
        return ~np.isfinite(self.inner[spans])


def marked_in_place(volume: Volume, data: Array) -> Volume:
    """The volume with these voxels, of which those without a value get the stand-in."""
    marks = None
    for key in volume.slab_keys():
        if not (is_finite := np.isfinite(data[key])).all():
            marks = np.zeros(data.shape, bool) if marks is None else marks
            marks[key] = ~is_finite
            data[key][marks[key]] = stand_in(volume)
    if marks is None:
        return replace(volume, data=data)
    if (count := np.count_nonzero(marks)) == marks.size:
        raise VolumeError(f"{volume.path} holds no values: every voxel is NaN or infinite.")
    note = f"{count:,} voxel(s) are missing (NaN or infinite), and shown as {stand_in(volume):g}."
    return replace(volume, data=data, missing=marks, notes=(*volume.notes, note))


def search(source: Source, progress: Progress) -> bool | None:
    """Whether any voxel has no value; None if a sample, spread over the slices, has found none."""
    *times, slices, rows, columns = source.shape
    depth = min(source.chunks[-3] if source.chunks else 1, slices)
    row_bytes = depth * columns * source.dtype.itemsize
    searched_rows = int(np.clip(_SEARCHED_BYTES // row_bytes, 1, rows))
    grid = (*times, math.ceil(slices / depth))
    count = int(np.clip(_SEARCHED_BYTES // (row_bytes * searched_rows), 1, min(math.prod(grid), 4096)))
    with suppress(VolumeError):  # damage is reported when those voxels are needed
        for done, number in enumerate(np.linspace(0, math.prod(grid) - 1, count).round().astype(int)):
            progress(done / count)
            *time, slab = map(int, np.unravel_index(number, grid))
            box: Key = (*time, slice(slab * depth, (slab + 1) * depth), slice(searched_rows))
            if not np.isfinite(source[box]).all():
                return True
        if count == math.prod(grid) and searched_rows == rows:
            return False
    return None


def lacks_values(volume: Volume) -> bool:
    """A crop may have left no marks. On disk, that is not worth a pass over the file."""
    marks = volume.missing
    return marks is not None and (not isinstance(marks, np.ndarray) or bool(marks.any()))


def marks_as_volume(volume: Volume) -> Volume:
    """For reading them, or moving them to another grid."""
    assert volume.missing is not None
    return replace(volume, data=volume.missing, missing=None, units="", _source=None)


class Touched:
    """The marks on a new grid: true wherever a missing voxel has had a share in the interpolation."""

    dtype = np.dtype(bool)

    def __init__(self, shares: Voxels) -> None:
        self._shares, self.shape = shares, shares.shape

    def __getitem__(self, key: Key) -> Array:
        return np.asarray(self._shares[key]) > 1e-3


class _WithNan(Source):
    def __init__(self, volume: Volume) -> None:
        super().__init__(volume.path, volume.shape, np.dtype(volume.data.dtype))
        self._volume, self._marks = volume, marks_as_volume(volume)

    def _read(self, spans: tuple[slice, ...]) -> Any:
        return np.where(self._marks.read(spans), np.nan, self._volume.read(spans))


def with_nan(volume: Volume) -> Volume:
    """For an export, so that a stand-in never passes for a measurement. Estimates stay."""
    if not lacks_values(volume) or volume.missing_estimated:
        return volume
    return replace(volume, data=_WithNan(volume), _source=None)
