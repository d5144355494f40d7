"""The .tvz: the codec's bytes, with a volume's geometry, units and tags in their header.

The codec is imported on use, so that the other formats do not need its entropy coder.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from tensorviewer.arrays import BYTES_PER_VOXEL, Array, Key, Voxels
from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import limits, metadata
from tensorviewer.volumes.entry import Entry, ReadOptions, as_lazy, stays_on_disk
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.formats.format import Requirement, WriteOptions
from tensorviewer.volumes.formats.restoring import with_provenance
from tensorviewer.volumes.formats.tvz.sources import OnDisk, SlabSource, Stored, as_volume_error
from tensorviewer.volumes.volume import Derivation, Volume

REQUIRES = Requirement(
    "constriction",
    "Try: pip install constriction. It is not built for every platform and version of Python; where it "
    "is missing, export as .nii.gz or .zarr.",
)
_UNSAVED = Path("compressed.tvz")  # the name of bytes that are in no file yet


class CompressedVoxels:
    """Voxels that keep the bytes which they are decoded from, so that saving them loses nothing more."""

    def __init__(self, stored: Stored, keeps_identity: bool) -> None:
        self._stored, self.keeps_identity = stored, keeps_identity
        self._voxels = _entry(stored, _UNSAVED).outline.data
        if not isinstance(self._voxels, SlabSource):  # version 1 is decoded as a whole
            self._voxels = decode(stored, None, silent).data
        self.shape, self.dtype = self._voxels.shape, self._voxels.dtype

    @property
    def file_bytes(self) -> bytes:
        return self._stored(0, self._stored.size)

    def to_array(self, progress: Progress = silent) -> Array:
        """All the voxels, which are then kept. Until then, indexing decodes only the slabs that it needs."""
        if isinstance(self._voxels, SlabSource):
            self._voxels = self._voxels.whole(progress)
        return np.asarray(self._voxels)

    def __getitem__(self, key: Key) -> Array:
        return np.asarray(self._voxels[key])

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        return np.array(self.to_array(), dtype, copy=copy)


def encode(
    volume: Volume,
    out: IO[bytes],
    spool: IO[bytes],
    *,
    rmse: float | None,
    ratio: float | None,
    max_error: float | None,
    keep_identity: bool,
    scheduler: str | None,
    progress: Progress,
) -> None:
    """`spool` is an empty file for the codec's own use."""
    from tensorviewer.codec import encoder, workers

    with as_volume_error():
        goal = encoder.Goal(rmse=rmse, ratio=ratio, max_error=max_error)
        about = {
            "volume": metadata.to_json(volume, keep_identity=keep_identity),
            "tags": volume.tags_as_json(keep_identity=keep_identity),
        }
        source = workers.Input(
            voxels=volume.data, read=volume.read, missing=volume.missing, scheduler=scheduler
        )
        encoder.encode(source, goal, about, out, spool, progress)


def stated_errors(stored: Stored) -> tuple[float, float]:
    """The RMSE and the largest error, as the encoder measured them on the decoded voxels."""
    from tensorviewer.codec import container

    with as_volume_error():
        header = container.open_file(stored, stored.size, _UNSAVED)[0]
    return header["rmse"], header["max_error"]


def decode(stored: Stored, source: Path | None, progress: Progress) -> Volume:
    """The volume stands for its `source`, which no export of it may then replace."""
    entry = _entry(stored, source or _UNSAVED)
    volume = entry.read(entry.outline, ReadOptions(keep_padding=False, lazy=None, progress=progress))
    return replace(volume, path=source)


def describe(path: Path) -> Entry:
    return _entry(OnDisk(path), path)


def _entry(stored: Stored, path: Path) -> Entry:
    from tensorviewer.codec import container

    with reading(path), as_volume_error():
        header, content = container.open_file(stored, stored.size, path)
        if isinstance(content, container.Slabs):
            missing = SlabSource(path, content, missing=True) if content.has_missing else None
            outline = _outline(header, SlabSource(path, content), stored.size, path)
            return Entry(replace(outline, missing=missing), _read)
        limits.require_memory(content.decoded_bytes, f"Decoding {path}")
        outline = _outline(header, np.broadcast_to(content.dtype.type(0), header["shape"]), stored.size, path)

    def read_version_1(outline: Volume, options: ReadOptions) -> Volume:
        if options.lazy:
            raise VolumeError(f"{path} is of version 1, which is decoded as a whole and cannot stay on disk.")
        with as_volume_error(), container.as_damage(path):
            return replace(outline, data=content.voxels(options.progress))

    return Entry(outline, read_version_1)


def _outline(header: dict[str, Any], data: Voxels, size: int, path: Path) -> Volume:
    fields = header["volume"]
    if header["max_error"] or "factors" in header:  # version 1 has always called itself lossy
        rmse = f"{header['rmse']:.4g} {fields['units']}".strip()
        ratio = BYTES_PER_VOXEL * math.prod(data.shape) / size
        step = Derivation.bounded("TVZ", ratio, f"tvz; RMSE {rmse}", header["max_error"])
        fields["derivations"].append(vars(step))
    return with_provenance(metadata.from_json(fields, data, path), header.get("tags"))


def _read(outline: Volume, options: ReadOptions) -> Volume:
    voxels, missing = outline.data, outline.missing
    assert isinstance(voxels, SlabSource)
    assert isinstance(missing, SlabSource | None)
    if stays_on_disk(outline, options.lazy):
        return replace(as_lazy(outline), missing=missing and as_lazy(replace(outline, data=missing)).data)
    return replace(outline, data=voxels.whole(options.progress), missing=missing and missing.whole(silent))


def keeps_identity(voxels: Voxels) -> bool:
    return isinstance(voxels, CompressedVoxels) and voxels.keeps_identity


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    assert isinstance(volume.data, CompressedVoxels)  # the row takes no other content
    path.write_bytes(volume.data.file_bytes)
