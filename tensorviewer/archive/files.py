"""A .tvz in memory or on disk, as users handle it."""

import math
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tensorviewer.arrays import BYTES_PER_VOXEL
from tensorviewer.codec import container
from tensorviewer.codec.encoder import encode
from tensorviewer.codec.errors import ArchiveError
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.volumes import Derivation, Volume, limits, metadata, staging
from tensorviewer.volumes.entry import Entry, ReadOptions
from tensorviewer.volumes.errors import reading
from tensorviewer.volumes.loading import PathLike


@dataclass(frozen=True)
class Compressed:
    """The bytes of a .tvz. The errors are those of the decoded file; the ratio is against 16-bit voxels."""

    data: bytes = field(repr=False)
    ratio: float
    rmse: float
    max_error: float
    seconds: float
    keeps_identity: bool
    _source: Path | None = field(repr=False)

    def decode(self, progress: Progress = silent) -> Volume:
        entry = _entry(self.data, Path("compressed.tvz"))
        return replace(entry.read(entry.outline, ReadOptions(False, False, progress)), path=self._source)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        check_target(Path(path), self._source, overwrite)
        with staging.staged(Path(path), self._source, overwrite) as draft:
            draft.write_bytes(self.data)


def check_target(path: Path, source: Path | None, overwrite: bool) -> None:
    if path.suffix.lower() != ".tvz":
        raise ArchiveError(f"Cannot write {path}: a compressed volume needs the ending .tvz.")
    staging.check_target(path, source, overwrite)


def compress(
    volume: Volume,
    path: PathLike | None = None,
    *,
    rmse: float | None = None,
    ratio: float | None = None,
    max_error: float | None = None,
    keep_identity: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Compressed:
    """Compress to an `rmse` or a `ratio`, with no voxel off by over `max_error`; save it to any `path`."""
    if path is not None:
        check_target(Path(path), volume.path, overwrite)
    began = time.perf_counter()
    data = encode(volume, rmse, ratio, max_error, keep_identity, progress)
    header = container.unpack(data, "the new file").header
    seconds = time.perf_counter() - began
    result = Compressed(
        data,
        BYTES_PER_VOXEL * volume.size / len(data),
        header["rmse"],
        header["max_error"],
        seconds,
        keep_identity,
        volume.path,
    )
    if path is not None:
        result.save(path, overwrite=overwrite)
    return result


def describe(path: Path) -> Entry:
    """The reader that `volumes.load` uses for the ending .tvz."""
    with path.open("rb") as file:
        container.section_lengths(file.read(container.PREFIX_BYTES), path.stat().st_size, path)
    limits.require_memory(path.stat().st_size, path)
    return _entry(path.read_bytes(), path)


def _entry(data: bytes, path: Path) -> Entry:
    with reading(path):
        unpacked = container.unpack(data, path)
        header, shape = unpacked.header, tuple(unpacked.header["shape"])
        fields = header["volume"]
        told = (
            f"tvz; RMSE {header['rmse']:.4g} {fields['units']}".strip()
            + f", at most {header['max_error']:.4g}"
        )
        step = Derivation("TVZ", BYTES_PER_VOXEL * math.prod(shape) / len(data), told)
        fields["derivations"].append(vars(step))
        outline = metadata.from_json(fields, np.broadcast_to(unpacked.values.dtype.type(0), shape), path)

    def read(outline: Volume, options: ReadOptions) -> Volume:
        if options.lazy:
            raise ArchiveError(f"{path} is decoded as a whole, so it cannot stay on disk.")
        coded = unpacked.decode(portion(options.progress, 0, 0.6))
        return replace(outline, data=coded.voxels(portion(options.progress, 0.6, 1)).reshape(shape))

    return Entry(outline, read)
