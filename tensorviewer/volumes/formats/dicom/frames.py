"""From one file to its frames: where each image lies and how its values scale. No pixels are read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydicom import Dataset

from tensorviewer.arrays import Array
from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.errors import cause_of
from tensorviewer.volumes.formats.dicom import tags
from tensorviewer.volumes.formats.dicom.files import File
from tensorviewer.volumes.formats.dicom.images import Image, read_image


@dataclass(frozen=True, eq=False)
class Frame:
    image: Image
    number: int
    position: Array | None
    directions: Array | None  # along a row, and down a column
    pixel_spacing: tuple[float, ...] | None  # between rows, and between columns
    thickness: float | None
    slope: float
    intercept: float
    window: tuple[float, float] | None
    series: tuple[object, ...]  # frames of one volume agree in this
    variant: tuple[object, ...]  # frames that overlap and differ in this are of different volumes
    contrast: tuple[float, ...]  # echo and b-value
    acquisition: str
    moment: tuple[Any, ...]  # orders the frames at one position
    instance: float | None
    defaulted: tuple[str, ...]  # tags that CT should have and this lacks


def read_frames(file: File, memory_limit: int) -> list[Frame] | Skipped:
    try:
        image = read_image(file, memory_limit)
        return image if isinstance(image, Skipped) else _frames_of(image)
    except Exception as error:  # pydicom raises many kinds on a damaged file
        return Skipped(str(file), f"unreadable: {cause_of(error)}", damaged=True)


def _frames_of(image: Image) -> list[Frame]:
    header, count = image.header, image.layout["number_of_frames"]
    shared = list(header.get("SharedFunctionalGroupsSequence") or [])[:1]
    own = list(header.get("PerFrameFunctionalGroupsSequence") or [])
    if own and len(own) != count:
        raise tags.BadTagError(f"PerFrameFunctionalGroupsSequence has {len(own)} items for {count} frames")
    return [_frame(image, number, [*own[number : number + 1], *shared, header]) for number in range(count)]


def _directions(source: Dataset) -> Array | None:
    values = tags.numbers(source, "ImageOrientationPatient", 6)
    if values is None or not any(values):
        return None
    directions = np.reshape(values, (2, 3))
    products = directions @ directions.T
    if np.abs(products - np.eye(2)).max() > 10 * geometry.DIRECTION_TOLERANCE:
        raise tags.BadTagError(f"ImageOrientationPatient {values} is not two perpendicular unit vectors")
    return directions / np.sqrt(products.diagonal())[:, None]


def _frame(image: Image, number: int, layers: list[Dataset]) -> Frame:
    header = image.header

    def group(name: str) -> Dataset:
        return tags.functional_group(layers, f"{name}Sequence")

    position = tags.numbers(group("PlanePosition"), "ImagePositionPatient", 3)
    if image.layout["number_of_frames"] > 1 and group("PlanePosition") is header:
        position = None  # one position cannot place many frames
    measures, scaling, content = (
        group("PixelMeasures"),
        group("PixelValueTransformation"),
        group("FrameContent"),
    )
    spacing = tags.numbers(measures, "PixelSpacing", 2) or tags.numbers(header, "ImagerPixelSpacing", 2)
    slope, intercept = tags.numbers(scaling, "RescaleSlope", 1), tags.numbers(scaling, "RescaleIntercept", 1)
    if slope == [0]:
        raise tags.BadTagError("RescaleSlope is 0")
    modality, image_type = tags.text(header, "Modality"), tags.texts(header, "ImageType")
    lacking = [
        name for name, value in (("RescaleSlope", slope), ("RescaleIntercept", intercept)) if value is None
    ]
    width, level = (tags.hint(group("FrameVOILUT"), name) for name in ("WindowWidth", "WindowCenter"))
    instance = tags.hint(header, "InstanceNumber")
    contrast = (
        tags.hint(header, "EchoNumbers") or 0,
        tags.hint(group("MREcho"), "EffectiveEchoTime") or tags.hint(header, "EchoTime") or 0,
        tags.hint(group("MRDiffusion"), "DiffusionBValue") or 0,
    )
    thickness = tags.hint(measures, "SliceThickness")
    variant = (
        tags.text(header, "FrameOfReferenceUID"),
        tags.text(header, "ConvolutionKernel"),
        tuple(tags.texts(group("MRImageFrameType"), "FrameType") or image_type),
        round(thickness or 0, 2),
    )
    moment = (
        tags.hint(content, "TemporalPositionIndex") or tags.hint(header, "TemporalPositionIdentifier") or 0,
        contrast,
        tags.hint(header, "TriggerTime") or tags.hint(header, "FrameReferenceTime") or 0,
        tags.text(content, "FrameAcquisitionDateTime")
        or tags.text(header, "AcquisitionDate") + tags.text(header, "AcquisitionTime"),
        tags.hint(header, "AcquisitionNumber") or 0,
        instance or 0,
        number,
    )
    series = (
        *(tags.text(header, name) for name in ("PatientID", "StudyInstanceUID", "SeriesInstanceUID")),
        modality,
        image.layout["rows"],
        image.layout["columns"],
        "LOCALIZER" in image_type,
        position is None,
        image.file if position is None and image.layout["number_of_frames"] > 1 else None,
    )
    return Frame(
        image=image,
        number=number,
        position=None if position is None else np.array(position),
        directions=_directions(group("PlaneOrientation")),
        pixel_spacing=tuple(spacing) if spacing and min(spacing) > 1e-9 else None,
        thickness=thickness,
        slope=slope[0] if slope else 1.0,
        intercept=intercept[0] if intercept else 0.0,
        window=(width, level) if width and width > 0 and level is not None else None,
        series=series,
        variant=variant,
        contrast=contrast,
        acquisition=tags.text(header, "AcquisitionNumber"),
        moment=moment,
        instance=instance,
        defaulted=tuple(lacking) if modality == "CT" and "ModalityLUTSequence" not in header else (),
    )
