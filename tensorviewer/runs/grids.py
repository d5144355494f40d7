"""Whether two volumes can be compared voxel by voxel."""

from itertools import product

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes import Volume, VolumeError

_SAME_PLACE = 0.1  # of the smallest side of a voxel


def _corners(volume: Volume) -> Array:
    """Where the four corner voxels of each slice lie. They fix the places of all the others."""
    indices = np.array(list(product(*((0, n - 1) for n in volume.shape[-2:]))))
    return volume.positions[:, None] + indices @ volume.affine[:3, 1:3].T


def require_same_grid(original: Volume, other: Volume, *, over_time: bool = False) -> None:
    """Where either file holds no geometry, only the shapes can be compared.

    With `over_time`, one volume may stand for every time point of a series.
    """
    if other.shape != original.shape and not (over_time and other.shape == original.shape[-3:]):
        raise VolumeError(f"{other.path} has shape {other.shape}, and the scan has {original.shape}.")
    if original.geometry_assumed or other.geometry_assumed:
        return
    distance = np.linalg.norm(_corners(other) - _corners(original), axis=-1).max()
    if distance > _SAME_PLACE * min(original.spacing):
        raise VolumeError(f"The voxels of {other.path} lie up to {distance:.3g} mm from those of the scan.")
