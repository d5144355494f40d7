"""A folder of files that each hold a volume, such as NIfTI."""

import os
from pathlib import Path

from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import staging
from tensorviewer.volumes.entry import Entry, Skipped
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Format, Match
from tensorviewer.volumes.listing import Listing
from tensorviewer.volumes.phases import natural


def _candidates(folder: Path, progress: Progress) -> list[tuple[Format, Path]]:
    """At any depth, in the order of their names. Hidden files and links to folders are passed over."""
    formats, found = [known for known in table.FORMATS if not known.searches_folders], []
    for place, folders, names in os.walk(folder):
        progress(0.0)
        matches = [(known, known.recognise(Path(place))) for known in formats]
        whole = [known for known, match in matches if match > Match.NO]
        found += [(known, Path(place)) for known in whole]
        if any(match is Match.SURE for _, match in matches):
            folders.clear()
            continue
        folders[:] = sorted((name for name in folders if not name.startswith(".")), key=natural)
        for name in sorted((name for name in names if not name.startswith(".")), key=natural):
            named = [
                known for known in formats if name.lower().endswith(known.endings) and known not in whole
            ]
            found += [(known, Path(place, name)) for known in named if Path(place, name).is_file()]
    return found


def listing_of(folder: Path, passed_over: list[Skipped], progress: Progress) -> Listing:
    """`passed_over` is what the formats that search folders themselves have made of its files."""
    entries, failures = list[Entry](), list[Skipped]()
    candidates = _candidates(folder.absolute(), progress)
    for done, (known, path) in enumerate(candidates):
        progress(done / len(candidates))
        try:
            with reading(path):
                staging.require_finished(path)
                known.require("Opening")
                entries += known.read(path, silent).entries
        except VolumeError as error:
            failures.append(Skipped(str(path), str(error).rstrip("."), damaged=True))
    used = {Path(each.path) for each in failures}
    used |= {path for each in entries for path in (each.outline.path, *each.outline.joined_paths) if path}
    skipped = failures + [
        each for each in passed_over if used.isdisjoint([Path(each.path), *Path(each.path).parents])
    ]
    is_plain = len(entries) == 1 and not any(each.damaged for each in skipped)
    return Listing(folder, entries, skipped, 0 if is_plain else None)
