"""Writing beside the target and renaming, so that nothing half-written ever has the target's name."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tensorviewer.volumes.errors import TargetExistsError, VolumeError, cause_of

_UNFINISHED = ".unfinished"

FolderTest = Callable[[Path], bool]
"""Whether a folder is an earlier export of the same kind, which consent allows to be replaced."""


def is_unfinished(name: str) -> bool:
    return name.startswith(".") and name.endswith(_UNFINISHED)


def check_target(
    target: Path, source: Path | None, overwrite: bool, is_export: FolderTest | None = None
) -> None:
    """Refuse a target that cannot or must not be written. `is_export` is None for a single file."""
    with _writing(target):
        resolved = target.resolve()
        if source is not None and source.resolve().is_relative_to(resolved):
            raise VolumeError(f"{target} is, or holds, the source of this volume. Choose another name.")
        if not resolved.parent.is_dir():
            raise VolumeError(f"Cannot write {target}: the folder {target.parent} does not exist.")
        if not os.access(resolved.parent, os.W_OK):
            raise VolumeError(f"Cannot write {target}: the folder {target.parent} is read-only.")
        if not target.exists():
            return
        if target.is_dir() != (is_export is not None) or not (target.is_dir() or target.is_file()):
            raise VolumeError(
                f"Cannot write {target}: a {'folder' if target.is_dir() else 'file'} has that name."
            )
        if is_export is not None:
            if not any(target.iterdir()):
                return
            if not is_export(target):
                raise VolumeError(f"{target} already holds other files. Choose a new or empty folder.")
        if not overwrite:
            raise TargetExistsError(
                f"{target} already exists. Choose another name, or replace it with --overwrite."
            )


@contextmanager
def staged(
    target: Path, source: Path | None, overwrite: bool, is_export: FolderTest | None = None
) -> Iterator[Path]:
    """Yield a hidden path to write to. It takes the target's place only if the block ends well."""
    check_target(target, source, overwrite, is_export)
    final = target.resolve()
    draft = final.with_name(f".{final.name[:40]}.{secrets.token_hex(4)}{_UNFINISHED}")
    try:
        with _writing(target):
            yield draft
            if draft.is_file():
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())
            check_target(target, source, overwrite, is_export)  # it may have appeared meanwhile
            _replace(draft, final)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            draft.unlink()


def _replace(draft: Path, target: Path) -> None:
    if not target.is_dir():
        draft.replace(target)
        return
    # Folders cannot be swapped in one step. A kill between the two leaves the earlier one in plain view.
    earlier = target.rename(target.with_name(f"{target.name}.earlier-{secrets.token_hex(4)}"))
    try:
        draft.rename(target)
    except OSError:
        earlier.rename(target)
        raise
    shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise VolumeError(f"Cannot write {target}: {cause_of(error.__cause__ or error)}.") from error
