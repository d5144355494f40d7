"""The .tvz: the codec's bytes, with a volume's geometry and units in their header.

The codec is imported on use, so that the other formats load neither the solvers nor the entropy coder.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from tensorviewer.arrays import BYTES_PER_VOXEL, Array, Key, Voxels
from tensorviewer.codec.errors import CodecError
from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import limits, metadata
from tensorviewer.volumes.entry import Entry, ReadOptions
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.formats.format import Requirement, WriteOptions
from tensorviewer.volumes.volume import Derivation, Volume

REQUIRES = Requirement(
    "constriction",
    "Try: pip install constriction. It is not built for every platform and version of Python; where it "
    "is missing, export as .nii.gz or .zarr.",
)
_UNSAVED = Path("compressed.tvz")  # the name of bytes that are in no file yet


class CompressedVoxels:
    """Voxels that keep the bytes which they are decoded from, so that saving them loses nothing more."""

    def __init__(self, file_bytes: bytes, keeps_identity: bool) -> None:
        self.file_bytes = file_bytes
        self.keeps_identity = keeps_identity
        outline = _entry(file_bytes, _UNSAVED).outline
        self.shape, self.dtype = outline.shape, outline.data.dtype
        self._decoded: Array | None = None

    def to_array(self, progress: Progress = silent) -> Array:
        """Decoded on first use, and kept."""
        if self._decoded is None:
            self._decoded = np.asarray(decode(self.file_bytes, progress).data)
        return self._decoded

    def __getitem__(self, key: Key) -> Array:
        return self.to_array()[key]

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        return np.array(self.to_array(), dtype, copy=copy)


@contextmanager
def _as_volume_error() -> Iterator[None]:
    try:
        yield
    except CodecError as error:
        raise VolumeError(str(error)) from error


def encode(
    volume: Volume,
    *,
    rmse: float | None,
    ratio: float | None,
    max_error: float | None,
    keep_identity: bool,
    progress: Progress,
) -> bytes:
    from tensorviewer.codec.version1 import encoder

    with _as_volume_error():
        goal = encoder.Goal(rmse=rmse, ratio=ratio, max_error=max_error)
        if volume.is_lazy:
            raise VolumeError(
                "Compressing needs the whole volume in memory. Open it there, or export a crop and open that."
            )
        about = {"volume": metadata.to_json(volume, keep_identity=keep_identity)}
        return encoder.encode(volume.read((slice(None),)), goal, about, progress)


def stated_errors(data: bytes) -> tuple[float, float]:
    """The RMSE and the largest error, as the encoder measured them on the decoded voxels."""
    from tensorviewer.codec.version1 import container

    with _as_volume_error():
        header = container.unpack(data, _UNSAVED).header
    return header["rmse"], header["max_error"]


def decode(data: bytes, progress: Progress) -> Volume:
    entry = _entry(data, _UNSAVED)
    return entry.read(entry.outline, ReadOptions(keep_padding=False, lazy=False, progress=progress))


def describe(path: Path) -> Entry:
    from tensorviewer.codec.version1 import container

    with _as_volume_error(), path.open("rb") as file:
        container.section_lengths(file.read(container.PREFIX_BYTES), path.stat().st_size, path)
    limits.require_memory(path.stat().st_size, path)
    return _entry(path.read_bytes(), path)


def _entry(data: bytes, path: Path) -> Entry:
    from tensorviewer.codec.version1 import container

    with reading(path), _as_volume_error():
        unpacked = container.unpack(data, path)
        header, shape = unpacked.header, tuple(unpacked.header["shape"])
        fields = header["volume"]
        rmse = f"{header['rmse']:.4g} {fields['units']}".strip()
        description = f"tvz; RMSE {rmse}, at most {header['max_error']:.4g}"
        step = Derivation("TVZ", BYTES_PER_VOXEL * math.prod(shape) / len(data), description)
        fields["derivations"].append(vars(step))
        limits.require_memory(unpacked.decoded_bytes, f"Decoding {path}")
        outline = metadata.from_json(fields, np.broadcast_to(unpacked.values.dtype.type(0), shape), path)

    def read(outline: Volume, options: ReadOptions) -> Volume:
        if options.lazy:
            raise VolumeError(f"{path} is decoded as a whole, so it cannot stay on disk.")
        with _as_volume_error():
            return replace(outline, data=unpacked.voxels(options.progress))

    return Entry(outline, read)


def keeps_identity(voxels: Voxels) -> bool:
    return isinstance(voxels, CompressedVoxels) and voxels.keeps_identity


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    assert isinstance(volume.data, CompressedVoxels)  # the row takes no other content
    path.write_bytes(volume.data.file_bytes)
