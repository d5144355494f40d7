"""Finding the volumes at a path, whatever their format, and loading one."""

import os
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from tensorviewer import plugins
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.volumes import staging
from tensorviewer.volumes.entry import Entry, ReadOptions, Skipped
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.formats import nifti, npy, npz, tiff, zarr_store
from tensorviewer.volumes.formats.dicom import reader
from tensorviewer.volumes.volume import Volume

PathLike = str | os.PathLike[str]

_READERS: dict[str, Callable[[Path], Entry]] = {
    ".npy": npy.describe,
    ".npz": npz.describe,
    ".nii": nifti.describe,
    ".nii.gz": nifti.describe,
}


@dataclass(frozen=True)
class Listing:
    """What a path holds, from headers alone. `default` is None where a person has to choose."""

    path: Path
    entries: list[Entry]
    skipped: list[Skipped]
    default: int | None = 0

    def load(
        self,
        index: int | None = None,
        *,
        keep_padding: bool = False,
        lazy: bool | None = None,
        progress: Progress = silent,
    ) -> Volume:
        chosen = self.default if index is None else index
        if chosen is None:
            raise VolumeError(
                f"{self.path} holds {len(self.entries)} volumes. Choose one by its index (--volume "
                f"N):\n{self}"
            )
        if chosen not in range(len(self.entries)):
            raise VolumeError(
                f"There is no volume {chosen} in {self.path}. Choose from (--volume N):\n{self}"
            )
        entry = self.entries[chosen]
        with reading(self.path):
            volume = entry.read(entry.outline, ReadOptions(keep_padding, lazy, progress))
        if index is None and self.path.is_dir() and (others := len(self.entries) - 1):
            note = f"{others} single image(s) beside it, such as a localizer, were not opened."
            return replace(volume, notes=(*volume.notes, note))
        return volume

    def __str__(self) -> str:
        return "\n".join(f"  {index}: {entry.outline}" for index, entry in enumerate(self.entries))


def inspect(path: PathLike, progress: Progress = silent) -> Listing:
    """List the volumes in a folder, file or zip, and what was skipped, without decoding any pixels."""
    path = Path(path)
    with reading(path):
        if not path.exists():
            raise VolumeError(f"{path} does not exist.")
        if staging.is_unfinished(path.name):
            raise VolumeError(f"{path} is an export that was never finished. Delete it and export again.")
        if path.is_dir() and zarr_store.is_zarr(path):
            return Listing(path, [zarr_store.describe(path)], [])
        if path.is_file() and (describe := _reader_for(path.name.lower())):
            return Listing(path, [describe(path)], [])
        is_tiff = path.is_file() and path.suffix.lower() in tiff.ENDINGS
        entries, skipped, default = ([], [], None) if is_tiff else reader.find(path, progress)
        if not entries and (is_tiff or (path.is_dir() and tiff.files_in(path))):
            entry, skipped = tiff.describe(path)
            return Listing(path, [entry], skipped)
    if not entries:
        raise VolumeError(_nothing_found(path, skipped))
    return Listing(path, entries, skipped, default)


def _reader_for(name: str) -> Callable[[Path], Entry] | None:
    for ending, reference in plugins.READERS.items():
        if name.endswith(ending):
            describe: Callable[[Path], Entry] = pkgutil.resolve_name(reference)
            return describe
    return next((describe for ending, describe in _READERS.items() if name.endswith(ending)), None)


def _nothing_found(path: Path, skipped: list[Skipped]) -> str:
    if not skipped:
        return f"No DICOM images were found in {path}: it is empty."
    examples = sorted(skipped, key=lambda each: not each.damaged)[:3]
    reasons = "; ".join(f"{Path(each.path).name}: {each.reason}" for each in examples)
    more = f"; and {len(skipped) - len(examples)} more" if len(skipped) > len(examples) else ""
    return f"No usable DICOM images were found in {path} ({reasons}{more})."


def load(
    path: PathLike,
    index: int | None = None,
    *,
    keep_padding: bool = False,
    lazy: bool | None = None,
    progress: Progress = silent,
) -> Volume:
    """Open DICOM, NIfTI, .npy, .npz, .tvz, Zarr or TIFF. `index` picks among several volumes.

    `lazy` says whether `data` is a Dask array that stays on disk; by default only very large ones do.
    """
    listing = inspect(path, portion(progress, 0, 0.3))
    return listing.load(index, keep_padding=keep_padding, lazy=lazy, progress=portion(progress, 0.3, 1))
