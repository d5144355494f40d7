"""Where a file is, without its names, which often identify a patient.

Each name is kept as 12 bits of a salted hash. That picks it out of a folder's entries, and tells little else.
"""

import hashlib
import os
import secrets
import unicodedata
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tensorviewer.progress import Progress

_DIGITS = 3
_MOST_SEARCHED = 100_000  # entries of folders


def _mark(name: str, salt: str) -> str:
    text = unicodedata.normalize("NFC", salt + name)
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:_DIGITS]


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as found:
            return sorted(found, key=lambda entry: entry.name)
    except OSError:
        return []


def _size(path: Path) -> list[int]:
    """The bytes of a file; or the number of a folder's entries, and the bytes of those that are files."""
    try:
        if not path.is_dir():
            return [path.stat().st_size]
        entries = _entries(path)
        return [len(entries), sum(entry.stat().st_size for entry in entries if entry.is_file())]
    except OSError:
        return []


@dataclass(frozen=True)
class Place:
    salt: str
    marks: list[str]  # of each name below the root
    shared: int  # how many of these the project's own folder had too
    up: int  # from the project's folder to the last of those
    size: list[int]
    path: str | None  # in plain, if that was asked for

    @classmethod
    def of(cls, path: Path, project: Path, *, keep_names: bool) -> "Place":
        path = path.resolve()
        folder = project.resolve().parent
        salt = secrets.token_hex(8)
        names, own = path.parts[1:], folder.parts[1:]
        shared = max(at for at in range(min(len(names), len(own)) + 1) if names[:at] == own[:at])
        marks = [_mark(name, salt) for name in names]
        return cls(salt, marks, shared, len(own) - shared, _size(path), str(path) if keep_names else None)

    def _follow(self, start: Path, marks: Sequence[str]) -> list[list[Path]]:
        """The paths that fit, for each depth."""
        levels = [[start]]
        for mark in marks:
            entries = (entry for folder in levels[-1] for entry in _entries(folder))
            levels.append([Path(entry) for entry in entries if _mark(entry.name, self.salt) == mark])
        return levels

    def _trails(self, project: Path) -> list[list[list[Path]]]:
        """From the project's folder, as the two may have moved together, and from the root."""
        above = project.resolve().parents
        relative = self._follow(above[min(self.up, len(above) - 1)], self.marks[self.shared :])
        return [relative, self._follow(above[-1], self.marks)]

    def unmoved(self, project: Path) -> list[Path]:
        found = [path for trail in self._trails(project) for path in trail[-1]]
        found += [Path(self.path)] if self.path and os.path.exists(self.path) else []  # noqa: PTH110
        return list(dict.fromkeys(found))

    def has_size_of(self, path: Path) -> bool:
        return _size(path) == self.size

    def search(self, project: Path, progress: Progress) -> Iterator[Path]:
        """What has its name or its size, below the project's folder and what is left of the old place."""
        stumps = [next(level for level in reversed(trail) if level) for trail in self._trails(project)]
        starts = [project.resolve().parent, *(path for stump in stumps for path in stump)]
        waiting = deque(dict.fromkeys(path for path in starts if path != path.parent))
        seen, count = set(waiting), 0
        while waiting and count < _MOST_SEARCHED:
            progress(0.0)
            entries = _entries(folder := waiting.popleft())
            count += len(entries)
            if self.size[1:] and (
                self._has_name(folder.name) or (len(entries) == self.size[0] and self.has_size_of(folder))
            ):
                yield folder
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    if (path := Path(entry)) not in seen and not entry.name.startswith("."):
                        seen.add(path)
                        waiting.append(path)
                elif not self.size[1:] and self.has_size_of(Path(entry)):
                    yield Path(entry)

    def _has_name(self, name: str) -> bool:
        return self.marks[-1:] == [_mark(name, self.salt)]
