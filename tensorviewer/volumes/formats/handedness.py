"""Slices in ascending order along their normal, as DICOM's are, with every voxel staying in place."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import Entry, ReadOptions
from tensorviewer.volumes.source import Source, Through
from tensorviewer.volumes.volume import Volume

_REVERSED = (
    "The file is left-handed, so its last slice comes first here. A bare array that goes with it, such as "
    "a .npy mask, must have that order too."
)


class _Backwards(Through):
    def _read(self, spans: tuple[slice, ...]) -> Any:
        kept = range(self.shape[-3])[::-1][spans[-3]][::-1]
        mirrored = slice(kept.start, kept[-1] + 1, kept.step)
        return np.flip(self.inner[(*spans[:-3], mirrored, *spans[-2:])], -3)


def reversed_affine(volume: Volume) -> Any:
    affine = volume.affine.copy()
    affine[:3, 3], affine[:3, 0] = volume.positions[-1], -affine[:3, 0]
    return affine


class _AsSource(Source):
    def __init__(self, volume: Volume) -> None:
        super().__init__(volume.path, volume.shape, np.dtype(volume.data.dtype))
        self._volume = volume

    def _read(self, spans: tuple[slice, ...]) -> Any:
        return self._volume.read(spans)


def backwards(volume: Volume) -> Volume:
    """For a writer: a volume with even steps, with its slices in the other order."""
    data, affine = _Backwards(_AsSource(volume)), reversed_affine(volume)
    return replace(volume, data=data, affine=affine, slice_positions=None, missing=None, _source=None)


def as_stored(volume: Volume) -> Volume:
    """For a writer: in its source's order, so that it matches the source's labels index for index."""
    return backwards(volume) if volume.stored_backwards else volume


def ascending(entry: Entry) -> Entry:
    stored = entry.outline
    if stored.affine[:3, 0] @ geometry.normal(stored.affine) > 0:
        return entry
    assert isinstance(stored.data, Source)
    outline = replace(
        stored,
        data=_Backwards(stored.data),
        affine=reversed_affine(stored),
        notes=(*stored.notes, _REVERSED) if stored.shape[-3] > 1 else stored.notes,
        stored_backwards=True,
    )
    return Entry(outline, partial(_read, entry.read))


def _read(read: Callable[[Volume, ReadOptions], Volume], outline: Volume, options: ReadOptions) -> Volume:
    """In the order of the file, since a packed one cannot be read backwards."""
    assert isinstance(outline.data, _Backwards)
    volume = read(replace(outline, data=outline.data.inner), options)
    if volume.is_lazy:
        assert isinstance(volume._source, Source)
        key = (*[slice(None)] * (len(volume.shape) - 3), slice(None, None, -1))
        marks = None if volume.missing is None else volume.missing[key]
        return replace(volume, data=volume.data[key], missing=marks, _source=_Backwards(volume._source))
    for voxels in (volume.data, volume.missing):
        if voxels is not None:
            slices = np.moveaxis(np.asarray(voxels), -3, 0)
            for at in range(len(slices) // 2):  # in place, as a copy may not fit
                slices[[at, -1 - at]] = slices[[-1 - at, at]]
    return volume
