"""Finding the TIFF volumes in a file or a folder."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes.entry import Entry, Skipped
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.formats.format import Match
from tensorviewer.volumes.formats.tiff import ENDINGS, names
from tensorviewer.volumes.formats.tiff.outlines import outlines_of
from tensorviewer.volumes.listing import Listing
from tensorviewer.volumes.source import Source
from tensorviewer.volumes.volume import Volume


class _FilesSource(Source):
    def __init__(self, folder: Path, files: list[Path], first: Source) -> None:
        super().__init__(folder, (len(files), *first.shape[1:]), first.dtype)
        self._files, self.holds_floats = [file.absolute() for file in files], first.holds_floats

    def _read(self, spans: tuple[slice, ...]) -> Any:
        slices = []
        for path in self._files[spans[0]]:
            page = _outlines(path)[0]
            if page.shape != (1, *self.shape[1:]):
                raise VolumeError(f"{path} has shape {page.shape}, and the first slice has {self.shape[1:]}.")
            assert isinstance(page.data, Source)
            if page.data.holds_floats > self.holds_floats or page.data.dtype.itemsize > self.dtype.itemsize:
                raise VolumeError(f"{path} holds another type of values than the first slice.")
            slices.append(np.array(page.read((0, *spans[1:]))))
        return slices


def _outlines(file: Path) -> list[Volume]:
    with reading(file):
        return outlines_of(file)


def _files_in(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if p.suffix.lower() in ENDINGS and not p.name.startswith("."))


def recognise(path: Path) -> Match:
    return Match.MAYBE if path.is_dir() and _files_in(path) else Match.NO


def _is_slice(outlines: list[Volume]) -> bool:
    """One that knows its own place, as our export does, is a whole volume."""
    return outlines[0].shape[:-2] == (1,) and outlines[0].geometry_assumed


def _stacked(run: names.Run, first: Volume, folder: Path) -> Volume:
    assert isinstance(first.data, Source)
    return replace(
        first,
        data=_FilesSource(folder, run.files, first.data),
        notes=(*first.notes, *run.notes),
        path=folder.absolute(),
        slice_positions=None,
        joined_paths=tuple(file.absolute() for file in run.files),
    )


def _noted(volume: Volume, note: str) -> Volume:
    return replace(volume, notes=(*volume.notes, note))


def _listing(path: Path, found: list[Volume], files: list[Path], default: int | None) -> Listing:
    """Each volume says how many of the files it leaves out."""
    entries, used = [], {file for each in found for file in each.joined_paths}
    for volume in found:
        own = set(volume.joined_paths)
        if default is not None and (others := [file for file in files if file.absolute() not in own]):
            note = f"{len(others)} other TIFF file(s) in the folder, such as {others[0].name}, were left out."
            volume = _noted(volume, note)
        if count := sum(each.joined_paths == volume.joined_paths for each in found) - 1:
            volume = _noted(volume, f"Its file holds {count} more volume(s), which are left out of this one.")
        entries.append(Entry(volume))
    skipped = [
        Skipped(str(file), "not named like the slices") for file in files if file.absolute() not in used
    ]
    return Listing(path, entries, skipped, default)


def find(path: Path, progress: Progress) -> Listing:
    """A folder gives its runs of files, the longest first; one slice gives the run that it belongs to."""
    if path.is_dir():
        return _in_folder(path, progress)
    found, files = _outlines(path), _files_in(path.parent)
    run = next((run for run in names.runs_of(files) if path in run.files), None)
    if not _is_slice(found) or run is None:
        return _listing(path, found, [], 0)
    return _listing(path, [_stacked(run, found[0], path.parent)] if len(run.files) > 1 else found, files, 0)


def _in_folder(folder: Path, progress: Progress) -> Listing:
    files = _files_in(folder)
    found = list[Volume]()
    damaged = []
    runs, must_choose = names.runs_of(files), False
    seen = set[Path]()  # the files of an OME set each describe the whole
    for done, run in enumerate(runs):
        progress(done / len(runs))
        try:
            if _is_slice(first := _outlines(run.files[0])):
                if len(run.files) > 1:
                    stack = _stacked(run, first[0], folder)
                    found.append(replace(stack, description=run.pattern if len(runs) > 1 else ""))
                elif not found:
                    found += first
                continue
            for file in (file for file in run.files if file.absolute() not in seen):
                found += (outlines := _outlines(file))
                seen.update(outlines[0].joined_paths)
            must_choose |= not done and len({each.path for each in found}) > 1
        except VolumeError as error:
            if not done:
                raise
            damaged.append(Skipped(str(run.files[0]), str(error).rstrip("."), damaged=True))
    default = next((at for at, each in enumerate(found) if each.shape[-3] > 1), 0)
    listing = _listing(folder, found, files, None if must_choose else default)
    reasons = {each.path: each for each in (*listing.skipped, *damaged)}
    return replace(listing, skipped=list(reasons.values()))
