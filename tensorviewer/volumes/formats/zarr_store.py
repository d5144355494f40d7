"""Zarr arrays, and the full-resolution level of an OME-Zarr group."""

import itertools
import json
import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes import limits, metadata
from tensorviewer.volumes.entry import Entry, Source, SourcePath
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.format import Match, WriteOptions
from tensorviewer.volumes.volume import Volume

VERSION = 2
_ATTRIBUTE = "tensorviewer"
_CHECKSUM = "description_crc32"
_DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup")
_CHUNK_NAME = re.compile(r"(c\.)?\d+(\.\d+)*")
_CHUNK = (32, 256, 256)
_MILLIMETRES = {"meter": 1e3, "centimeter": 10.0, "millimeter": 1.0, "micrometer": 1e-3, "nanometer": 1e-6}


def recognise(path: Path) -> Match:
    is_zarr = any((path / name).is_file() for name in _DESCRIPTIONS)
    return Match.SURE if is_zarr else Match.NO


def owns(file: Path) -> bool:
    """Whether a file is a chunk or a description in some store."""
    is_named_so = file.name in (*_DESCRIPTIONS, ".zattrs", ".zmetadata") or _CHUNK_NAME.fullmatch(file.name)
    return bool(is_named_so) and any(recognise(folder) is Match.SURE for folder in file.parents)


def is_export(path: Path) -> bool:
    """Whether the folder is one array that we wrote, to which nobody has added files or attributes."""
    try:
        description = json.loads((path / "zarr.json").read_bytes())
        if description["node_type"] != "array" or set(description["attributes"]) != {_ATTRIBUTE}:
            return False
        grid = _grid(description["shape"], description["chunk_grid"]["configuration"]["chunk_shape"])
    except (OSError, ValueError, LookupError, TypeError, ZeroDivisionError):
        return False
    others = [child for child in path.iterdir() if child.name != "zarr.json"]
    return all(child.name == "c" and _holds_only_chunks(child, grid) for child in others)


def _grid(shape: Sequence[int], chunk: Sequence[int]) -> list[int]:
    """The number of chunks along each axis."""
    return [-(-length // side) for length, side in zip(shape, chunk, strict=True)]


def _holds_only_chunks(path: Path, grid: list[int]) -> bool:
    if path.is_symlink() or not (path.is_dir() if grid else path.is_file()):
        return False
    return not grid or all(
        child.name.isdecimal() and int(child.name) < grid[0] and _holds_only_chunks(child, grid[1:])
        for child in path.iterdir()
    )


class _ZarrSource(Source):
    def __init__(self, path: Path, array: Any) -> None:
        self._array, self._dropped = array, 0
        while array.ndim - self._dropped > 3 and array.shape[self._dropped] == 1:
            self._dropped += 1  # OME-Zarr's time and channel axes
        super().__init__(path, array.shape[self._dropped :], array.dtype)
        self.chunks = (1, *array.chunks)[-self.ndim :]

    def _read(self, spans: tuple[slice, ...]) -> Any:
        limits.require_memory(
            math.prod(self._array.chunks) * self._array.dtype.itemsize, f"A chunk of {self.name}"
        )
        return self._array[(0,) * self._dropped + spans]


class _CompleteSource(_ZarrSource):
    """A store with a file for every chunk. Zarr itself would make up a missing one from the fill value."""

    def __init__(self, path: Path, array: Any) -> None:
        super().__init__(path, array)
        self._folder = path.absolute()
        self._require_chunks([slice(0, length) for length in array.shape])

    def _require_chunks(self, spans: Sequence[slice]) -> None:
        touched = [
            range(span.start // side, -(-span.stop // side))
            for span, side in zip(spans, self._array.chunks, strict=True)
        ]
        for place in itertools.product(*touched):
            key = self._array.metadata.encode_chunk_key(place)
            if not (self._folder / key).is_file():
                raise VolumeError(f"{self._folder} is damaged: its chunk {key} is missing.")

    def _read(self, spans: tuple[slice, ...]) -> Any:
        self._require_chunks([*[slice(0, 1)] * self._dropped, *spans])
        return super()._read(spans)


def _checksum(shape: Sequence[int], chunk: Sequence[int], dtype: Any, fields: dict[str, Any]) -> int:
    """Of what the description means, so that another tool may lay it out anew or add attributes."""
    others = {key: value for key, value in fields.items() if key != _CHECKSUM}
    covered = [list(shape), list(chunk), np.dtype(dtype).name, others]
    return zlib.crc32(json.dumps(covered, sort_keys=True, separators=(",", ":")).encode())


def describe(path: Path) -> Entry:
    import zarr

    node: Any = zarr.open(str(path.absolute()), mode="r")
    return Entry(_from_group(node, path) if isinstance(node, zarr.Group) else _from_array(node, path))


def _from_array(array: Any, path: Path) -> Volume:
    if (fields := array.attrs.get(_ATTRIBUTE)) is None:
        if any(isinstance(each, dict) and _CHECKSUM in each for each in array.attrs.values()):
            raise VolumeError(f"{path} is damaged: its attribute '{_ATTRIBUTE}' has lost its name.")
        return metadata.without_geometry(_ZarrSource(path, array), path)
    if (version := fields["format_version"]) > VERSION:
        raise VolumeError(f"{path} has format version {version}, newer than this program reads.")
    if version == 1 and _CHECKSUM not in fields:
        return _from_version_1(array, fields, path)
    if fields.get(_CHECKSUM) != _checksum(array.shape, array.chunks, array.dtype, fields):
        raise VolumeError(f"{path} is damaged, or was edited: its zarr.json fails its checksum.")
    return metadata.from_json(fields, _CompleteSource(path, array), path)


def _from_version_1(array: Any, fields: dict[str, Any], path: Path) -> Volume:
    """It has no checksums, and leaves out chunks of zeros, so a lost chunk can only be suspected."""
    volume = metadata.from_json(fields, _ZarrSource(path, array), path)
    total = math.prod(_grid(array.shape, array.shards or array.chunks))
    stored = sum(file.is_file() for file in path.rglob("*") if _CHUNK_NAME.fullmatch(file.name))
    if stored >= total:
        return volume
    note = (
        f"{total - stored} of {total} chunks are missing and read as 0: they held only zeros, or were lost."
    )
    return replace(volume, notes=(note, *volume.notes))


def _from_group(group: Any, path: Path) -> Volume:
    scales = group.attrs.get("ome", group.attrs).get("multiscales")
    if not scales:
        arrays = dict(group.arrays())
        if len(arrays) != 1:
            raise VolumeError(
                f"{path} is a Zarr group of {len(arrays)} arrays. Open the folder of one of them."
            )
        (array,) = arrays.values()
        volume = _from_array(array, path / array.path)  # one of our own is checked, and keeps its geometry
        return replace(volume, provenance=SourcePath(path.absolute() / array.path))
    level = scales[0]["datasets"][0]
    volume = metadata.without_geometry(_ZarrSource(path, group[level["path"]]), path)
    volume = replace(volume, provenance=SourcePath(path.absolute() / level["path"]))
    steps = [each["scale"] for each in level.get("coordinateTransformations", []) if each["type"] == "scale"]
    units = [axis.get("unit", "") for axis in scales[0].get("axes", []) if isinstance(axis, dict)][-3:]
    if not steps or len(units) < 3 or not set(units) <= set(_MILLIMETRES):
        return volume
    spacing = [step * _MILLIMETRES[unit] for step, unit in zip(steps[0][-3:], units, strict=True)]
    note = "The file gives the voxel size but no orientation: axial slices are assumed."
    return replace(volume, affine=volume.affine * [*spacing, 1], notes=(note,))


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    import zarr.codecs

    *times, _, rows, columns = volume.shape
    depth = int(np.clip((1 << 26) // (rows * columns), 1, _CHUNK[0]))  # a slab of chunks must fit in memory
    chunk = tuple(map(min, (*[1] * len(times), depth, *_CHUNK[1:]), volume.shape))
    dtype = np.dtype(volume.data.dtype)
    fields = {"format_version": VERSION, **metadata.to_json(volume)}
    array = zarr.create_array(
        str(path),
        shape=volume.shape,
        dtype=dtype,
        chunks=chunk,
        compressors=[zarr.codecs.ZstdCodec(), zarr.codecs.Crc32cCodec()],
        fill_value=np.nan if dtype.kind == "f" else 0,  # so other tools do not take a lost chunk for water
        attributes={_ATTRIBUTE: fields | {_CHECKSUM: _checksum(volume.shape, chunk, dtype, fields)}},
        config={"write_empty_chunks": True},
    )
    for key in volume.slab_keys(progress, depth):
        array[key] = volume.read(key)
