"""Plain NumPy arrays. They hold voxels and nothing else."""

from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes import metadata
from tensorviewer.volumes.entry import Entry, PinnedFile, Source
from tensorviewer.volumes.formats.format import WriteOptions
from tensorviewer.volumes.volume import Volume


class _NpySource(Source):
    def __init__(self, path: Path) -> None:
        self._file = PinnedFile(path)
        mapped = self._map()
        super().__init__(path, mapped.shape, mapped.dtype)

    def _map(self) -> Any:
        """Mapped afresh for each read, so that pages do not pile up in the process."""
        return np.lib.format.open_memmap(self._file.path(), mode="r")

    def _read(self, spans: tuple[slice, ...]) -> Any:
        return self._map()[spans]


def describe(path: Path) -> Entry:
    return Entry(metadata.without_geometry(_NpySource(path), path))


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    dtype = np.dtype(volume.data.dtype)
    with path.open("wb") as file:
        header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": volume.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for key in volume.slab_keys(progress):
            file.write(np.ascontiguousarray(volume.read(key), dtype).data)
