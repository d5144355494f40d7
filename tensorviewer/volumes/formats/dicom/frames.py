"""From one file to its frames: where each image lies and how its values scale. No pixels are read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydicom import Dataset

from tensorviewer.arrays import Array
from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.errors import cause_of
from tensorviewer.volumes.formats.dicom import mosaics, tags
from tensorviewer.volumes.formats.dicom.files import File
from tensorviewer.volumes.formats.dicom.images import Image, read_image
from tensorviewer.volumes.formats.dicom.scaling import Scaling, scaling_of

_FRAME_TYPES = ("MRImageFrameType", "CTImageFrameType", "PETFrameType", "ParametricMapFrameType")


@dataclass(frozen=True, eq=False)
class Frame:
    image: Image
    number: int
    layers: list[Dataset]  # its own functional groups, the shared ones and the header, where there are such
    position: Array | None
    directions: Array | None  # along a row, and down a column
    pixel_spacing: tuple[float, ...] | None  # between rows, and between columns
    thickness: float | None
    scaling: Scaling
    kernel: str
    series: tuple[object, ...]  # frames of one volume agree in this; it also orders a listing
    variant: tuple[object, ...]  # frames that overlap and differ in this are of different volumes
    contrast: tuple[float, ...]  # echo and b-value
    acquisition: str
    moment: tuple[Any, ...]  # orders frames where no one tag does, and the volumes of one series
    instance: float | None
    tile: tuple[slice, slice] | None = None  # its part of a mosaic
    note: str = ""

    def group(self, name: str) -> Dataset:
        """Where the tags of a functional group are; in a classic image, that is the header."""
        return tags.functional_group(self.layers, f"{name}Sequence")

    @property
    def shape(self) -> tuple[int, ...]:
        if self.tile:
            return tuple(int(span.stop - span.start) for span in self.tile)
        return self.image.layout["rows"], self.image.layout["columns"]

    @property
    def window(self) -> tuple[float, float] | None:
        """Width and level."""
        width, level = (tags.hint(self.group("FrameVOILUT"), f"Window{each}") for each in ("Width", "Center"))
        if not width or width < 0 or level is None:
            return None
        return self.scaling.rescaled_window(width, level)


def read_frames(file: File, memory_limit: int) -> list[Frame] | Skipped:
    try:
        image = read_image(file, memory_limit)
        return image if isinstance(image, Skipped) else _frames_of(image)
    except Exception as error:  # pydicom raises many kinds on a damaged file
        return Skipped(str(file), f"unreadable: {cause_of(error)}", damaged=True)


def _frames_of(image: Image) -> list[Frame]:
    header, count = image.header, image.layout["number_of_frames"]
    shared = tags.items(header, "SharedFunctionalGroupsSequence")[:1]
    if own := tags.items(header, "PerFrameFunctionalGroupsSequence"):
        if len(own) != count:
            raise tags.BadTagError(
                f"PerFrameFunctionalGroupsSequence has {len(own)} items for {count} frames"
            )
        return [_frame(image, number, [item, *shared, header]) for number, item in enumerate(own)]
    first, image_type = _frame(image, 0, [*shared, header]), tags.texts(header, "ImageType")
    if count == 1 and "MOSAIC" in image_type:
        return _unpacked(first)
    frames = [first, *(replace(first, number=at, moment=(*first.moment[:-1], at)) for at in range(1, count))]
    return _as_spect(frames) if {"RECON TOMO", "RECON GATED TOMO"} & set(image_type) else frames


def _unpacked(mosaic: Frame) -> list[Frame]:
    if mosaic.position is not None and mosaic.directions is not None and mosaic.pixel_spacing:
        header = mosaic.image.header
        tiles, note = mosaics.tiles_of(header, mosaic.position, mosaic.directions, mosaic.pixel_spacing)
        if tiles:
            series = (*mosaic.series[:-1], len(tiles))
            return [
                replace(mosaic, position=place, tile=box, series=series, note=note) for box, place in tiles
            ]
    note = (
        "These are mosaic images that do not say how their tiles lie, so they are not unpacked into slices."
    )
    return [replace(mosaic, note=note)]


def _as_spect(frames: list[Frame]) -> list[Frame]:
    """The detector's item places the first slice, and the step has a sign: PS3.3 C.8.4.11 and C.8.4.15."""
    header = frames[0].image.header
    sources = [*tags.items(header, "DetectorInformationSequence")[:1], header]
    origin = next(filter(None, (tags.numbers(each, "ImagePositionPatient", 3) for each in sources)), None)
    directions = next((found for each in sources if (found := _directions(each)) is not None), None)
    step = tags.hint(header, "SpacingBetweenSlices")
    numbers = [int(each) for each in tags.texts(header, "SliceVector")] or range(1, len(frames) + 1)
    if origin is None or directions is None or not step or len(numbers) != len(frames):
        return [replace(frame, directions=directions) for frame in frames]
    places = origin + np.outer(np.subtract(numbers, 1), step * np.cross(*directions))
    return [
        replace(frame, position=place, directions=directions)
        for frame, place in zip(frames, places, strict=True)
    ]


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
    header, is_multi_frame = image.header, image.layout["number_of_frames"] > 1

    def group(name: str) -> Dataset:
        return tags.functional_group(layers, f"{name}Sequence") if len(layers) > 1 else header

    position = tags.numbers(group("PlanePosition"), "ImagePositionPatient", 3)
    if is_multi_frame and group("PlanePosition") is header:
        position = None  # one position cannot place many frames
    measures, content = group("PixelMeasures"), group("FrameContent")
    spacing = tags.numbers(measures, "PixelSpacing", 2) or tags.numbers(header, "ImagerPixelSpacing", 2)
    modality, image_type = tags.text(header, "Modality"), tags.texts(header, "ImageType")
    kind = next((found for name in _FRAME_TYPES if (found := group(name)) is not header), header)
    frame_type = tags.texts(kind, "FrameType") or image_type
    scaling = scaling_of(layers, modality, frame_type)
    instance = tags.hint(header, "InstanceNumber")
    contrast = (
        tags.hint(header, "EchoNumbers") or 0,
        tags.hint(group("MREcho"), "EffectiveEchoTime") or tags.hint(header, "EchoTime") or 0,
        tags.hint(group("MRDiffusion"), "DiffusionBValue") or 0,
    )
    thickness = tags.hint(measures, "SliceThickness")
    kernel = tags.text(group("CTReconstruction"), "ConvolutionKernel")
    variant = (
        tags.text(header, "FrameOfReferenceUID"),
        kernel,
        tuple(frame_type),
        round(thickness or 0, 2),
        tags.text(kind, "ComplexImageComponent"),
        scaling.units,
        len(layers) > 1,  # an Enhanced file may be a copy of the classic ones beside it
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
        image.file if position is None and is_multi_frame else None,
    )
    return Frame(
        image=image,
        number=number,
        layers=layers,
        position=None if position is None else np.array(position),
        directions=_directions(group("PlaneOrientation")),
        pixel_spacing=tuple(spacing) if spacing and min(spacing) > 1e-9 else None,
        thickness=thickness,
        scaling=scaling,
        kernel=kernel,
        series=series,
        variant=variant,
        contrast=contrast,
        acquisition=tags.text(header, "AcquisitionNumber"),
        moment=moment,
        instance=instance,
    )
