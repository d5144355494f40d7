"""Writing a volume in the format that the target's ending names, and other files as safely."""

import itertools
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import missing, sameness, staging
from tensorviewer.volumes.errors import ExportWarning, UnevenSlicesError, VolumeError
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content, Format, Geometry, WriteOptions
from tensorviewer.volumes.loading import PathLike, inspect
from tensorviewer.volumes.resampling import resampled
from tensorviewer.volumes.straightening import is_straight, straightened
from tensorviewer.volumes.volume import Volume, require_volume

Origin = Volume | Path | None
"""What an output was made from, and must not replace: the volume, or else the path that is being opened."""


def check_export(volume: Volume, path: Path, options: WriteOptions, content: Content | None = None) -> None:
    """Raise what `export` would raise about the target, before any long work is done.

    Give `content` where that work will put other voxels in the volume's place.
    """
    chosen, writer = table.writer_of(path)
    if not chosen.takes(content or Content.of(volume.data)):
        raise VolumeError(f"Cannot write {path}: {chosen.refusal}.")
    chosen.require("Writing")
    if options.syntax is not None and options.syntax not in chosen.syntaxes:
        raise VolumeError(
            f"There is no {chosen.name} syntax {options.syntax!r}. Choose from {', '.join(chosen.syntaxes)}."
            if chosen.syntaxes
            else f"Cannot write {path} with a syntax: that is a choice for DICOM, not for {chosen.name}."
        )
    if options.straighten and chosen.content is not Content.VOXELS and not is_straight(volume):
        raise VolumeError(f"Cannot straighten {path}: that needs a format of plain voxels, such as NIfTI.")
    if (
        chosen.needs_resampling(straightened(volume) if options.straighten else volume)
        and not options.resample
    ):
        cause = ", perhaps since a damaged slice was left out" * volume.may_lack_slices
        raise UnevenSlicesError(
            f"{chosen.name} holds only even slice steps, and these are uneven{cause}. Resample them with "
            "--resample, or export as DICOM."
        )
    _check_target(path, volume, options.overwrite, chosen, writer.is_export)


def export_warnings(volume: Volume, path: Path, options: WriteOptions) -> list[str]:
    """What a person should know of this export, as sentences. It reads no voxels and writes nothing."""
    chosen, _ = table.writer_of(path)
    found = chosen.warnings(straightened(volume) if options.straighten else volume)
    if chosen.geometry is Geometry.NONE and not volume.geometry_assumed:
        found.append(f"{chosen.name} holds no geometry, so the voxel size and the positions are lost.")
    if volume.fourth_axis and not chosen.holds_fourth_axis:
        found.append(f"{chosen.name} does not keep what the fourth axis stands for ({volume.fourth_axis}).")
    if missing.lacks_values(volume) and chosen.content is not Content.COMPRESSED:  # a .tvz has marks
        if volume.missing_estimated or chosen.content is Content.TUCKER_MODEL:
            found.append("Missing voxels get the values of the reconstruction, and are no longer marked.")
        elif not chosen.holds_nan:
            found.append(
                f"Missing voxels are written as {missing.stand_in(volume):g}, and are no longer marked."
            )
    return found


def export_notes(volume: Volume, path: Path, options: WriteOptions) -> list[str]:
    """What the options have changed, since the volume's own notes say that its geometry is kept."""
    chosen, _ = table.writer_of(path)
    notes = []
    if options.straighten and not is_straight(volume):
        volume = straightened(volume)
        notes.append("The output is straightened, to slices of {} × {}.".format(*volume.shape[-2:]))
    if chosen.needs_resampling(volume):
        volume = resampled(volume)
        notes.append(
            f"The output is resampled to {volume.shape[-3]} slices, {volume.spacing[0]:.4g} mm apart."
        )
    return notes


def _as_written(volume: Volume, chosen: Format, options: WriteOptions) -> Volume:
    volume = straightened(volume) if options.straighten else volume
    volume = resampled(volume) if chosen.needs_resampling(volume) else volume
    return missing.with_nan(volume) if chosen.holds_nan and chosen.content is Content.VOXELS else volume


def export(volume: Volume, path: Path, options: WriteOptions, progress: Progress = silent) -> None:
    chosen, writer = table.writer_of(path)
    with staging.staged(path, lambda: check_export(volume, path, options)) as draft:
        options = replace(options, straighten=options.straighten and not is_straight(volume))
        writer.write(_as_written(volume, chosen, options), draft, options, progress)
        progress(1.0)


def save(
    volume: Volume,
    path: PathLike,
    *,
    overwrite: bool = False,
    resample: bool = False,
    straighten: bool = False,
    syntax: str | None = None,
    progress: Progress = silent,
) -> None:
    """Write the format that the ending names; with no ending, a derived DICOM series in a new folder.

    For a reconstruction, pass `volume.derive(result.model, derivation)`. `straighten` resamples tilted
    slices onto a grid with right angles. `syntax` is DICOM's: "uncompressed", "jpeg-ls" or "jpeg-2000".
    What the export loses is told by an `ExportWarning`.
    """
    require_volume(volume)
    options = WriteOptions(overwrite=overwrite, resample=resample, straighten=straighten, syntax=syntax)
    export(volume, Path(path), options, progress)
    for sentence in export_warnings(volume, Path(path), options):
        warnings.warn(sentence, ExportWarning, stacklevel=2)


def check_file(path: Path, *, source: Origin, overwrite: bool) -> None:
    """Raise what `save_file` would raise about the target."""
    # A .tvz in memory is saved as plain bytes too, and may replace an earlier one.
    ending = path.suffix.lower()
    own = (each for each in table.FORMATS if each.content is Content.COMPRESSED and ending in each.endings)
    _check_target(path, source, overwrite, next(own, None))


def save_file(data: bytes, path: Path, *, source: Origin = None, overwrite: bool) -> None:
    """Write a picture, a table or any other single file. It replaces neither `source` nor any scan."""
    with staging.staged(path, lambda: check_file(path, source=source, overwrite=overwrite)) as draft:
        draft.write_bytes(data)


def check_spares(path: Path, other: Path) -> None:
    """Refuse an output that would replace a second input, such as a mask."""
    if os.path.lexists(path):
        sources = [each for entry in inspect(other).entries for each in _paths_of(entry.outline)]
        if any(sameness.holds(sameness.real(path), source) for source in sources):
            raise VolumeError(f"{path} is, or holds, an input of this work. Choose another name.")


def _paths_of(source: Origin) -> list[Path]:
    if isinstance(source, Volume):
        return [each for each in (source.path, source.protected_path, *source.joined_paths) if each]
    return [source] if source else []


def check_distinct(paths: Sequence[Path]) -> None:
    """Refuse outputs of which one would replace another."""
    for one, other in itertools.combinations(paths, 2):
        if sameness.may_be_same(one, other):
            raise VolumeError(f"{one} and {other} name the same file. Give each output its own name.")


def _check_target(
    path: Path,
    source: Origin,
    overwrite: bool,
    own: Format | None,
    is_export: staging.FolderTest | None = None,
) -> None:
    sources = _paths_of(source)
    # First as if with consent, so that nobody is advised to give it in vain.
    staging.check_target(path, sources, True, is_export)
    with staging.writing(path):
        other = table.other_owner(sameness.real(path), own)
    if other is not None:
        raise VolumeError(
            f"{path} belongs to a scan ({other.name}) and may be a source, so it is never replaced. "
            "Choose another name."
        )
    if not overwrite:
        staging.check_target(path, sources, False, is_export)
