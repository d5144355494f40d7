"""Whether two volumes can be compared voxel by voxel."""

from dataclasses import replace
from itertools import product
from typing import Any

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
        sizes = [" × ".join(f"{side:.4g}" for side in each.spacing) for each in (other, original)]
        cause = "" if sizes[0] == sizes[1] else " They measure {} mm, and the scan's {} mm.".format(*sizes)
        raise VolumeError(
            f"The voxels of {other.path} lie up to {distance:.3g} mm from those of the scan.{cause}"
        )


def _turned(original: Volume, other: Volume) -> Volume:
    """With its axes in the original's order and directions, if they differ in only that."""
    if other.geometry_assumed and other.stored_backwards and not original.stored_backwards:
        turn = np.diag([-1.0, 1, 1])  # only a guessed orientation had reversed it
    elif original.geometry_assumed or other.geometry_assumed or not other.is_even:
        return other
    else:
        turn = np.rint(np.linalg.solve(other.affine[:3, :3], original.affine[:3, :3]))
    if np.array_equal(turn, np.eye(3)) or not np.array_equal(turn.T @ turn, np.eye(3)):
        return other
    lead, is_reversed = len(other.shape) - 3, turn.sum(axis=1) < 0
    to_other = np.eye(4)
    to_other[:3, :3], to_other[:3, 3] = turn, is_reversed * np.subtract(other.shape[-3:], 1)

    def rearranged(voxels: Any) -> Any:
        flipped = voxels[(..., *(slice(None, None, -1 if each else 1) for each in is_reversed))]
        return flipped.transpose((*range(lead), *(lead + np.abs(turn).argmax(axis=0)).tolist()))

    return replace(
        other,
        data=rearranged(other.data),
        missing=None if other.missing is None else rearranged(other.missing),
        affine=other.affine @ to_other,
        slice_positions=None,
        provenance=None,
        _source=None,
    )


def aligned(original: Volume, other: Volume, *, over_time: bool = False) -> Volume:
    """The other volume, voxel for voxel on the original. Tools store one grid in many orders of its axes."""
    other = _turned(original, other)
    require_same_grid(original, other, over_time=over_time)
    return other
