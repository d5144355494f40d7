"""Writing a volume in the format that the target's ending names, and other files as safely."""

from pathlib import Path

from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import staging
from tensorviewer.volumes.errors import UnevenSlicesError, VolumeError
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content, WriteOptions
from tensorviewer.volumes.loading import PathLike
from tensorviewer.volumes.resampling import resampled
from tensorviewer.volumes.volume import Volume


def check_export(volume: Volume, path: Path, options: WriteOptions, content: Content | None = None) -> None:
    """Raise what `export` would raise about the target, before any long work is done.

    Give `content` where that work will put other voxels in the volume's place.
    """
    chosen, writer = table.writer_of(path)
    if not chosen.takes(content or Content.of(volume.data)):
        raise VolumeError(f"Cannot write {path}: {chosen.refusal}.")
    chosen.require("Writing")
    if chosen.needs_resampling(volume) and not options.resample:
        raise UnevenSlicesError(
            f"{chosen.name} holds only even slice steps, and these are uneven. Resample them with "
            "--resample, or export as DICOM."
        )
    staging.check_target(path, volume.protected_path, options.overwrite, writer.is_export)


def export(volume: Volume, path: Path, options: WriteOptions, progress: Progress = silent) -> None:
    check_export(volume, path, options)
    chosen, writer = table.writer_of(path)
    if chosen.needs_resampling(volume):
        volume = resampled(volume)
    with staging.staged(path, volume.protected_path, options.overwrite, writer.is_export) as draft:
        writer.write(volume, draft, options, progress)
        progress(1.0)


def save(
    volume: Volume,
    path: PathLike,
    *,
    overwrite: bool = False,
    resample: bool = False,
    progress: Progress = silent,
) -> None:
    """Write the format that the ending names; with no ending, a derived DICOM series in a new folder.

    For a reconstruction, pass `volume.derive(result.model, derivation)`.
    """
    export(volume, Path(path), WriteOptions(overwrite=overwrite, resample=resample), progress)


def check_file(path: Path, *, source: Path | None, overwrite: bool) -> None:
    """Raise what `save_file` would raise about the target."""
    staging.check_target(path, source, overwrite)


def save_file(data: bytes, path: Path, *, source: Path | None = None, overwrite: bool) -> None:
    """Write a picture, a table or any other single file. It never replaces `source`."""
    with staging.staged(path, source, overwrite) as draft:
        draft.write_bytes(data)
