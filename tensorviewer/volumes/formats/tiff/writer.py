"""Writing one TIFF file: for ImageJ where it can hold the voxels, and as OME-TIFF otherwise."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes import geometry, metadata
from tensorviewer.volumes.formats.format import WriteOptions
from tensorviewer.volumes.formats.tiff import OUR_TAG, pages
from tensorviewer.volumes.source import float_type
from tensorviewer.volumes.volume import Volume

_MOST_CLASSIC_BYTES = 2**32 - 2**26  # with room for the tags
_PAGE_BYTES = 256


def is_export(file: Path) -> bool:
    try:
        with pages.open_file(file) as opened:
            return OUR_TAG in opened.pages.first.tags
    except Exception:  # whatever cannot be read is not known to be ours
        return False


def warnings(volume: Volume) -> list[str]:
    if volume.geometry_assumed and geometry.has_right_angles(volume.affine):
        return []
    tilt = (
        ""
        if geometry.has_right_angles(volume.affine)
        else " They show a tilted scan skewed; use --straighten."
    )
    return [f"Other tools read only the voxel size from a TIFF, not the position or the orientation.{tilt}"]


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    import tifffile

    dtype, (step, height, width) = float_type(volume.data.dtype), volume.spacing
    size = volume.size * dtype.itemsize + _PAGE_BYTES * int(np.prod(volume.shape[:-2]))
    is_large = size > _MOST_CLASSIC_BYTES
    for_imagej = dtype == np.float32 and not is_large
    seconds = volume.fourth_axis.seconds if volume.fourth_axis and volume.fourth_axis.step else None
    # Without an axis for samples, tifffile takes a width of 1 for it.
    shape = (*volume.shape, 1) if for_imagej else volume.shape
    said: dict[str, Any] = {"axes": "TZYX"[-len(volume.shape) :] + "S" * for_imagej}
    if for_imagej:
        said |= {"spacing": step, "unit": "mm"}
    else:
        for letter, length in zip("ZYX", volume.spacing, strict=True):
            said |= {f"PhysicalSize{letter}": length, f"PhysicalSize{letter}Unit": "mm"}
    if seconds:
        said["finterval" if for_imagej else "TimeIncrement"] = seconds[1] - seconds[0]
    ours = json.dumps({"tensorviewer": 1, "shape": volume.shape, **metadata.to_json(volume)})
    slabs = (np.ascontiguousarray(volume.read(key), dtype) for key in volume.slab_keys(progress))
    with tifffile.TiffWriter(path, bigtiff=is_large, imagej=for_imagej, ome=not for_imagej) as file:
        file.write(
            (image for slab in slabs for image in slab),
            shape=shape,
            dtype=dtype,
            photometric="minisblack",
            resolution=(1 / width, 1 / height),
            resolutionunit="none",
            metadata=said,
            extratags=[(OUR_TAG, "s", 0, ours, True)],
        )
