"""TIFF stacks: one file of many pages, or a folder with a file for each slice."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes import metadata
from tensorviewer.volumes.entry import Entry, PinnedFile, Skipped, Source
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.formats.format import Match
from tensorviewer.volumes.listing import Listing
from tensorviewer.volumes.volume import Volume

ENDINGS = (".tif", ".tiff")


def _open(path: Path) -> Any:
    import tifffile

    return tifffile.TiffFile(path)


def _grey_series(file: Any, path: Path) -> Any:
    series = file.series[0]
    if series.keyframe.photometric not in (0, 1) or not series.axes.endswith("YX"):
        raise VolumeError(f"{path} is a colour image, and a volume needs one value for each voxel.")
    return series


class _PagesSource(Source):
    def __init__(self, path: Path) -> None:
        self._file = PinnedFile(path)
        with _open(path) as file:
            series = _grey_series(file, path)
            super().__init__(path, series.shape, series.dtype)
            self._stored = (np.dtype(file.byteorder + series.dtype.char), series.dataoffset, series.shape)

    def _read(self, spans: tuple[slice, ...]) -> Any:
        dtype, offset, shape = self._stored
        if offset is not None:  # stored in one piece, as ImageJ's large files are
            return np.memmap(self._file.path(), dtype, "r", offset, shape)[spans]
        pages = np.arange(np.prod(shape[:-2], dtype=int)).reshape(shape[:-2])[spans[:-2]]
        with _open(self._file.path()) as file:
            return [file.series[0][int(page)].asarray()[spans[-2:]].copy() for page in np.ravel(pages)]


class _FilesSource(Source):
    def __init__(self, folder: Path, files: list[Path], first: Source) -> None:
        super().__init__(folder, (len(files), *first.shape[1:]), first.dtype)
        self._files = [file.absolute() for file in files]

    def _read(self, spans: tuple[slice, ...]) -> Any:
        slices = []
        for path in self._files[spans[0]]:
            with reading(path):
                page = _PagesSource(path)
            if page.shape != (1, *self.shape[1:]):
                raise VolumeError(
                    f"{path} has shape {page.shape[1:]}, and the first slice has {self.shape[1:]}."
                )
            slices.append(np.array(page[(0, *spans[1:])]))
        return slices


def _pattern(path: Path) -> str:
    """The name without its last number."""
    return re.sub(r"\d+(?=\D*$)", "#", path.name)


def _number(path: Path) -> int:
    return int((re.findall(r"\d+", path.name) or [0])[-1])


def _files_in(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if p.suffix.lower() in ENDINGS and not p.name.startswith("."))


def recognise(path: Path) -> Match:
    return Match.MAYBE if path.is_dir() and _files_in(path) else Match.NO


def _outline(source: Source, path: Path) -> Volume:
    return metadata.without_geometry(source, path.absolute())


def find(path: Path, progress: Progress) -> Listing:
    """A folder gives its longest numbered run of files; one slice gives the run that it belongs to."""
    folder = path if path.is_dir() else path.parent
    files = _files_in(folder)
    pattern = Counter(map(_pattern, files)).most_common(1)[0][0] if path.is_dir() else _pattern(path)
    stack = sorted((file for file in files if _pattern(file) == pattern), key=_number) or [path]
    first = _PagesSource(stack[0] if path.is_dir() else path)
    if first.shape[:-2] != (1,) and path.is_dir() and len(stack) > 1:
        raise VolumeError(f"{path} holds several TIFF files of many pages. Open one of them.")
    if first.shape[:-2] != (1,):
        return Listing(path, [Entry(_outline(first, path))], [])
    volume = _outline(_FilesSource(folder, stack, first), folder)
    steps = np.diff([_number(file) for file in stack])
    if len(set(steps)) > 1:
        after = stack[int(steps.argmax())].name
        volume = replace(
            volume, notes=(*volume.notes, f"The file numbers jump after {after}: a slice may be missing.")
        )
    others = sorted(set(files) - set(stack))
    skipped = [Skipped(str(file), f"not named like the slices ({pattern})") for file in others]
    return Listing(path, [Entry(volume)], skipped)
