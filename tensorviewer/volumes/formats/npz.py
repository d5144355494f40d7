"""A Tucker model as a .npz of core, factors and geometry. docs/formats.md gives the layout."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.volumes import limits, metadata
from tensorviewer.volumes.entry import Entry, Source
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.format import WriteOptions
from tensorviewer.volumes.volume import Volume

VERSION = 1


class _TuckerSource(Source):
    def __init__(self, path: Path, core: Array, factors: list[Array]) -> None:
        if [factor.shape[1:] for factor in factors] != [(rank,) for rank in core.shape]:
            raise VolumeError(f"The factors in {path} do not match its core of shape {core.shape}.")
        super().__init__(path, tuple(len(factor) for factor in factors), np.result_type(core, *factors))
        self._core, self._factors = core, factors

    def _read(self, spans: tuple[slice, ...]) -> Any:
        block = self._core
        for factor, span in zip(self._factors, spans, strict=True):
            block = np.tensordot(block, factor[span], (0, 1))
        return block


def describe(path: Path) -> Entry:
    with zipfile.ZipFile(path) as members:
        limits.require_memory(sum(member.file_size for member in members.infolist()), path)
        # numpy stops where an array's header says that it ends, which may be before the checksum.
        if (damaged := members.testzip()) is not None:
            raise VolumeError(f"{path} is damaged: {damaged} fails its checksum.")
    with np.load(path, allow_pickle=False) as stored:
        if "format_version" not in stored or "core" not in stored:
            raise VolumeError(
                f"{path} is not a Tucker model saved by tensorviewer. Save a plain array as .npy."
            )
        if (version := int(stored["format_version"])) > VERSION:
            raise VolumeError(
                f"{path} has format version {version}, newer than this program reads. Update it."
            )
        core = stored["core"]
        source = _TuckerSource(path, core, [stored[f"factor_{mode}"] for mode in range(core.ndim)])
        return Entry(metadata.from_json(json.loads(str(stored["metadata"])), source, path))


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    model: Any = volume.data  # the row takes no other content
    arrays: dict[str, Any] = {f"factor_{mode}": factor for mode, factor in enumerate(model.factors)}
    arrays |= {"core": model.core, "affine": volume.affine, "positions": volume.positions}
    arrays |= {"format_version": VERSION, "metadata": json.dumps(metadata.to_json(volume))}
    progress(0.0)
    with path.open("wb") as file:
        np.savez(file, **arrays)
