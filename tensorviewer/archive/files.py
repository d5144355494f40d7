"""A .tvz in memory or on disk, as users handle it."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from tensorviewer.arrays import BYTES_PER_VOXEL
from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import Volume, VolumeError, saving
from tensorviewer.volumes.formats import table, tvz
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
        return replace(tvz.decode(self.data, progress), path=self._source)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        check_target(Path(path), self._source, overwrite)
        saving.save_file(self.data, Path(path), source=self._source, overwrite=overwrite)


def check_target(path: Path, source: Path | None, overwrite: bool) -> None:
    if path.suffix.lower() != ".tvz":
        raise VolumeError(f"Cannot write {path}: a compressed volume needs the ending .tvz.")
    saving.check_file(path, source=source, overwrite=overwrite)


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
    table.writer_of(Path("any.tvz"))[0].require("Writing")
    if path is not None:
        check_target(Path(path), volume.path, overwrite)
    began = time.perf_counter()
    data = tvz.encode(
        volume, rmse=rmse, ratio=ratio, max_error=max_error, keep_identity=keep_identity, progress=progress
    )
    reached_rmse, reached_max_error = tvz.stated_errors(data)
    result = Compressed(
        data=data,
        ratio=BYTES_PER_VOXEL * volume.size / len(data),
        rmse=reached_rmse,
        max_error=reached_max_error,
        seconds=time.perf_counter() - began,
        keeps_identity=keep_identity,
        _source=volume.path,
    )
    if path is not None:
        result.save(path, overwrite=overwrite)
    return result
