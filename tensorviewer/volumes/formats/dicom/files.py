"""Every file under a folder or in a zip, as something that can be opened."""

import io
import os
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

from tensorviewer.progress import Progress
from tensorviewer.volumes import limits, staging
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.errors import VolumeError, cause_of

# A step back beyond the buffer inflates a member again from its start, and pydicom takes many small ones.
_BUFFER_BYTES = 1 << 18


@dataclass(frozen=True)
class File:
    path: Path
    size: int
    member: int | None = None  # its place in the zip at `path`
    member_name: str = ""

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}{os.sep}{self.member_name}"

    @property
    def name(self) -> str:
        return self.path.name if self.member is None else self.member_name.rpartition("/")[2]

    @property
    def folder(self) -> Path:
        return self.path.parent if self.member is None else self.path / self.member_name.rpartition("/")[0]

    def open(self) -> BinaryIO:
        """A member of a zip is inflated only as far as it is read."""
        if self.member is None:
            return self.path.open("rb")
        archive = _zip(self.path, self.path.stat().st_mtime_ns)
        member: Any = archive.open(archive.infolist()[self.member])
        return io.BufferedReader(member, _BUFFER_BYTES)


class _ClosedBetweenReads(io.RawIOBase):
    """A file that holds no handle, since Windows cannot delete, move or eject what is open."""

    def __init__(self, path: Path) -> None:
        self._path, self._size, self._at = path, path.stat().st_size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if (at := offset + (0, self._at, self._size)[whence]) < 0:
            raise OSError("the file is too short")
        self._at = at
        return at

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb") as file:
            file.seek(self._at)
            data = file.read(min(size, self._size))
        self._at += len(data)
        return data


@lru_cache(maxsize=1)
def _zip(path: Path, _modified: int) -> zipfile.ZipFile:
    """Kept, since reading the index again for each member would take quadratic time."""
    return zipfile.ZipFile(_ClosedBetweenReads(path))


def members(path: Path) -> list[File]:
    listed = _zip(path, path.stat().st_mtime_ns).infolist()
    limits.require_memory(sum(member.file_size for member in listed), f"Unpacking {path}")
    return [
        File(path, each.file_size, at, each.filename) for at, each in enumerate(listed) if not each.is_dir()
    ]


def under(folder: Path, progress: Progress, *, recursive: bool = True) -> Iterator[File | Skipped]:
    """Links are followed, but no folder is entered twice."""
    waiting, seen = [folder], set()
    while waiting:
        progress(0.0)
        current = waiting.pop()
        try:
            if (real := current.resolve()) in seen:
                yield Skipped(str(current), "a link to a folder that was already read")
                continue
            seen.add(real)
            children = sorted(current.iterdir())
        except OSError as error:
            yield Skipped(str(current), f"cannot be listed: {cause_of(error)}", damaged=True)
            continue
        folders = []
        for child in children:
            try:
                if staging.is_unfinished(child.name):
                    yield Skipped(str(child), "an export that was never finished")
                elif child.is_dir():
                    folders.append(child)
                elif not child.is_file():
                    yield Skipped(
                        str(child), "a broken link or a special file", damaged=child.suffix == ".dcm"
                    )
                elif recursive and child.suffix.lower() == ".zip":
                    yield from members(child)
                else:
                    yield File(child, child.stat().st_size)
            except (OSError, zipfile.BadZipFile, VolumeError) as error:
                yield Skipped(str(child), f"cannot be read: {cause_of(error)}", damaged=True)
        if recursive:
            waiting += reversed(folders)
