"""What NRRD and MetaImage share: a header of text, often typed by hand, which may name other files."""

import codecs
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes import geometry, limits
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.axes import Stored
from tensorviewer.volumes.formats.blocks import Block, Packing
from tensorviewer.volumes.source import Source
from tensorviewer.volumes.volume import Volume

_LONGEST_HEADER = 8 << 20
_LINE = re.compile(rb"([^\r\n]*)(?:\r*\n|\r|\Z)")
_NUMBERED = re.compile(r"(.*%\d{0,2}d.*?)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d)?")


def lines(path: Path) -> Iterator[tuple[str, int]]:
    """Each line, trimmed, and where the next begins. Voxels may follow, so stop at the header's end."""
    with path.open("rb") as file:
        content = file.read(_LONGEST_HEADER)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    for line in _LINE.finditer(content):
        try:
            text = line[1].decode("utf-8-sig")
        except UnicodeDecodeError:
            text = line[1].decode("cp1252", "replace")
        yield text.replace("\N{NO-BREAK SPACE}", " ").strip().strip("\x1a"), line.end()


def numbers(text: str, count: int, field: str, path: Path) -> Array:
    """Commas are decimal or stand between the numbers, whichever gives the count."""
    plain = text.replace("\N{MINUS SIGN}", "-")
    for words in (plain.replace(",", ".").split(), plain.replace(",", " ").split()):
        with suppress(ValueError):
            if len(found := np.array(words, np.float64)) == count:
                return found
    raise VolumeError(f"{field} in {path} must be {count} number(s), and is {text[:80]!r}.")


def counts(text: str, count: int, field: str, path: Path, least: int = 1) -> list[int]:
    found = numbers(text, count, field, path)
    if re.search(r"[.,]\d{3}", text) and len(text.split()) == count:
        found[:] = np.nan  # 1.000 may be a thousand
    if not (np.isfinite(found) & (found == np.rint(found)) & (found >= least)).all():
        raise VolumeError(f"{field} in {path} must be whole numbers from {least} up, and is {text[:80]!r}.")
    return [int(each) for each in found]


def data_names(text: str, later_lines: Sequence[str], header: Path) -> list[str]:
    """One name, "LIST" with a name on each later line, or a pattern with its first, last and step."""
    if re.fullmatch(r"LIST(\s+\dD?)?", text, re.IGNORECASE):
        return [line for line in later_lines if line]
    if not (numbered := _NUMBERED.fullmatch(text)):
        return [text]
    first, last, step = map(int, numbered.groups()[1:4])
    wanted = range(first, last + (1 if step > 0 else -1), step or 1)
    limits.require_slices((len(wanted), 1, 1), header)
    return [numbered[1] % number for number in wanted]


def data_file(name: str, header: Path) -> Path:
    """Only in or below the header's folder, so that a header cannot have any file on the machine read."""
    folder, given = Path(os.path.normpath(header.absolute().parent)), PureWindowsPath(name.strip('"'))
    if (file := Path(os.path.normpath(folder / given.as_posix()))).is_relative_to(folder) and not given.drive:
        if file.is_file():
            return file
        raise VolumeError(f"{header} is only a header, and its voxels, {name}, are not beside it.")
    if given.anchor and (folder / given.name).is_file():  # both have been moved
        return folder / given.name
    raise VolumeError(
        f"{header} names {name} for its voxels, which is outside its folder. Put that file beside it, and "
        "name it there without a folder."
    )


def header_of(file: Path, ending: str, data_files: Callable[[Path], list[Path]]) -> Path | None:
    """The header beside a file that names it as its voxels."""
    wanted = Path(os.path.normpath(file.absolute()))
    with suppress(OSError):
        for name in sorted(os.listdir(wanted.parent)):  # noqa: PTH208 - a folder may hold 100,000 slices
            if name.lower().endswith(ending) and (header := file.with_name(name)).is_file():
                with suppress(VolumeError, OSError, ValueError, TypeError):
                    if wanted in data_files(header):
                        return header
    return None


class _Pile:
    """Blocks that each hold an equal run of the planes."""

    def __init__(self, blocks: list[Block], shape: Sequence[int], plane_axes: int) -> None:
        self._blocks = blocks
        self.shape = tuple(shape)
        self.dtype = blocks[0].dtype
        self._axes = plane_axes

    def __getitem__(self, spans: tuple[slice, ...]) -> Any:
        outer = self.shape[: -self._axes]
        numbers = np.arange(math.prod(outer)).reshape(outer)[spans[: -self._axes]]
        planes = []
        for number in numbers.ravel().tolist():
            which, at = divmod(number, self._blocks[0].shape[0])
            planes.append(np.array(self._blocks[which].whole()[at][spans[-self._axes :]]))
        return np.reshape(planes, (*numbers.shape, *planes[0].shape))


def stored_in(
    files: Sequence[Path],
    shape: Sequence[int],
    plane_axes: int,
    block_of: Callable[[Path, Sequence[int]], Block],
) -> tuple[Stored, list[str]]:
    """The voxels of one file or of several, and notes. A slice is the last `plane_axes` of the shape."""
    if len(files) == 1:
        blocks = [block_of(files[0], shape)]
    elif not files or (planes := math.prod(shape[:-plane_axes])) % len(files):
        raise VolumeError(
            f"The header names {len(files)} files, which cannot hold a shape of {tuple(shape)}."
        )
    else:
        blocks = [block_of(file, (planes // len(files), *shape[-plane_axes:])) for file in files]
    notes = []
    if (spare := max(block.spare for block in blocks)) > len("\r\n"):
        notes.append(
            f"The voxels are followed by {spare:,} more bytes. If the header's sizes, type or offset are "
            "wrong, so is the volume."
        )
    return blocks[0] if len(blocks) == 1 else _Pile(blocks, shape, plane_axes), notes


def start_from_end(file: Path, shape: Sequence[int], dtype: np.dtype[Any], packing: Packing) -> int:
    """What an offset of -1 stands for."""
    if packing is not Packing.NONE:
        raise VolumeError(f"An offset of -1 needs plain voxels, and those in {file} are packed.")
    return max(0, file.stat().st_size - math.prod(shape) * dtype.itemsize)


def placed(source: Source, path: Path, steps: Array, origin: Array, notes: Sequence[str]) -> Volume:
    """`steps` has a row for each of the column, row and, if there is one, slice axis, in LPS millimetres."""
    affine = np.eye(4)
    affine[: steps.shape[1], [2, 1, 0][: len(steps)]] = steps.T
    affine[: len(origin), 3] = origin
    if steps.shape[1] == 2:
        affine[2, :3] = 0
    if len(steps) == 2:
        with np.errstate(invalid="ignore"):
            affine[:3, 0] = geometry.normal(affine)
        notes = [*notes, "A single slice: its depth is assumed to be 1 mm."]
    if not geometry.is_usable(affine):
        raise VolumeError(f"The directions or the voxel size in {path} are singular or not finite.")
    described = geometry.describe(affine, geometry.even_positions(affine, source.shape[-3]))
    return Volume(source, affine, notes=(*described, *notes), path=path)
