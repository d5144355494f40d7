"""Even slice steps from uneven ones, for the formats that hold only an affine."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tensorviewer.volumes import geometry, missing
from tensorviewer.volumes.entry import Source
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.volume import Volume

_MOST_GROWTH = 4  # in the number of slices


class _Resampled(Source):
    def __init__(self, volume: Volume, count: int) -> None:
        super().__init__(
            volume.path, (*volume.shape[:-3], count, *volume.shape[-2:]), np.dtype(volume.data.dtype)
        )
        self._volume, offsets = volume, volume.slice_offsets
        self._before, self._weights = geometry.interpolation(offsets, np.linspace(0, offsets[-1], count))

    def _read(self, spans: tuple[slice, ...]) -> Any:
        before, weights = self._before[spans[-3]], self._weights[spans[-3], None, None]
        known = self._volume.read((*spans[:-3], slice(before[0], before[-1] + 2), *spans[-2:]))
        lower, upper = (np.take(known, before - before[0] + shift, axis=-3) for shift in (0, 1))
        return lower * (1 - weights) + upper * weights


def resampled(volume: Volume) -> Volume:
    """Linear interpolation between slices, at about the finest step that the volume has."""
    if not geometry.is_collinear(volume.affine, volume.positions):
        raise VolumeError("The slices are shifted sideways, which resampling cannot mend. Export as DICOM.")
    offsets = volume.slice_offsets
    count = min(math.floor(offsets[-1] / np.diff(offsets).min() + 0.5) + 1, _MOST_GROWTH * len(offsets))
    affine = geometry.fitted(volume.affine, np.linspace(volume.positions[0], volume.positions[-1], count))
    marks = None if volume.missing is None else _Resampled(missing.marks_as_volume(volume), count)
    return replace(
        volume,
        data=_Resampled(volume, count),
        missing=None if marks is None else missing.Touched(marks),
        affine=affine,
        slice_positions=None,
        provenance=None,
        _source=None,
    )
