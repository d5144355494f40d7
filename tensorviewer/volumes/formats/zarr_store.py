"""Zarr arrays, and the full-resolution level of an OME-Zarr group."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes import metadata
from tensorviewer.volumes.entry import Entry, Source
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.format import Match, WriteOptions
from tensorviewer.volumes.volume import Volume

VERSION = 1
_ATTRIBUTE = "tensorviewer"
_CHUNK = (32, 256, 256)
_MILLIMETRES = {"meter": 1e3, "centimeter": 10.0, "millimeter": 1.0, "micrometer": 1e-3, "nanometer": 1e-6}


def recognise(path: Path) -> Match:
    is_zarr = any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))
    return Match.SURE if is_zarr else Match.NO


def is_export(path: Path) -> bool:
    description = path / "zarr.json"
    return description.is_file() and f'"{_ATTRIBUTE}"'.encode() in description.read_bytes()


class _ZarrSource(Source):
    def __init__(self, path: Path, array: Any) -> None:
        self._array, self._dropped = array, 0
        while array.ndim - self._dropped > 3 and array.shape[self._dropped] == 1:
            self._dropped += 1  # OME-Zarr's time and channel axes
        super().__init__(path, array.shape[self._dropped :], array.dtype)
        self.chunks = (1, *array.chunks)[-self.ndim :]

    def _read(self, spans: tuple[slice, ...]) -> Any:
        return self._array[(0,) * self._dropped + spans]


def describe(path: Path) -> Entry:
    import zarr

    node: Any = zarr.open(str(path.absolute()), mode="r")
    if isinstance(node, zarr.Group):
        return Entry(_from_group(node, path))
    if (fields := node.attrs.get(_ATTRIBUTE)) is None:
        return Entry(metadata.without_geometry(_ZarrSource(path, node), path))
    if fields["format_version"] > VERSION:
        raise VolumeError(
            f"{path} has format version {fields['format_version']}, newer than this program reads."
        )
    return Entry(metadata.from_json(fields, _ZarrSource(path, node), path))


def _from_group(group: Any, path: Path) -> Volume:
    scales = group.attrs.get("ome", group.attrs).get("multiscales")
    if not scales:
        arrays = dict(group.arrays())
        if len(arrays) != 1:
            raise VolumeError(
                f"{path} is a Zarr group of {len(arrays)} arrays. Open the folder of one of them."
            )
        return metadata.without_geometry(_ZarrSource(path, *arrays.values()), path)
    level = scales[0]["datasets"][0]
    volume = metadata.without_geometry(_ZarrSource(path, group[level["path"]]), path)
    steps = [each["scale"] for each in level.get("coordinateTransformations", []) if each["type"] == "scale"]
    units = [axis.get("unit", "") for axis in scales[0].get("axes", []) if isinstance(axis, dict)][-3:]
    if not steps or len(units) < 3 or not set(units) <= set(_MILLIMETRES):
        return volume
    spacing = [step * _MILLIMETRES[unit] for step, unit in zip(steps[0][-3:], units, strict=True)]
    note = "The file gives the voxel size but no orientation: axial slices are assumed."
    return replace(volume, affine=volume.affine * [*spacing, 1], notes=(note,))


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    import zarr

    *times, _, rows, columns = volume.shape
    depth = int(np.clip((1 << 26) // (rows * columns), 1, _CHUNK[0]))  # a slab of chunks must fit in memory
    array = zarr.create_array(
        str(path),
        shape=volume.shape,
        dtype=volume.data.dtype,
        chunks=tuple(map(min, (*[1] * len(times), depth, *_CHUNK[1:]), volume.shape)),
        attributes={_ATTRIBUTE: {"format_version": VERSION, **metadata.to_json(volume)}},
    )
    for key in volume.slab_keys(progress, depth):
        array[key] = volume.read(key)
