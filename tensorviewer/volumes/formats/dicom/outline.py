"""What a stack of frames says about its volume: geometry, units, provenance and notes."""

from itertools import zip_longest
from pathlib import Path

import numpy as np
from pydicom import Dataset

from tensorviewer.arrays import Array, Voxels
from tensorviewer.volumes import geometry
from tensorviewer.volumes.formats.dicom import ASSUMED_MARK, clues, tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.formats.dicom.provenance import SourceImages
from tensorviewer.volumes.formats.dicom.stacks import Stack, directions_of, locations_of
from tensorviewer.volumes.series import TIME, Series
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


def outline_of(stack: Stack, source: Voxels, path: Path) -> Volume:
    """`source` reads the stack's frames."""
    frames, first_time = stack.frames, stack.times[0]
    image, middle = frames[0].image, first_time[len(first_time) // 2]
    header = image.header
    affine, positions, lacking = _geometry_of(first_time)
    was_assumed = image.is_ours and ASSUMED_MARK in tags.text(header, "DerivationDescription").split("; ")
    notes = geometry.describe(affine, positions)
    if lacking:
        notes.append(f"The geometry is assumed, since the files give no {' and no '.join(lacking)}.")
    elif was_assumed:
        notes.append("The geometry was assumed when this series was exported.")
    elif len(first_time) == 1:
        notes.append(f"A single slice: its depth is assumed to be {np.linalg.norm(affine[:3, 0]):g} mm.")
    notes += _notes_on_values(frames)
    if stack.axis:
        if len({time[0].contrast for time in stack.times}) > 1:
            notes.append(f"The fourth axis runs through echoes or b-values: {stack.axis}.")
        notes += stack.axis.notes
    derivations = _derivations_of(header)
    if derivations:
        notes.append("The images have been through lossy compression or approximation.")
    return Volume(
        source,
        affine,
        modality=tags.text(header, "Modality"),
        description=tags.text(header, "SeriesDescription") or tags.text(header, "ProtocolName"),
        units=frames[0].scaling.units,
        notes=tuple(notes),
        window=middle.window,
        inverted=middle.image.layout["photometric_interpretation"] == "MONOCHROME1",
        geometry_assumed=bool(lacking) or was_assumed,
        derivations=derivations,
        identity={keyword: value for keyword in IDENTITY if (value := tags.text(header, keyword))},
        path=path,
        slice_positions=positions,
        provenance=SourceImages(frames),
        fourth_axis=stack.axis,
        series=_series_of(frames[0]),
    )


def _notes_on_values(frames: list[Frame]) -> list[str]:
    notes, image = [], frames[0].image
    for keyword, default in (("RescaleSlope", 1), ("RescaleIntercept", 0)):
        if count := sum(keyword in frame.scaling.defaulted for frame in frames):
            notes.append(
                f"{keyword} is missing or empty in {count} image(s) and taken as {default}; values "
                "may not be HU."
            )
    if len(units := {frame.scaling.units for frame in frames} - {""}) > 1:
        notes.append(f"The images differ in their units: {', '.join(sorted(units))}.")
    if tags.hint(image.header, "HighBit") not in (None, image.layout["bits_stored"] - 1):
        notes.append(
            "HighBit does not match BitsStored. The values are taken from the lowest bits, and may be wrong."
        )
    if any(frame.image.may_be_sheared for frame in frames):
        notes.append(
            "The files hold more pixels than Rows and Columns say. If Columns is wrong, they are sheared."
        )
    return notes + list(
        dict.fromkeys(note for each in frames for note in (each.scaling.note, each.note) if note)
    )


def _series_of(frame: Frame) -> Series:
    header, marks = frame.image.header, dict[tuple[str, str], float]()
    for clue in clues.CLUES:
        if clue.places_a_series and isinstance(value := clue.read(frame), float):
            marks[clue.name, clue.units] = value
    if TIME not in marks and (began := clues.time_of(frame, "Series")) is not None:
        marks[TIME] = began
    number = tags.hint(header, "SeriesNumber")
    return Series(
        uid=tags.text(header, "SeriesInstanceUID"),
        number=None if number is None else int(number),
        date=tags.text(header, "SeriesDate") or tags.text(header, "AcquisitionDate"),
        kernel=frame.kernel,
        folder=frame.image.file.folder,
        marks=marks,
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
    if first.position is not None:
        positions = np.array([frame.position for frame in frames])
    elif (locations := locations_of(frames)) is not None:
        positions = np.outer(np.abs(locations - locations[0]), geometry.unit(affine[:3, 0]))
    else:
        positions = geometry.even_positions(affine, len(frames))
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
