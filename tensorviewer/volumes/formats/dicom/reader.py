"""Finding the DICOM volumes at a path, and reading their pixels."""

import zipfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import uid

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.threads import in_parallel
from tensorviewer.volumes import limits
from tensorviewer.volumes.entry import Entry, ReadOptions, Skipped, Source, as_lazy, stays_on_disk
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.dicom import files, pixels, stacks, tags
from tensorviewer.volumes.formats.dicom.frames import Frame, read_frames
from tensorviewer.volumes.formats.dicom.outline import outline_of
from tensorviewer.volumes.formats.dicom.provenance import source_frames
from tensorviewer.volumes.listing import Listing
from tensorviewer.volumes.volume import Volume

_NAMED_IN_A_NOTE = 5


class _FramesSource(Source):
    def __init__(self, path: Path, frames: Sequence[Frame], times: int, fill_padding: bool = False) -> None:
        layout = frames[0].image.layout
        shape = (times, len(frames) // times, layout["rows"], layout["columns"])
        is_wide = layout["bits_stored"] > (24 if layout["pixel_keyword"] == "PixelData" else 32)
        super().__init__(path, shape[times == 1 :], np.dtype(np.float64 if is_wide else np.float32))
        self._frames, self._fill_padding = frames, fill_padding

    def _read(self, spans: tuple[slice, ...]) -> Any:
        numbers = np.arange(len(self._frames)).reshape(self.shape[:-2])[spans[:-2]].ravel()
        image = np.empty(self.shape[-2:], self.dtype)
        block = np.empty((len(numbers), *image[spans[-2:]].shape), self.dtype)
        for at, number in enumerate(numbers.tolist()):
            pixels.read_into(self._frames[number], image, self._fill_padding)
            block[at] = image[spans[-2:]]
        return block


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
    frames, copies = stacks.without_copies(frames)
    captures = {frame for frame in frames if _is_screen_capture(frame) and frame.image.file != picked}
    if len(captures) < len(frames):
        skipped += [
            Skipped(str(f.image.file), "a screen capture") for f in frames if f in captures and f.number == 0
        ]
        frames = [frame for frame in frames if frame not in captures]

    ordered = sorted(stacks.stacks_of(frames), key=_largest_first)
    damage = [f"{Path(each.path).name} ({each.reason})" for each in skipped if each.damaged]
    siblings = Counter(_family(stack) for stack in ordered if len(stack[0]) > 1)
    entries = []
    for stack in ordered:
        entry = _entry([frame for time in stack for frame in time], len(stack), path, damage)
        if len(stack[0]) > 1 and (count := siblings[_family(stack)]) > 1:
            note = (
                f"One of {count} volumes in its series{_which(stack)}. If they are one time series, it "
                "is incomplete."
            )
            entry = replace(entry, outline=replace(entry.outline, notes=(*entry.outline.notes, note)))
        entries.append(entry)
    if picked is not None:
        candidates = [
            at for at, stack in enumerate(ordered) if any(f.image.file == picked for t in stack for f in t)
        ]
    else:
        candidates = [at for at, stack in enumerate(ordered) if len(stack[0]) > 1] or list(
            range(len(ordered))
        )
    return Listing(path, entries, skipped + copies, candidates[0] if len(candidates) == 1 else None)


def _largest_first(stack: stacks.Stack) -> tuple[object, ...]:
    return -len(stack) * len(stack[0]), str(stack[0][0].series), stack[0][0].moment


def _family(stack: stacks.Stack) -> tuple[object, ...]:
    first = stack[0][0]
    return first.series, first.variant, stacks.directions_of(first).round(1).tobytes()


def _which(stack: stacks.Stack) -> str:
    numbers = [frame.instance for time in stack for frame in time if frame.instance is not None]
    return f" (images {min(numbers):.0f} to {max(numbers):.0f})" if numbers else ""


def _is_screen_capture(frame: Frame) -> bool:
    header = frame.image.header
    is_secondary = tags.text(header, "SOPClassUID").startswith(uid.SecondaryCaptureImageStorage)
    return (is_secondary and frame.position is None) or "SCREEN SAVE" in tags.texts(header, "ImageType")


def _damage_notes(damage: list[str]) -> tuple[str, ...]:
    if not damage:
        return ()
    more = f"; and {len(damage) - _NAMED_IN_A_NOTE} more" if len(damage) > _NAMED_IN_A_NOTE else ""
    return (f"Damaged and left out, so slices may be missing: {'; '.join(damage[:_NAMED_IN_A_NOTE])}{more}.",)


def _entry(frames: list[Frame], times: int, path: Path, damage: list[str]) -> Entry:
    outline = outline_of(frames, _FramesSource(path, frames, times), path)
    return Entry(
        replace(outline, notes=(*_damage_notes(damage), *outline.notes)),
        lambda outline, options: _read(outline, options, path, damage),
    )


def _read(outline: Volume, options: ReadOptions, path: Path, damage: list[str]) -> Volume:
    frames = source_frames(outline)
    times = len(frames) // outline.shape[-3]
    fill_padding = outline.modality == "CT" and not options.keep_padding
    if stays_on_disk(outline, options.lazy):
        note = ["Any padding outside the scan circle is filled with air."] if fill_padding else []
        source = _FramesSource(path, frames, times, fill_padding)
        return as_lazy(replace(outline, data=source, notes=(*outline.notes, *note)))

    data = np.empty((len(frames), *outline.shape[-2:]), outline.data.dtype)
    outcomes = _decode_all(frames, data, fill_padding, options.progress)
    failures = [each for each in outcomes if isinstance(each, VolumeError)]
    if failures:
        if times > 1 or 2 * len(failures) >= len(frames) or outline.geometry_assumed:
            raise failures[0]
        good = [at for at, each in enumerate(outcomes) if not isinstance(each, VolumeError)]
        for place, at in enumerate(good):
            data[place] = data[at]
        data = data[: len(good)]
        damage = damage + [str(each).rstrip(".") for each in failures]
        outline = _entry([frames[at] for at in good], 1, path, damage).outline
    notes = outline.notes
    if padded := sum(each for each in outcomes if isinstance(each, int)):
        notes += (
            f"Padding outside the scan circle ({padded / data.size:.1%} of the voxels) was filled "
            f"with air, {pixels.AIR:.0f} HU.",
        )
    return replace(outline, data=data.reshape(outline.shape), notes=notes)


def _decode_all(
    frames: Sequence[Frame], data: Array, fill_padding: bool, progress: Progress
) -> list[int | VolumeError]:
    """For each frame, how much of it was padding, or why it failed."""

    def decode(at: int) -> int | VolumeError:
        try:
            return pixels.read_into(frames[at], data[at], fill_padding)
        except VolumeError as error:
            return error

    outcomes = []
    for outcome in in_parallel(decode, range(len(frames))):
        outcomes.append(outcome)
        progress(len(outcomes) / len(frames))
    return outcomes
