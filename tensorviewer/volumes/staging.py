"""Writing to a private draft and renaming it, so that nothing half-written ever has the target's name."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import cast

from tensorviewer.volumes import sameness, termination
from tensorviewer.volumes.errors import TargetExistsError, VolumeError, cause_of

_UNFINISHED = ".unfinished"
_MOVING = f".moving{_UNFINISHED}"  # marks a folder while files are moved into it one by one
# What file managers and file systems put into folders unasked, in lower case. It is kept, and not judged.
_CLUTTER = (
    *(".ds_store", "._*", ".localized", ".fseventsd", ".spotlight-v100", ".temporaryitems", ".trashes"),
    *("thumbs.db", "desktop.ini", "$recycle.bin", "system volume information"),
    *(".directory", ".trash-[0-9]*", "lost+found", f".*{_UNFINISHED}"),
)

FolderTest = Callable[[Path], bool]
"""Whether a folder is an earlier export of the same kind and nothing else, so that consent allows it to be
replaced. The folder's `iterdir` leaves out clutter such as .DS_Store, at every depth, and is not empty."""


def is_unfinished(name: str) -> bool:
    return name.startswith(".") and name.endswith(_UNFINISHED)


def require_finished(path: Path) -> None:
    if (path / _MOVING).exists():
        raise VolumeError(f"{path} is an export that was never finished. Export again.")


def is_clutter(name: str) -> bool:
    return any(fnmatchcase(name.lower(), pattern) for pattern in _CLUTTER)


class _WithoutClutter(type(Path())):  # type: ignore[misc]  # Path itself takes subclasses from Python 3.12
    def iterdir(self) -> Iterator[Path]:
        return (self / child.name for child in super().iterdir() if not is_clutter(child.name))


def _contents(folder: Path) -> list[Path]:
    return sorted(child for child in folder.iterdir() if not is_clutter(child.name))


def check_target(
    target: Path, sources: Sequence[Path], overwrite: bool, is_export: FolderTest | None = None
) -> None:
    """Refuse a target that cannot or must not be written. `is_export` is None for a single file."""
    with writing(target):
        final = sameness.real(target)
        if any(sameness.holds(final, source) for source in sources):
            raise VolumeError(f"{target} is, or holds, the source of this volume. Choose another name.")
        try:
            kind = stat.S_IFMT(final.stat().st_mode)  # which raises on a link loop
        except (FileNotFoundError, NotADirectoryError):
            kind = None
        if kind not in (None, stat.S_IFDIR if is_export else stat.S_IFREG):
            what = {stat.S_IFDIR: "a folder", stat.S_IFREG: "a file"}.get(kind or 0, "a device or a pipe")
            raise VolumeError(f"Cannot write {target}: {what} has that name.")
        folder, shown = (final, target) if kind == stat.S_IFDIR else (final.parent, target.parent)
        if not folder.is_dir():
            raise VolumeError(f"Cannot write {target}: the folder {shown} does not exist.")
        if not os.access(folder, os.W_OK):
            raise VolumeError(f"Cannot write {target}: the folder {shown} is read-only.")
        if kind is None or (is_export and not _contents(final)):
            return
        if is_export and not is_export(cast(Path, _WithoutClutter(final))):
            raise VolumeError(f"{target} already holds other files. Choose a new or empty folder.")
        if not overwrite:
            raise TargetExistsError(
                f"{target} already exists. Choose another name, or replace it with --overwrite."
            )


@contextmanager
def staged(target: Path, check: Callable[[], None]) -> Iterator[Path]:
    """Yield a path to write to. It takes the target's place only if the block ends well.

    `check` raises if the target must not be written. It is called before and after the block.
    """
    check()
    final = sameness.real(target)
    with writing(target), termination.deleting_drafts(), _private_folder(final) as private:
        draft = private / f".draft{_UNFINISHED}"
        yield draft
        _sync_all(draft)
        check()  # something may have appeared meanwhile
        with termination.postponed():
            if not final.is_dir():
                _copy_permissions(final, draft)
                draft.replace(final)
                _sync_folder(final.parent)
            elif private.parent == final or not _contents(final) or _is_current(final):
                _move_into(draft, final)
            else:
                _swap(draft, final)


@contextmanager
def _private_folder(final: Path) -> Iterator[Path]:
    """A folder on the target's own disk that nobody else can look into, as the target may be private."""
    name = f".{final.name[:40]}.{secrets.token_hex(4)}{_UNFINISHED}"
    beside = final.parent / name
    private = final / name if final.is_dir() else beside
    places = {private, beside}
    termination.drafts |= places
    try:
        private.mkdir(0o700)
        with suppress(OSError):  # it stays inside a mount point, or a folder whose parent is read-only
            private = private.rename(beside)
        yield private
    finally:
        for place in places:
            shutil.rmtree(place, ignore_errors=True)
        termination.drafts -= places


def _is_current(folder: Path) -> bool:
    return folder.samefile(Path())


def _swap(draft: Path, folder: Path) -> None:
    """Folders cannot be swapped in one step. A kill between the two leaves the earlier one in plain view."""
    _copy_permissions(folder, draft)
    earlier = folder.with_name(f"{folder.name[:40]}.earlier-{secrets.token_hex(4)}")
    try:
        _rename_all([(folder, earlier), (draft, folder)])
    except OSError:
        if earlier.exists():
            raise
        _move_into(draft, folder)  # Windows renames no folder that some program stands in
        return
    _sync_folder(folder.parent)
    with suppress(OSError):
        for child in list(earlier.iterdir()):
            if is_clutter(child.name) and child.name != _MOVING:
                child.rename(folder / child.name)
        shutil.rmtree(earlier.rename(draft), ignore_errors=True)  # half of it must not look like a whole


def _move_into(draft: Path, folder: Path) -> None:
    """Fill the folder itself, which so keeps its permissions, its mount and the shells that stand in it."""
    earlier, mark = folder / f"earlier-{secrets.token_hex(4)}", folder / _MOVING
    moves = [(child, earlier / child.name) for child in _contents(folder)]
    moves += [(child, folder / child.name) for child in _contents(draft)]
    was_marked = mark.exists()
    try:
        mark.touch()
        earlier.mkdir()
        _rename_all(moves)
    except BaseException:
        with suppress(OSError):
            if earlier.exists():
                earlier.rmdir()  # fails, and so leaves the mark, unless everything was moved back
            if not was_marked:
                mark.unlink()
        raise
    _sync_folder(folder)
    shutil.rmtree(earlier.rename(draft / earlier.name), ignore_errors=True)
    mark.unlink()
    _sync_folder(folder)


def _rename_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """All of them, or none."""
    begun = []
    try:
        for old, new in moves:
            begun.append((old, new))
            old.rename(new)
    except BaseException:
        for old, new in reversed(begun):
            if not old.exists():
                new.rename(old)
        raise


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the disk and our rights allow. Nothing happens if there is no `old`."""
    with suppress(OSError, AttributeError):
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)  # on Linux, with the access control list
    with suppress(OSError):
        os.utime(new)


def _sync_all(path: Path) -> None:
    """Have it on the disk before anything earlier is deleted, or a power cut could leave neither."""
    if path.is_dir():
        for child in path.iterdir():
            _sync_all(child)
        _sync_folder(path)
        return
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # a file system that cannot
                raise


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network drives cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Report what the system raises as our own error."""
    try:
        yield
    except OSError as error:
        raise VolumeError(f"Cannot write {target}: {cause_of(error.__cause__ or error)}.") from error
