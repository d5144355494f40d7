"""Giving a volume the voxel size that its file lacks, or has wrong."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tensorviewer.volumes import geometry
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.volume import ASSUMED_NOTE, Volume

Spacing = float | Sequence[float]
"""Millimetres between slices, rows and columns, or one number for all three."""

_LEAST_MM, _MOST_MM = 1e-8, 1e8


def checked(spacing: Spacing) -> tuple[float, ...]:
    try:
        sizes = np.broadcast_to(np.asarray(spacing, float), 3)
    except (TypeError, ValueError):
        sizes = np.zeros(3)
    if not ((sizes >= _LEAST_MM) & (sizes <= _MOST_MM)).all():
        raise VolumeError(
            "The spacing must be one positive number of millimetres, or three (slice, row, column), "
            f"not {spacing}."
        )
    return tuple(sizes.tolist())


def with_spacing(volume: Volume, spacing: Spacing) -> Volume:
    """The first voxel, the directions and any tilt stay. Uneven steps keep their proportions."""
    sizes, before = checked(spacing), np.array(volume.spacing)
    if not volume.is_even:
        steps = np.sort(np.abs(np.diff(volume.positions @ geometry.normal(volume.affine))))
        before[0] = steps[(len(steps) - 1) // 2]
    if not volume.geometry_assumed and np.allclose(sizes, before, rtol=1e-6, atol=0):
        return replace(volume, notes=(*volume.notes, f"The file has the voxel size given, {_text(sizes)}."))
    factors, first = sizes / before, volume.positions[0]
    affine = volume.affine * [*factors, 1]
    positions = first + (volume.positions - first) * factors[0]
    if ASSUMED_NOTE in volume.notes:
        note = f"The file holds no geometry: axial slices are assumed, and voxels of {_text(sizes)} as given."
    else:
        whose = "assumed or stated" if volume.geometry_assumed else "file's own"
        note = f"The voxel size is {_text(sizes)} as given, in place of the {whose} {_text(before.tolist())}."
    described = geometry.describe(volume.affine, volume.positions)
    redescribed = dict(zip(described, geometry.describe(affine, positions), strict=False))
    notes = [redescribed.get(each, each) for each in volume.notes if each != ASSUMED_NOTE]
    return replace(
        volume,
        affine=affine,
        slice_positions=None if volume.slice_positions is None else positions,
        notes=(*notes, note),
        space="",
        # Its voxels no longer lie where those of the scanner's other series do.
        identity={key: value for key, value in volume.identity.items() if key != "FrameOfReferenceUID"},
    )


def _text(sizes: Sequence[float]) -> str:
    return " × ".join(f"{each:.6g}" for each in sizes) + " mm"
