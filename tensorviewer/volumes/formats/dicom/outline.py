"""What a stack of frames says about its volume: geometry, units, provenance and notes."""

from itertools import zip_longest
from pathlib import Path

import numpy as np
from pydicom import Dataset

from tensorviewer.arrays import Array, Voxels
from tensorviewer.volumes import geometry
from tensorviewer.volumes.formats.dicom import tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.formats.dicom.provenance import SourceImages
from tensorviewer.volumes.formats.dicom.stacks import directions_of
from tensorviewer.volumes.volume import Derivation, Volume

IDENTITY = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyInstanceUID",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "StudyDescription",
    "AccessionNumber",
    "ReferringPhysicianName",
    "FrameOfReferenceUID",
)


def outline_of(frames: list[Frame], source: Voxels, path: Path) -> Volume:
    """`frames` are in storage order, and `source` reads them."""
    first_time = frames[: source.shape[-3]]
    header, middle = frames[0].image.header, first_time[len(first_time) // 2]
    affine, positions, assumed = _geometry_of(first_time)
    notes = geometry.describe(affine, positions)
    if assumed:
        notes.append(f"The geometry is assumed, since the files give no {' and no '.join(assumed)}.")
    elif len(first_time) == 1:
        notes.append(f"A single slice: its depth is assumed to be {np.linalg.norm(affine[:3, 0]):g} mm.")
    for keyword, default in (("RescaleSlope", 1), ("RescaleIntercept", 0)):
        if count := sum(keyword in frame.defaulted for frame in frames):
            notes.append(
                f"{keyword} is missing or empty in {count} image(s) and taken as {default}; values "
                "may not be HU."
            )
    if len({frame.contrast for frame in frames[:: len(first_time)]}) > 1:
        notes.append("The fourth axis, shown as time, runs through echoes or b-values too.")
    if tags.hint(header, "HighBit") not in (None, frames[0].image.layout["bits_stored"] - 1):
        notes.append(
            "HighBit does not match BitsStored. The values are taken from the lowest bits, and may be wrong."
        )
    if "MOSAIC" in tags.texts(header, "ImageType"):
        notes.append("These are mosaic images. Their tiles are not unpacked into slices.")
    derivations = _derivations_of(header)
    if derivations:
        notes.append("The images have been through lossy compression or approximation.")
    modality = tags.text(header, "Modality")
    units = (
        tags.text(header, "Units") or tags.text(header, "RescaleType") or ("HU" if modality == "CT" else "")
    )
    return Volume(
        source,
        affine,
        modality=modality,
        description=tags.text(header, "SeriesDescription") or tags.text(header, "ProtocolName"),
        units="" if units == "US" else units,
        notes=tuple(notes),
        window=middle.window,
        inverted=middle.image.layout["photometric_interpretation"] == "MONOCHROME1",
        geometry_assumed=bool(assumed),
        derivations=derivations,
        identity={keyword: value for keyword in IDENTITY if (value := tags.text(header, keyword))},
        path=path,
        slice_positions=positions,
        provenance=SourceImages(frames),
    )


def _geometry_of(frames: list[Frame]) -> tuple[Array, Array, list[str]]:
    """The affine, each slice's position, and the tags that had to be assumed."""
    first = frames[0]
    along_row, down_column = directions_of(first)
    between_rows, between_columns = first.pixel_spacing or (1.0, 1.0)
    stated = tags.hint(first.image.header, "SpacingBetweenSlices") or first.thickness or 1.0
    affine = np.eye(4)
    affine[:3, :3] = np.transpose(
        [
            np.cross(along_row, down_column) * abs(stated),
            down_column * between_rows,
            along_row * between_columns,
        ]
    )
    if first.position is None:
        positions = geometry.even_positions(affine, len(frames))
    else:
        positions = np.array([frame.position for frame in frames])
    given = {
        "ImagePositionPatient": first.position,
        "ImageOrientationPatient": first.directions,
        "PixelSpacing": first.pixel_spacing,
    }
    return (
        geometry.fitted(affine, positions),
        positions,
        [name for name, value in given.items() if value is None],
    )


def _derivations_of(header: Dataset) -> tuple[Derivation, ...]:
    if tags.text(header, "LossyImageCompression") != "01":
        return ()
    methods, ratios = (tags.texts(header, f"LossyImageCompression{part}") for part in ("Method", "Ratio"))
    steps = []
    for method, ratio in zip_longest(methods or [""], ratios, fillvalue=""):
        try:
            steps.append(Derivation(method or "UNKNOWN", float(ratio.replace(",", ".")), ""))
        except ValueError:
            steps.append(Derivation(method or "UNKNOWN", 1.0, ""))
    return tuple(steps)
