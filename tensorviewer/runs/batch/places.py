"""What one file opens, and which other files that takes. All of it is asked of the table of formats."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tensorviewer import volumes
from tensorviewer.progress import Progress
from tensorviewer.volumes import Listing, Volume
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.errors import reading
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Format, Match


@dataclass(frozen=True)
class Opened:
    listing: Listing  # perhaps without entries
    parts: tuple[Path, ...]  # the files and folders that its volumes are made of
    settled: frozenset[Path]  # these and all others that need no second look
    is_folder: bool = False  # its volumes are of the files in a folder, and so take the folder's name


def mark_of(outline: Volume) -> str:
    """Tells a volume from the others in its listing, also if their numbers have changed."""
    series = outline.series and (outline.series.uid, outline.series.kernel)
    text = ascii((outline.shape, series, outline.description, outline.identity.get("PatientID")))
    return hashlib.sha256(text.encode() + outline.positions.tobytes()).hexdigest()[:16]


def is_one_scan(folder: Path) -> bool:
    """As a Zarr store is. Any other folder is looked into."""
    return any(known.match(folder) is Match.SURE for known in table.FORMATS)


def open_folder(folder: Path, progress: Progress) -> Opened:
    return Opened(volumes.inspect(folder, progress), (folder,), frozenset())


def open_together(files: Sequence[Path], folder: Path, progress: Progress) -> Listing:
    """Files of one volume each."""
    return Listing(folder, [volumes.inspect(file, progress).entries[0] for file in files], [])


def open_file(file: Path, siblings: Sequence[Path], progress: Progress) -> Opened:
    """Unlike a folder, a file opens nothing that lies deeper."""
    skipped = list[Skipped]()
    with reading(file):
        for known in table.readers_of(file):
            known.require("Opening")
            listing = known.read(file, progress)
            if listing.entries:
                return _with_parts(known, _from_the_largest(known, listing, progress), siblings)
            skipped += listing.skipped
    return Opened(Listing(file, [], skipped), (), frozenset([file]))


def _is_gathered(listing: Listing) -> bool:
    outline, folder = listing.entries[0].outline, listing.path.parent
    return folder in (outline.path, outline.series and outline.series.folder)


def _from_the_largest(known: Format, listing: Listing, progress: Progress) -> Listing:
    """A screen capture counts as a volume if it is the file that was picked."""
    if listing.default and listing.entries[listing.default].outline.shape[-3] == 1 and _is_gathered(listing):
        return known.read(listing.entries[0].outline.protected_path or listing.path, progress)
    return listing


def _with_parts(known: Format, listing: Listing, siblings: Sequence[Path]) -> Opened:
    file, outlines = listing.path, [entry.outline for entry in listing.entries]
    if not _is_gathered(listing):
        named = (path for each in outlines for path in (each.path, each.protected_path, *each.joined_paths))
        parts = {file, *(path for path in named if path is not None and path.is_file())}
        return Opened(listing, tuple(sorted(parts)), frozenset(parts))
    own = [each for each in siblings if known in table.readers_of(each)]
    unused = {Path(each.path) for each in listing.skipped}
    # A reader of series has listed them all. A reader of numbered slices has taken one run of them.
    judged = {each for each in own if each not in unused or (outlines[0].series and _owns(known, each))}
    used = tuple(each for each in own if each not in unused)
    skipped = [each for each in listing.skipped if Path(each.path) in judged]
    return Opened(Listing(file, listing.entries, skipped), used, frozenset({file, *judged}), is_folder=True)


def _owns(known: Format, file: Path) -> bool:
    try:
        return known.owns(file)
    except OSError:
        return False
