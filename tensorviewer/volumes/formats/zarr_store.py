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
from tensorviewer.volumes.entry import Entry, SourcePath
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats import axes, ome_zarr
from tensorviewer.volumes.formats.format import Match, WriteOptions
from tensorviewer.volumes.volume import Volume

VERSION = 2
_ATTRIBUTE = "tensorviewer"
_CHECKSUM = "description_crc32"
_DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup")
_CHUNK_NAME = re.compile(r"(c\.)?\d+(\.\d+)*")
_CHUNK = (32, 256, 256)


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


class _Chunked:
    def __init__(self, path: Path, array: Any) -> None:
        self._path, self._array = path.absolute(), array
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunks

    def __getitem__(self, spans: tuple[slice, ...]) -> Any:
        limits.require_memory(math.prod(self.chunks) * self.dtype.itemsize, f"A chunk of {self._path}")
        return self._array[spans]


class _Complete(_Chunked):
    """A store with a file for every chunk. Zarr itself would make up a missing one from the fill value."""

    def require_chunks(self, spans: Sequence[slice]) -> None:
        touched = [
            range(span.start // side, -(-span.stop // side))
            for span, side in zip(spans, self.chunks, strict=True)
        ]
        for place in itertools.product(*touched):
            key = self._array.metadata.encode_chunk_key(place)
            if not (self._path / key).is_file():
                raise VolumeError(f"{self._path} is damaged: its chunk {key} is missing.")

    def __getitem__(self, spans: tuple[slice, ...]) -> Any:
        self.require_chunks(spans)
        return super().__getitem__(spans)


def _our_volume(fields: dict[str, Any], stored: _Chunked, path: Path) -> Volume:
    count = len(stored.shape)
    is_one_time = count == 4 and stored.shape[0] == 1 and not fields.get("fourth_axis")
    layout = axes.Layout("TZYX"[-count:], tuple(range(is_one_time, count)), (0,) * count)
    return metadata.from_json(fields, axes.Arranged(path, stored, layout), path)


def _checksum(shape: Sequence[int], chunk: Sequence[int], dtype: Any, fields: dict[str, Any]) -> int:
    """Of what the description means, so that another tool may lay it out anew or add attributes."""
    others = {key: value for key, value in fields.items() if key != _CHECKSUM}
    covered = [list(shape), list(chunk), np.dtype(dtype).name, others]
    return zlib.crc32(json.dumps(covered, sort_keys=True, separators=(",", ":")).encode())


def describe(path: Path) -> list[Entry]:
    import zarr

    node: Any = zarr.open(str(path.absolute()), mode="r")
    found = _from_group(node, path) if isinstance(node, zarr.Group) else _from_array(node, path)
    return [Entry(each) for each in found]


def _from_array(array: Any, path: Path) -> list[Volume]:
    if (fields := array.attrs.get(_ATTRIBUTE)) is not None:
        return [_from_our_array(array, fields, path)]
    if any(isinstance(each, dict) and _CHECKSUM in each for each in array.attrs.values()):
        raise VolumeError(f"{path} is damaged: its attribute '{_ATTRIBUTE}' has lost its name.")
    if array.ndim < 2:
        raise VolumeError(f"{path} has shape {array.shape}, and a volume needs 2, 3 or 4 axes.")
    stored, names = _Chunked(path, array), getattr(array.metadata, "dimension_names", None)
    letters = "".join(map(str, names or ())).upper()
    if len(letters) != array.ndim or not {*"YX"} <= set(letters) <= {*"TCZYX"}:
        letters = "ZYX"[-array.ndim :].rjust(array.ndim, "?")
    return [
        axes.labelled(metadata.without_geometry(axes.Arranged(path, stored, layout), path), layout)
        for layout in axes.layouts(path, letters, array.shape)
    ]


def _from_our_array(array: Any, fields: dict[str, Any], path: Path) -> Volume:
    if (version := fields["format_version"]) > VERSION:
        raise VolumeError(f"{path} has format version {version}, newer than this program reads.")
    if version == 1 and _CHECKSUM not in fields:
        return _from_version_1(array, fields, path)
    if fields.get(_CHECKSUM) != _checksum(array.shape, array.chunks, array.dtype, fields):
        raise VolumeError(f"{path} is damaged, or was edited: its zarr.json fails its checksum.")
    volume = _our_volume(fields, stored := _Complete(path, array), path)
    stored.require_chunks([slice(0, length) for length in array.shape])
    return volume


def _from_version_1(array: Any, fields: dict[str, Any], path: Path) -> Volume:
    """It has no checksums, and leaves out chunks of zeros, so a lost chunk can only be suspected."""
    volume = _our_volume(fields, _Chunked(path, array), path)
    total = math.prod(_grid(array.shape, array.shards or array.chunks))
    stored = sum(file.is_file() for file in path.rglob("*") if _CHUNK_NAME.fullmatch(file.name))
    if stored >= total:
        return volume
    note = (
        f"{total - stored} of {total} chunks are missing and read as 0: they held only zeros, or were lost."
    )
    return replace(volume, notes=(note, *volume.notes))


def _from_group(group: Any, path: Path) -> list[Volume]:
    attributes = group.attrs.get("ome", group.attrs)
    if images := attributes.get("multiscales"):
        found = []
        for image in images:
            level = path.absolute() / (name := image["datasets"][0]["path"])
            outlines = ome_zarr.outlines(image, _Chunked(level, group[name]), path)
            found += [replace(each, provenance=SourcePath(level)) for each in outlines]
        return found
    if "bioformats2raw.layout" in attributes:
        numbers = sorted((name for name in group.group_keys() if name.isdecimal()), key=int)
        if found := [each for number in numbers for each in _from_group(group[number], path / number)]:
            return found
    arrays = dict(group.arrays())
    if len(arrays) != 1:
        within = ", ".join(sorted([*arrays, *group.group_keys()])[:5])
        raise VolumeError(
            f"{path} is a Zarr group of {len(arrays)} arrays. Open the folder of one of them ({within})."
        )
    ((name, array),) = arrays.items()  # one of our own is checked, and keeps its geometry
    return [
        replace(each, provenance=SourcePath(path.absolute() / name))
        for each in _from_array(array, path / name)
    ]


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
