"""A .tvz in memory or on disk, as users handle it."""

import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO

from tensorviewer.arrays import BYTES_PER_VOXEL
from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import Volume, VolumeError, saving, staging
from tensorviewer.volumes.formats import table, tvz
from tensorviewer.volumes.formats.tvz.sources import InMemory, OnDisk, Stored
from tensorviewer.volumes.loading import PathLike
from tensorviewer.volumes.volume import require_volume

_COPIED_BYTES = 64 << 20  # at a time


@dataclass(frozen=True)
class Compressed:
    """The bytes of a .tvz. The errors are those of the decoded file; the ratio is against 16-bit voxels."""

    _stored: Stored = field(repr=False)
    ratio: float
    rmse: float
    max_error: float
    seconds: float
    keeps_identity: bool
    _source: Path | None = field(repr=False)

    @property
    def nbytes(self) -> int:
        return self._stored.size

    @property
    def data(self) -> bytes:
        """If a volume on disk was compressed to a path, these are read from there."""
        return self._stored(0, self.nbytes)

    def as_voxels(self) -> tvz.CompressedVoxels:
        return tvz.CompressedVoxels(self._stored, self.keeps_identity)

    def decode(self, progress: Progress = silent) -> Volume:
        return tvz.decode(self._stored, self._source, progress)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        with _draft(Path(path), self._source, overwrite) as file:
            for offset in range(0, self.nbytes, _COPIED_BYTES):
                file.write(self._stored(offset, _COPIED_BYTES))


def check_target(path: Path, source: saving.Origin, overwrite: bool) -> None:
    if path.suffix.lower() != ".tvz":
        raise VolumeError(f"Cannot write {path}: a compressed volume needs the ending .tvz.")
    saving.check_file(path, source=source, overwrite=overwrite)


@contextmanager
def _draft(path: Path, source: saving.Origin, overwrite: bool) -> Iterator[IO[bytes]]:
    with (
        staging.staged(path, lambda: check_target(path, source, overwrite)) as draft,
        draft.open("wb") as file,
    ):
        yield file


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
    scheduler: str | None = None,
) -> Compressed:
    """Compress to an `rmse` or a `ratio`, with no voxel off by over `max_error`; save it to any `path`.

    `max_error=0` is lossless. A volume on disk is coded by Dask, on local threads or at `scheduler`, and
    goes to `path` without being held in memory.
    """
    require_volume(volume)
    table.writer_of(Path("any.tvz"))[0].require("Writing")
    encode = partial(
        tvz.encode,
        volume,
        rmse=rmse,
        ratio=ratio,
        max_error=max_error,
        keep_identity=keep_identity,
        scheduler=scheduler,
        progress=progress,
    )
    began, memory = time.perf_counter(), io.BytesIO()
    if path is None:
        encode(memory, io.BytesIO())
    else:
        with _draft(Path(path), volume, overwrite) as file:
            if volume.is_lazy:
                with tempfile.TemporaryFile(dir=Path(file.name).parent) as spool:
                    encode(file, spool)
            else:
                encode(memory, io.BytesIO())
                file.write(memory.getbuffer())
    stored = OnDisk(Path(path)) if path is not None and volume.is_lazy else InMemory(memory.getvalue())
    reached_rmse, reached_max_error = tvz.stated_errors(stored)
    return Compressed(
        _stored=stored,
        ratio=BYTES_PER_VOXEL * volume.size / stored.size,
        rmse=reached_rmse,
        max_error=reached_max_error,
        seconds=time.perf_counter() - began,
        keeps_identity=keep_identity,
        _source=volume.path,
    )
