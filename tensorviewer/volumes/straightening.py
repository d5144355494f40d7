"""A grid with right angles from a tilted one. Each slice stays in its plane, and is shifted within it."""

from dataclasses import replace
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes import geometry, missing
from tensorviewer.volumes.entry import Source
from tensorviewer.volumes.volume import Volume

_ROUNDING = 1e-3  # of a pixel


def is_straight(volume: Volume) -> bool:
    return geometry.has_right_angles(volume.affine) and geometry.is_collinear(volume.affine, volume.positions)


class _Straightened(Source):
    """New pixel p of slice k lies at `matrix @ p + shifts[k]` in the old slice."""

    def __init__(self, volume: Volume, sides: Array, matrix: Array, shifts: Array) -> None:
        super().__init__(volume.path, (*volume.shape[:-2], *map(int, sides)), np.dtype(volume.data.dtype))
        self._volume, self._matrix, self._shifts = volume, matrix, shifts

    def _read(self, spans: tuple[slice, ...]) -> Any:
        known = self._volume.read(spans[:-2])
        shifts = self._shifts[spans[-3]]
        return [self._shifted(known[at], shifts[at[-1]])[spans[-2:]] for at in np.ndindex(known.shape[:-2])]

    def _shifted(self, image: Array, shift: Array) -> Array:
        from scipy import ndimage

        place: dict[str, Any] = {"matrix": self._matrix, "offset": shift, "output_shape": self.shape[-2:]}
        shifted = ndimage.affine_transform(image.astype(self.dtype), order=1, mode="nearest", **place)
        inside = ndimage.affine_transform(
            np.ones(image.shape, np.uint8), order=0, mode="grid-constant", **place
        )
        return np.where(inside, shifted, missing.stand_in(self._volume))


def straightened(volume: Volume) -> Volume:
    """Linear interpolation onto slices wide enough to lose nothing. The new corners are air, or 0."""
    if is_straight(volume):
        return volume
    old = volume.affine[:3, 1:3]
    normal, across = geometry.normal(volume.affine), geometry.unit(old[:, 1])
    new = np.column_stack([old[:, 0] - (old[:, 0] @ across) * across, old[:, 1]])
    to_new, first = np.linalg.pinv(new), volume.positions[0]
    starts = (volume.positions - first) @ to_new.T
    rows, columns = volume.shape[-2:]
    corners = np.array([[0, 0], [rows - 1, 0], [0, columns - 1], [rows - 1, columns - 1]]) @ (to_new @ old).T
    lowest = np.floor(starts.min(axis=0) + corners.min(axis=0) + _ROUNDING)
    highest = np.ceil(starts.max(axis=0) + corners.max(axis=0) - _ROUNDING)
    positions = first + new @ lowest + np.outer((volume.positions - first) @ normal, normal)
    affine = np.eye(4)
    affine[:3, :3] = np.column_stack([(volume.affine[:3, 0] @ normal) * normal, new])
    to_old = np.linalg.inv(to_new @ old)
    grid = (highest - lowest + 1, to_old, (lowest - starts) @ to_old.T)
    marks = None if volume.missing is None else _Straightened(missing.marks_as_volume(volume), *grid)
    return replace(
        volume,
        data=_Straightened(volume, *grid),
        affine=geometry.fitted(affine, positions),
        slice_positions=positions,
        missing=None if marks is None else missing.Touched(marks),
        _source=None,
    )
