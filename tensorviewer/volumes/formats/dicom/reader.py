"""Finding the DICOM volumes at a path."""

import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from pydicom import uid

from tensorviewer.progress import Progress
from tensorviewer.volumes import limits
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.dicom import files, stacks, tags, voxels
from tensorviewer.volumes.formats.dicom.copies import without_copies
from tensorviewer.volumes.formats.dicom.frames import Frame, read_frames
from tensorviewer.volumes.listing import Listing


def find(path: Path, progress: Progress) -> Listing:
    """The listing's default is the volume that is plainly meant, if one is."""
    limit, absolute = limits.memory_limit(), path.absolute()
    picked, found = None, list[files.File | Skipped]()
    if path.is_dir() or path.name.upper() == "DICOMDIR":  # a DICOMDIR may be stale, so only the files count
        found += files.under(absolute if path.is_dir() else absolute.parent, progress)
    elif not path.is_file():
        raise VolumeError(f"{path} is neither a file nor a folder.")
    elif isinstance(own := read_frames(picked := files.File(absolute, path.stat().st_size), limit), list):
        found += [
            picked,
            *(each for each in files.under(absolute.parent, progress, recursive=False) if each != picked),
        ]
    elif zipfile.is_zipfile(path):
        picked, found = None, list(files.members(absolute))
    else:
        return Listing(path, [], [own])

    frames, skipped = list[Frame](), list[Skipped]()
    for count, file in enumerate(found):
        progress(count / len(found))
        outcome = file if isinstance(file, Skipped) else read_frames(file, limit)
        if isinstance(outcome, Skipped):
            skipped.append(outcome)
        else:
            frames += outcome
    frames, copies = without_copies(frames)
    captures = {frame for frame in frames if _is_screen_capture(frame) and frame.image.file != picked}
    if len(captures) < len(frames):
        skipped += [
            Skipped(str(f.image.file), "a screen capture") for f in frames if f in captures and f.number == 0
        ]
        frames = [frame for frame in frames if frame not in captures]

    ordered = sorted(stacks.stacks_of(frames), key=_largest_first)
    damaged = [each for each in skipped if each.damaged]
    in_use = {frame.image.file.folder for frame in frames}
    siblings = Counter(_family(stack) for stack in ordered if stack.depth > 1)
    entries = []
    for stack in ordered:
        entry = voxels.entry_of(stack, path, _damage_of(stack, damaged, in_use))
        if stack.depth > 1 and (count := siblings[_family(stack)]) > 1:
            note = (
                f"One of {count} volumes in its series{_which(stack)}. If they are one time series, it "
                "is incomplete."
            )
            entry = replace(entry, outline=replace(entry.outline, notes=(*entry.outline.notes, note)))
        entries.append(entry)
    if picked is not None:
        candidates = [
            at for at, stack in enumerate(ordered) if any(f.image.file == picked for f in stack.frames)
        ]
    else:
        candidates = [at for at, stack in enumerate(ordered) if stack.depth > 1] or list(range(len(ordered)))
    return Listing(path, entries, skipped + copies, candidates[0] if len(candidates) == 1 else None)


def _damage_of(stack: stacks.Stack, damaged: list[Skipped], in_use: set[Path]) -> list[str]:
    """A damaged file may be of any series in its folder; in a folder without one, of any at all."""
    foreign = in_use - {frame.image.file.folder for frame in stack.frames} if damaged else set()
    return [
        f"{path.name} ({each.reason})" for each in damaged if (path := Path(each.path)).parent not in foreign
    ]


def _largest_first(stack: stacks.Stack) -> tuple[object, ...]:
    """People have written down the numbers that this gives, so it must not change."""
    return -len(stack.frames), str(stack.times[0][0].series), min(time[0].moment for time in stack.times)


def _family(stack: stacks.Stack) -> tuple[object, ...]:
    first = stack.times[0][0]
    return first.series, first.variant, stacks.stack_id(first), stacks.directions_of(first).round(1).tobytes()


def _which(stack: stacks.Stack) -> str:
    numbers = [frame.instance for frame in stack.frames if frame.instance is not None]
    return f" (images {min(numbers):.0f} to {max(numbers):.0f})" if numbers else ""


def _is_screen_capture(frame: Frame) -> bool:
    header = frame.image.header
    is_secondary = tags.text(header, "SOPClassUID").startswith(uid.SecondaryCaptureImageStorage)
    return (is_secondary and frame.position is None) or "SCREEN SAVE" in tags.texts(header, "ImageType")
