"""Every format, once. Loading, saving, the dialogs, the help and the messages are fed from here."""

import os
from functools import partial
from pathlib import Path

from tensorviewer.volumes import staging
from tensorviewer.volumes.errors import INSTALL_LARGE, VolumeError
from tensorviewer.volumes.formats import metaimage, nifti, npy, npz, nrrd, signatures, tiff, tvz, zarr_store
from tensorviewer.volumes.formats.dicom import reader as dicom_reader
from tensorviewer.volumes.formats.dicom import writer as dicom_writer
from tensorviewer.volumes.formats.dicom.syntaxes import SYNTAXES
from tensorviewer.volumes.formats.format import (
    Content,
    Format,
    Geometry,
    Match,
    Requirement,
    Writer,
    one_volume,
    volumes_in,
)
from tensorviewer.volumes.formats.tiff import reader as tiff_reader
from tensorviewer.volumes.formats.tiff import writer as tiff_writer

# Formats that are equally sure of a path are tried in this order.
FORMATS = (
    Format(
        name="DICOM",
        endings=(".dcm", ".dcm.gz", ".zip"),
        recognise=lambda _: Match.MAYBE,  # its files have any name, and lie at any depth
        searches_folders=True,
        owns=signatures.is_dicom,
        read=dicom_reader.find,
        writers=(Writer("", "DICOM series (a new folder)", dicom_writer.write, dicom_writer.is_export),),
        geometry=Geometry.EACH_SLICE,
        keeps_identity=lambda _: True,
        holds_nan=False,
        syntaxes=tuple(SYNTAXES),
    ),
    Format(
        name="NIfTI",
        endings=(".nii", ".nii.gz", ".hdr", ".hdr.gz"),
        recognise=nifti.recognise,
        owns=nifti.is_image_of_pair,
        read=volumes_in(nifti.describe),
        writers=(
            Writer(".nii.gz", "NIfTI (.nii.gz)", partial(nifti.write, compressed=True)),
            Writer(".nii", "NIfTI, not compressed (.nii)", nifti.write),
        ),
        geometry=Geometry.EVEN_STEPS,
        warnings=nifti.warnings,
    ),
    Format(
        name="NRRD",
        endings=(".nrrd", ".nhdr"),
        recognise=nrrd.recognise,
        owns=nrrd.owns,
        read=volumes_in(nrrd.describe),
        writers=(Writer(".nrrd", "NRRD (.nrrd)", nrrd.write),),
        geometry=Geometry.EVEN_STEPS,
    ),
    Format(
        name="MetaImage",
        endings=(".mha", ".mhd"),
        recognise=metaimage.recognise,
        owns=metaimage.owns,
        read=volumes_in(metaimage.describe),
        writers=(Writer(".mha", "MetaImage (.mha)", metaimage.write),),
        geometry=Geometry.EVEN_STEPS,
    ),
    Format(
        name="NumPy",
        endings=(".npy",),
        read=one_volume(npy.describe),
        writers=(Writer(".npy", "NumPy array (.npy)", npy.write),),
        holds_fourth_axis=False,
    ),
    Format(
        name="Tucker model",
        endings=(".npz",),
        read=one_volume(npz.describe),
        writers=(Writer(".npz", "Tucker model (.npz)", npz.write),),
        geometry=Geometry.EACH_SLICE,
        content=Content.TUCKER_MODEL,
        refusal="a .npz holds a Tucker model, and this is not one. Use .npy or .nii for voxels",
    ),
    Format(
        name="TVZ",
        endings=(".tvz",),
        read=one_volume(tvz.describe),
        writers=(Writer(".tvz", "Compact file (.tvz)", tvz.write),),
        geometry=Geometry.EACH_SLICE,
        content=Content.COMPRESSED,
        refusal="a .tvz is made by compress",
        keeps_identity=tvz.keeps_identity,
        requires=tvz.REQUIRES,
    ),
    Format(
        name="TIFF",
        endings=tiff.ENDINGS,
        recognise=tiff_reader.recognise,
        owns=signatures.is_tiff,
        may_replace=tiff_writer.is_export,  # any other may be a slice of a scan
        read=tiff_reader.find,
        writers=(Writer(".tif", "TIFF (.tif)", tiff_writer.write), Writer(".tiff", "", tiff_writer.write)),
        geometry=Geometry.EVEN_STEPS,
        warnings=tiff_writer.warnings,
        requires=Requirement("tifffile", INSTALL_LARGE),
    ),
    Format(
        name="Zarr",
        recognise=zarr_store.recognise,
        owns=zarr_store.owns,
        read=volumes_in(zarr_store.describe),
        writers=(Writer(".zarr", "Zarr (.zarr)", zarr_store.write, zarr_store.is_export),),
        geometry=Geometry.EACH_SLICE,
        requires=Requirement("zarr", INSTALL_LARGE),
    ),
)


def readers_of(path: Path) -> list[Format]:
    """The formats to try: those that are sure of the path, or else those that may hold it."""
    staging.require_finished(path)
    matches = [(known, known.match(path)) for known in FORMATS]
    surest = max(Match.MAYBE, *(match for _, match in matches))
    return [known for known, match in matches if match is surest]


def other_owner(file: Path, own: Format | None) -> Format | None:
    """The format, other than `own`, that an existing file belongs to by its ending or its content."""
    if not file.is_file():
        return None
    others = (known for known in FORMATS if known is not own or not known.may_replace(file))
    return next(
        (each for each in others if file.name.lower().endswith(each.endings) or each.owns(file)), None
    )


def writers(content: Content | None = None) -> list[tuple[Format, Writer]]:
    """All of them, or those that take this content."""
    able = (known for known in FORMATS if content is None or known.takes(content))
    return [(known, writer) for known in able for writer in known.writers if writer.label]


def _by_ending() -> dict[str, tuple[Format, Writer]]:
    return {writer.ending: (known, writer) for known in FORMATS for writer in known.writers}


def export_ending(name: str) -> str:
    """The longest ending of a writer that the name has; empty if it has none."""
    return max(filter(name.lower().endswith, _by_ending()), key=len)


def writer_of(path: Path) -> tuple[Format, Writer]:
    ending = export_ending(path.name)
    # "scan.vtk" is a wish for a format; "rank.64" and "1.2.840" are names of folders.
    is_wish = path.suffix[1:2].isalpha() and len(path.suffix) <= len(".dicom")
    if not ending and is_wish and not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir can raise
        raise VolumeError(f"Cannot write {path}: the ending must be {export_choices(Content.TUCKER_MODEL)}.")
    return _by_ending()[ending]


def export_choices(content: Content) -> str:
    """The endings that this content can be given, as part of a sentence."""
    endings = ", ".join(writer.ending for _, writer in writers(content) if writer.ending)
    unnamed = next(known for known, writer in writers() if not writer.ending)
    return f"one of {endings}, or none for a {unnamed.name} folder"


def file_endings() -> list[str]:
    return [ending for known in FORMATS for ending in known.endings]


def names() -> str:
    """What can be opened, as part of a sentence."""
    return _one_of([known.name for known in FORMATS])


def described() -> str:
    """Like `names`, with the endings."""
    return _one_of([f"{known.name} ({', '.join(known.endings) or 'a folder'})" for known in FORMATS])


def _one_of(choices: list[str]) -> str:
    return f"{', '.join(choices[:-1])} or {choices[-1]}"
