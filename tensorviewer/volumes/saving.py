"""Writing a volume in the format that the target's ending names."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import staging
from tensorviewer.volumes.errors import UnevenSlicesError, VolumeError
from tensorviewer.volumes.formats import nifti, npy, npz, zarr_store
from tensorviewer.volumes.formats.dicom import writer
from tensorviewer.volumes.loading import PathLike
from tensorviewer.volumes.resampling import resampled
from tensorviewer.volumes.volume import Volume


@dataclass(frozen=True)
class _Format:
    write: Callable[[Volume, Path, Progress], None]
    is_export: staging.FolderTest | None = None  # for the formats that are folders
    needs_even_steps: bool = False


_DICOM = _Format(writer.write, writer.is_export)
_FORMATS = {
    ".npy": _Format(npy.write),
    ".npz": _Format(npz.write),
    ".nii": _Format(nifti.write, needs_even_steps=True),
    ".nii.gz": _Format(partial(nifti.write, compressed=True), needs_even_steps=True),
    ".zarr": _Format(zarr_store.write, zarr_store.is_export),
}


def _format_of(path: Path) -> _Format:
    for ending, known in _FORMATS.items():
        if path.name.lower().endswith(ending):
            return known
    # "scan.mha" is a wish for a format; "rank.64" and "1.2.840" are names of folders.
    if path.suffix[1:2].isalpha() and len(path.suffix) <= len(".dicom") and not path.is_dir():
        choices = f"the ending must be one of {', '.join(_FORMATS)}, or none for a DICOM folder"
        reason = "a .tvz is made by compress" if path.suffix.lower() == ".tvz" else choices
        raise VolumeError(f"Cannot write {path}: {reason}.")
    return _DICOM


def is_dicom(path: Path) -> bool:
    return _format_of(path) is _DICOM


def check_export(volume: Volume, path: PathLike, *, overwrite: bool = False, resample: bool = False) -> None:
    """Raise what `save` would raise about the target, before any long work is done."""
    chosen = _format_of(Path(path))
    if chosen.needs_even_steps and not volume.is_even and not resample:
        raise UnevenSlicesError(
            "NIfTI holds only even slice steps, and these are uneven. Resample them with "
            "--resample, or export as DICOM."
        )
    staging.check_target(Path(path), volume.protected_path, overwrite, chosen.is_export)


def save(
    volume: Volume,
    path: PathLike,
    *,
    overwrite: bool = False,
    resample: bool = False,
    progress: Progress = silent,
) -> None:
    """Write .npy, .npz, .nii, .nii.gz or .zarr; with no ending, a derived DICOM series in a new folder.

    For a reconstruction, pass `volume.derive(result.model, derivation)`.
    """
    check_export(volume, path, overwrite=overwrite, resample=resample)
    chosen = _format_of(Path(path))
    if chosen.needs_even_steps and not volume.is_even:
        volume = resampled(volume)
    with staging.staged(Path(path), volume.protected_path, overwrite, chosen.is_export) as draft:
        chosen.write(volume, draft, progress)
        progress(1.0)
