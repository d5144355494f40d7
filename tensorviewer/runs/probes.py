"""Figures for a region or a line that a person has drawn on a slice, and projections of slabs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from tensorviewer.arrays import Array, Key
from tensorviewer.progress import Progress
from tensorviewer.volumes import Volume, geometry

_PART_VOXELS = 1 << 22


@dataclass(frozen=True)
class Spread:
    mean: float
    deviation: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, values: Array) -> "Spread":
        wide = values.astype(np.float64)
        return cls(float(wide.mean()), float(wide.std()), float(wide.min()), float(wide.max()))


def rmse(first: Array, second: Array) -> float:
    return math.sqrt(np.mean(np.subtract(first, second, dtype=np.float64) ** 2))


def slab_around(volume: Volume, axis: int, index: int, millimetres: float) -> range:
    """The slices along an axis that lie within half that thickness of this one."""
    offsets = np.arange(volume.shape[axis - 3]) * volume.spacing[axis]
    if axis == 0:
        offsets = volume.positions @ geometry.normal(volume.affine)
    inside = np.flatnonzero(np.abs(offsets - offsets[index]) <= millimetres / 2 * (1 + 1e-6))
    return range(int(inside[0]), int(inside[-1]) + 1)


def projection(
    read: Callable[[Key], Any], volume: Volume, time: int, axis: int, slab: range, progress: Progress
) -> Array:
    """The maximum through a slab of voxels on the volume's grid, read in parts that can be cancelled."""
    lead, (slices, rows, columns) = (time,)[: len(volume.shape) - 3], volume.shape[-3:]
    starts = slab if axis == 0 else range(slices)
    depth = max(1, _PART_VOXELS // (rows * columns))
    parts: list[Array] = []
    for at in starts[::depth]:
        progress((at - starts.start) / len(starts))
        box = [slice(at, min(at + depth, starts.stop)), slice(None), slice(None)]
        if axis:
            box[axis] = slice(slab.start, slab.stop)
        part = np.asarray(read((*lead, *box))).max(axis=axis)
        parts = [*parts, part] if axis or not parts else [np.maximum(parts[0], part)]
    return np.concatenate(parts)


def profile(image: Array, indices: Array) -> Array:
    """Linearly interpolated values at fractional (row, column) indices, one pair in each row."""
    return ndimage.map_coordinates(image, indices.T, np.float64, order=1, mode="nearest")
