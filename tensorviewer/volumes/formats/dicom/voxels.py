"""The voxels of a stack: read whole, or left on disk."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.threads import in_parallel
from tensorviewer.volumes.entry import Entry, ReadOptions, Source, as_lazy, stays_on_disk
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.dicom import pixels
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.formats.dicom.outline import outline_of
from tensorviewer.volumes.formats.dicom.stacks import Stack
from tensorviewer.volumes.missing import stand_in as stand_in_for
from tensorviewer.volumes.volume import DAMAGE_NOTE, PADDING, Volume

_NAMED_IN_A_NOTE = 5


class _FramesSource(Source):
    """`stand_in` replaces missing voxels. Given `unpacked`, it remembers files from one read to the next."""

    def __init__(
        self,
        path: Path,
        stack: Stack,
        *,
        fill_padding: bool = False,
        stand_in: float = 0.0,
        unpacked: pixels.Unpacked | None = None,
    ) -> None:
        self._frames = stack.frames
        first = self._frames[0]
        shape = (len(stack.times), stack.depth, *first.shape)
        is_wide = first.image.layout["bits_stored"] > (32 if first.image.holds_floats else 24)
        super().__init__(path, shape[shape[0] == 1 :], np.dtype(np.float64 if is_wide else np.float32))
        self._fill_padding, self._stand_in, self._unpacked = fill_padding, stand_in, unpacked

    def _read(self, spans: tuple[slice, ...]) -> Any:
        numbers = np.arange(len(self._frames)).reshape(self.shape[:-2])[spans[:-2]].ravel()
        frames, unpacked = [self._frames[number] for number in numbers], self._unpacked or pixels.Unpacked()
        image = np.empty(self.shape[-2:], self.dtype)
        block = np.empty((len(frames), *image[spans[-2:]].shape), self.dtype)
        for at in _file_by_file(frames):
            pixels.read_into(frames[at], image, self._fill_padding, unpacked)
            block[at] = image[spans[-2:]]
        return np.nan_to_num(block, copy=False, nan=self._stand_in) if _may_lack_values(frames) else block


def _file_by_file(frames: Sequence[Frame]) -> Iterator[int]:
    """Their indices, in an order in which no file is needed twice."""
    by_file: dict[object, list[int]] = {}
    for at, frame in enumerate(frames):
        by_file.setdefault(frame.image, []).append(at)
    return (at for indices in by_file.values() for at in indices)


def _may_lack_values(frames: Sequence[Frame]) -> bool:
    return any(frame.image.holds_floats for frame in frames)


def _damage_notes(damage: list[str]) -> tuple[str, ...]:
    if not damage:
        return ()
    more = f"; and {len(damage) - _NAMED_IN_A_NOTE} more" if len(damage) > _NAMED_IN_A_NOTE else ""
    return (f"{DAMAGE_NOTE}: {'; '.join(damage[:_NAMED_IN_A_NOTE])}{more}.",)


def entry_of(stack: Stack, path: Path, damage: list[str]) -> Entry:
    outline = outline_of(stack, _FramesSource(path, stack), path)
    outline = replace(outline, notes=(*_damage_notes(damage), *outline.notes))
    return Entry(outline, partial(_read, stack, path, damage))


def _read(stack: Stack, path: Path, damage: list[str], outline: Volume, options: ReadOptions) -> Volume:
    frames = stack.frames
    # Air has no fixed value in an iodine map, or in one of atomic numbers.
    is_hounsfield = outline.modality == "CT" and frames[0].scaling.may_be_hounsfield
    fill_padding = is_hounsfield and not options.keep_padding
    stand_in = stand_in_for(outline)
    if stays_on_disk(outline, options.lazy):
        return _left_on_disk(stack, path, outline, fill_padding, stand_in)

    data = np.empty((len(frames), *outline.shape[-2:]), outline.data.dtype)
    outcomes = _decode_all(frames, data, fill_padding, options.progress)
    failures = [each for each in outcomes if isinstance(each, VolumeError)]
    if failures:
        if len(stack.times) > 1 or 2 * len(failures) >= len(frames) or outline.geometry_assumed:
            raise failures[0]
        good = [at for at, each in enumerate(outcomes) if not isinstance(each, VolumeError)]
        for place, at in enumerate(good):
            data[place] = data[at]
        data = data[: len(good)]
        damage = damage + [str(each).rstrip(".") for each in failures]
        outline = entry_of(Stack([[frames[at] for at in good]]), path, damage).outline
    data = data.reshape(outline.shape)
    notes = outline.notes
    missing = None
    if padded := sum(each for each in outcomes if isinstance(each, int)):
        notes += (
            f"{PADDING.capitalize()} ({padded / data.size:.1%} of the voxels) was filled "
            f"with air, {pixels.AIR:.0f} HU.",
        )
    if _may_lack_values(frames) and (is_nan := np.isnan(data)).any():
        data[is_nan], missing = stand_in, is_nan
        notes += (
            f"{is_nan.mean():.1%} of the voxels are missing (NaN or padding), and shown as {stand_in:g}.",
        )
    return replace(outline, data=data, notes=notes, missing=missing)


def _left_on_disk(stack: Stack, path: Path, outline: Volume, fill_padding: bool, stand_in: float) -> Volume:
    source = partial(_FramesSource, path, stack, fill_padding=fill_padding, unpacked=pixels.Unpacked())
    notes, missing = outline.notes, None
    if fill_padding:
        notes += (f"Any {PADDING} is filled with air.",)
    if _may_lack_values(stack.frames):
        with_nan: Any = as_lazy(replace(outline, data=source(stand_in=np.nan))).data
        missing = with_nan.map_blocks(np.isnan, dtype=bool)
        notes += (f"Any voxels that are missing (NaN or padding) are shown as {stand_in:g}.",)
    return replace(as_lazy(replace(outline, data=source(stand_in=stand_in), notes=notes)), missing=missing)


def _decode_all(
    frames: Sequence[Frame], data: Array, fill_padding: bool, progress: Progress
) -> list[int | VolumeError]:
    """For each frame, how much of it was padding, or why it failed."""
    unpacked = pixels.Unpacked()

    def decode(at: int) -> tuple[int, int | VolumeError]:
        try:
            return at, pixels.read_into(frames[at], data[at], fill_padding, unpacked)
        except VolumeError as error:
            return at, error

    outcomes = {}
    for at, outcome in in_parallel(decode, _file_by_file(frames)):
        outcomes[at] = outcome
        progress(len(outcomes) / len(frames))
    return [outcomes[at] for at in range(len(frames))]
