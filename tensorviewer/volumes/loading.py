"""Finding the volumes at a path, whatever their format, and loading one."""

import os
from dataclasses import replace
from pathlib import Path

from tensorviewer.progress import Progress, portion, silent
from tensorviewer.volumes import folders, staging
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.errors import VolumeError, WrongFormatError, reading
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.listing import Listing
from tensorviewer.volumes.spacing import Spacing
from tensorviewer.volumes.volume import Volume

PathLike = str | os.PathLike[str]


def inspect(path: PathLike, progress: Progress = silent) -> Listing:
    """List the volumes in a folder, file or zip, and what was skipped, without decoding any pixels."""
    path = Path(path)
    with reading(path):
        if not path.exists():
            raise VolumeError(f"{path} does not exist.")
        if staging.is_unfinished(path.name):
            raise VolumeError(f"{path} is an export that was never finished. Delete it and export again.")
        tried, skipped = table.readers_of(path), list[Skipped]()
        for known in tried:
            known.require("Opening")
            try:
                listing = known.read(path, progress)
            except WrongFormatError as error:
                raise VolumeError(f"{error} What can be opened: {table.described()}.") from error
            if listing.entries:
                return _with_hints(listing) if known.searches_folders else _with_neighbours(listing, progress)
            skipped += listing.skipped
        if path.is_dir():
            if (listing := folders.listing_of(path, skipped, progress)).entries:
                return listing
            skipped = listing.skipped
    raise VolumeError(_nothing_found(path, " or ".join(known.name for known in tried), skipped))


def _with_hints(listing: Listing) -> Listing:
    """Listing the scans in other formats would renumber a folder's volumes, or make a person choose."""
    endings = tuple(
        ending for known in table.FORMATS if not known.searches_folders for ending in known.endings
    )
    skipped = [
        replace(each, reason=f"{each.reason}; open it by its own path")
        if not each.damaged and each.path.lower().endswith(endings) and Path(each.path).is_file()
        else each
        for each in listing.skipped
    ]
    return replace(listing, skipped=skipped)


def _with_neighbours(listing: Listing, progress: Progress) -> Listing:
    """A stray picture must not hide the volumes beside it. It comes first among them, so keeps its number."""
    if not listing.path.is_dir() or any(each.outline.shape[-3] > 1 for each in listing.entries):
        return listing
    everything = folders.listing_of(listing.path, listing.skipped, progress)
    return everything if len(everything.entries) > len(listing.entries) else listing


def _nothing_found(path: Path, sought: str, skipped: list[Skipped]) -> str:
    if not skipped:
        return f"No {sought} images were found in {path}: it is empty."
    advice = "" if any(each.damaged for each in skipped) else f" What can be opened: {table.described()}."
    if [Path(each.path) for each in skipped] == [path.absolute()]:
        return f"Cannot open {path}: {skipped[0].reason}.{advice}"
    examples = sorted(skipped, key=lambda each: not each.damaged)[:3]
    reasons = "; ".join(f"{Path(each.path).name}: {each.reason}" for each in examples)
    more = f"; and {len(skipped) - len(examples)} more" if len(skipped) > len(examples) else ""
    return f"No usable {sought} images were found in {path} ({reasons}{more}).{advice}"


def load(
    path: PathLike,
    index: int | None = None,
    *,
    keep_padding: bool = False,
    lazy: bool | None = None,
    progress: Progress = silent,
    join: bool = False,
    spacing: Spacing | None = None,
) -> Volume:
    """Open a file or folder in any format of docs/formats.md. `index` picks among several volumes.

    `lazy` says whether `data` is a Dask array that stays on disk; by default only very large ones do.
    `join` makes one 4-D volume of all those on the chosen one's grid. `spacing` gives the millimetres
    between slices, rows and columns, or one number for all; it replaces any that the file has, with a note.
    """
    listing = inspect(path, portion(progress, 0, 0.3))
    return listing.load(
        index,
        keep_padding=keep_padding,
        lazy=lazy,
        progress=portion(progress, 0.3, 1),
        join=join,
        spacing=spacing,
    )
