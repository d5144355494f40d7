"""The stacks of pages in one TIFF file."""

import logging
import math
import struct
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tensorviewer.volumes import limits
from tensorviewer.volumes.entry import PinnedFile
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.axes import Stored
from tensorviewer.volumes.formats.blocks import Block

_GREY = (0, 1, 3)  # white is zero, black is zero, and a palette

# It logs damage and carries on. We find the damage ourselves, and refuse it.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def open_file(path: Path) -> Any:
    import tifffile

    return tifffile.TiffFile(path)


class Stack(NamedTuple):
    stored: Stored
    letters: str
    first: Any  # its first page
    number: int  # of its series
    files: tuple[Path, ...]


class _Pages:
    """Each is found by its offset, since walking to it for every slab would take quadratic time."""

    def __init__(self, pages: Sequence[Any], shape: Sequence[int]) -> None:
        first = pages[0].keyframe
        self.shape = tuple(shape)
        self.dtype = first.dtype
        self._page_shape = first.shape
        paths = [Path(page.parent.filehandle.path) for page in pages]
        self.files = {path: PinnedFile(path) for path in paths}
        self._places = [(path, page.offset) for path, page in zip(paths, pages, strict=True)]
        # The leading axes that run through pages. A volumetric page has all its slices in itself.
        self._outer = next(n for n in range(len(shape)) if math.prod(shape[n:]) == first.size)
        if first.imagedepth > 1:
            self.chunks = (1,) * self._outer + self.shape[self._outer :]

    def __getitem__(self, spans: tuple[slice, ...]) -> Any:
        import tifffile

        limits.require_memory(math.prod(self._page_shape) * self.dtype.itemsize, "A page")
        numbers = np.arange(len(self._places)).reshape(self.shape[: self._outer])[spans[: self._outer]]
        wanted = defaultdict(list)
        for at, number in enumerate(np.ravel(numbers)):
            wanted[self._places[number][0]].append((at, self._places[number][1]))
        inner = spans[self._outer :]
        box = np.empty(
            (np.size(numbers), *(len(range(s.start, s.stop, s.step or 1)) for s in inner)), self.dtype
        )
        for path, offsets in wanted.items():
            with open_file(self.files[path].path()) as file:
                for at, offset in offsets:
                    file.filehandle.seek(offset)
                    box[at] = tifffile.TiffPage(file, 0).asarray().reshape(self.shape[self._outer :])[inner]
        return box.reshape(*np.shape(numbers), *box.shape[1:])


def _cut_short(path: Path, why: str) -> VolumeError:
    return VolumeError(f"{path} is truncated or damaged: {why}.")


def _require_whole_chain(file: Any, path: Path) -> None:
    """Each page points to the next, and the last to nothing."""
    count = len(file.pages)
    if count:
        file.filehandle.seek(file.pages.next_page_offset)
    pointer = file.filehandle.read(file.tiff.offsetsize)
    if not count or len(pointer) < file.tiff.offsetsize or struct.unpack(file.tiff.offsetformat, pointer)[0]:
        raise _cut_short(path, f"its pages break off after {count}")


def _stack(pages: Sequence[Any], shape: Sequence[int], letters: str, number: int, path: Path) -> Stack:
    if absent := sum(page is None for page in pages):
        raise _cut_short(path, f"{absent} of its {len(pages)} pages are missing, or the files that hold them")
    for page in pages:
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=math.inf) > page.parent.filehandle.size:
            raise _cut_short(path, "the pixels of a page end early")
    if len(pages) * pages[0].keyframe.size != math.prod(shape):
        raise _cut_short(path, f"it has {len(pages)} page(s) for a shape of {tuple(shape)}")
    stored = _Pages(pages, shape)
    return Stack(stored, letters, pages[0].keyframe, number, tuple(stored.files))


def _described(file: Any, series: Any, number: int, path: Path) -> Stack:
    if series.dataoffset is None or series.is_multifile:
        return _stack(list(series), series.shape, series.axes, number, path)
    dtype = np.dtype(file.byteorder + series.dtype.char)  # in one piece, as ImageJ's large files are
    block = Block(path, series.shape, dtype, start=series.dataoffset)
    return Stack(block, series.axes, series.keyframe, number, (path.absolute(),))


def _by_size(file: Any, path: Path) -> list[Stack]:
    """Pages of one size and type are one stack, however they were written."""
    alike = defaultdict(list)
    for number in range(len(file.pages)):
        page = file.pages[number].aspage()
        alike[page.shape, page.dtype, page.axes, page.photometric in _GREY].append(page)
    return [
        _stack(pages, (len(pages), *shape), "Q" + letters, 0, path)
        for (shape, _, letters, _), pages in alike.items()
    ]


def _claimed_planes(file: Any) -> int:
    if file.is_imagej:
        return int(file.imagej_metadata.get("images", 1))
    shapes = [each.get("shape", ()) for each in file.shaped_metadata or ()] if file.is_shaped else []
    return sum(math.prod(shape) for shape in shapes) // file.pages.first.size


def stacks_in(file: Any, path: Path) -> tuple[list[Stack], list[str]]:
    """Those with one value for each voxel, and a note on any pages that are in none of them."""
    if not len(file.pages):
        raise _cut_short(path, "it has no page")
    series = file.series
    is_described = [
        each.kind not in ("generic", "uniform") and each.size > each.keyframe.size for each in series
    ]
    # Pixels in one piece need no more than the first page, and ImageJ writes the others last.
    is_one_piece = len(series) == 1 and is_described[0] and series[0].dataoffset is not None
    if not (is_one_piece and file.is_imagej):
        _require_whole_chain(file, path)
    if any(is_described) or len(file.pages) == 1:
        found = [_described(file, each, number, path) for number, each in enumerate(series)]
    else:
        found = _by_size(file, path)
    if (claimed := _claimed_planes(file)) > (held := sum(map(_planes, found))):
        raise _cut_short(path, f"it claims {claimed} pages, and holds {held}")
    grey = [each for each in found if each.first.photometric in _GREY]
    if not grey:
        raise VolumeError(f"{path} is a colour image, and a volume needs one value for each voxel.")
    kept = [each for each in grey if _planes(each) > 1 or each.first.imagedepth > 1] or grey
    levels = sum(len(level) for each in series for level in each.levels[1:]) if any(is_described) else 0
    left_out = len(file.pages) - sum(map(_planes, kept))
    is_noted = left_out > 0 and left_out != levels
    return kept, [f"{left_out} page(s) of another size or kind, such as a preview, were left out."] * is_noted


def _planes(stack: Stack) -> int:
    return math.prod(stack.stored.shape) // int(stack.first.size)
