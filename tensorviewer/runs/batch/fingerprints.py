"""Whether files are still what they were."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from tensorviewer.progress import Progress
from tensorviewer.volumes import staging

_READ_BYTES = 4 << 20


def _files(parts: Iterable[Path]) -> Iterator[tuple[str, Path]]:
    """Each with its name within its part, so that the parts can be moved."""
    for part in parts:
        if not part.is_dir():
            yield "", part
        for folder, folders, names in os.walk(part):
            folders[:] = sorted(name for name in folders if not staging.is_clutter(name))
            for path in (Path(folder, name) for name in sorted(names) if not staging.is_clutter(name)):
                yield path.relative_to(part).as_posix(), path


def stamp(parts: Iterable[Path]) -> str:
    """Of sizes and dates. It is quick, and changes with any write, but also when files are only copied."""
    found = hashlib.sha256()
    for name, file in _files(parts):
        status = file.stat()
        found.update(
            ascii((name, file.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns)).encode()
        )
    return found.hexdigest()


def digest(parts: Iterable[Path], progress: Progress) -> str:
    """Of every byte."""
    found = hashlib.sha256()
    for name, file in _files(parts):
        found.update(ascii((name, file.stat().st_size)).encode())
        with file.open("rb") as stream:
            while block := stream.read(_READ_BYTES):
                progress(0.0)
                found.update(block)
    return found.hexdigest()


def size(part: Path) -> int:
    return sum(file.stat().st_size for _, file in _files([part]))
