"""Which names are one file. Links, and disks that ignore case, make a name a poor guide."""

import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_Identity = tuple[int, int] | str


def real(path: Path) -> Path:
    """`Path.resolve`, which raises on a link loop in some versions of Python and not in others."""
    return Path(os.path.realpath(path))


def _identity(path: Path) -> _Identity | None:
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else _folded(path)


def _folded(path: Path) -> str:
    return unicodedata.normalize("NFC", str(real(path))).casefold()


def may_be_same(one: Path, other: Path) -> bool:
    """Whether two names are one file, or would be on a disk that ignores case."""
    known = _identity(one)
    return _folded(one) == _folded(other) or (known is not None and known == _identity(other))


def holds(target: Path, source: Path) -> bool:
    """Whether replacing `target` would take away `source`, or a file that `source` links to."""
    if (own := _identity(target)) is None:
        return False
    if own in map(_identity, (real(source), *real(source).parents)):
        return True
    if not (target.is_dir() and source.is_dir()):
        return False
    # An export may lie inside the folder that was opened, so only links into it count.
    inside = set(_files_under(target, set()))
    return bool(inside) and not inside.isdisjoint(_files_under(source, {own}))


def _files_under(folder: Path, entered: set[_Identity]) -> Iterator[_Identity]:
    with suppress(OSError):
        for child in folder.iterdir():
            if (identity := _identity(child)) is None:
                continue
            if not child.is_dir():
                yield identity
            elif identity not in entered:
                entered.add(identity)
                yield from _files_under(child, entered)
