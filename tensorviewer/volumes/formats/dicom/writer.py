"""Writing a volume as a derived DICOM series, one file for each slice."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pydicom import Dataset, uid
from pydicom.encaps import encapsulate

from tensorviewer.arrays import Array, ValueRange
from tensorviewer.codec.rescales import find_scale
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.threads import in_parallel
from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import require_finite
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.dicom import IMPLEMENTATION_UID, copying, scaling, tags
from tensorviewer.volumes.formats.dicom.headers import SeriesHeaders
from tensorviewer.volumes.formats.dicom.provenance import source_of
from tensorviewer.volumes.formats.dicom.syntaxes import DEFAULT, SYNTAXES
from tensorviewer.volumes.formats.dicom.tags import decimal
from tensorviewer.volumes.formats.format import WriteOptions
from tensorviewer.volumes.volume import Volume

_LARGEST = 32767
_LONGEST_SIDE = 65535
_FILE_NAME = re.compile(r"slice_\d{6,}\.dcm")


@dataclass(frozen=True)
class _Rescale:
    slope: float
    intercept: float
    is_exact: bool = field(default=False, compare=False)  # it is known to hold every value as it is

    @classmethod
    def holding(cls, lowest: float, highest: float, whole_units: bool, centred: bool = True) -> "_Rescale":
        """The finest rescale under which int16 holds the range, so that nothing wraps or clips."""
        if whole_units and round(lowest) >= -_LARGEST - 1 and round(highest) <= _LARGEST:
            return cls(1.0, 0.0)
        if centred and whole_units and round(highest) - round(lowest) <= 2 * _LARGEST + 1:
            return cls(1.0, round(lowest) + _LARGEST + 1)
        # As the file will hold them, so that rounding happens once.
        intercept = float(decimal((lowest + highest) / 2)) if centred else 0.0
        reach = max(highest - intercept, intercept - lowest)
        return cls(float(decimal(reach / (_LARGEST - 1))) or 1.0, intercept)

    @classmethod
    def through_zero(cls, image: Array) -> "_Rescale":
        """The slope that the image came with, if it still has one that int16 can hold; or else the finest."""
        require_finite(image, "The volume")
        lowest, highest = float(image.min()), float(image.max())
        with_zero = np.append(image, np.float32(0))
        own = cls(float(decimal(find_scale(with_zero)[0])), 0.0)
        if own.slope and max(-lowest, highest) / own.slope < _LARGEST + 0.5 and not own.error(image):
            return own
        return cls.holding(lowest, highest, False, centred=False)

    def error(self, image: Array) -> float:
        """The most by which a value is off when it is read back, in double or in single precision."""
        exact = self.stored(image) * self.slope + self.intercept
        single = np.abs(exact.astype(np.float32) - image.astype(np.float64)).max()
        return float(single and max(single, np.abs(exact - image).max()))

    def stored(self, image: Array) -> Array:
        if self != _Rescale(1, 0):
            image = (image.astype(np.float64) - self.intercept) / self.slope
        return np.rint(image).astype("<i2", order="C")


def is_export(folder: Path) -> bool:
    """Whether the folder holds a series that we wrote, and nothing else."""
    return all(_is_our_slice(file) for file in folder.iterdir())


def _is_our_slice(file: Path) -> bool:
    if not (_FILE_NAME.fullmatch(file.name) and file.is_file()):
        return False
    with file.open("rb") as stream:
        return IMPLEMENTATION_UID.encode() in stream.read(1024)


def write(volume: Volume, folder: Path, options: WriteOptions, progress: Progress) -> None:
    chosen = SYNTAXES[options.syntax or DEFAULT]
    rows, columns = (geometry.unit(volume.affine[:3, axis]) for axis in (1, 2))
    if abs(rows @ columns) > 10 * geometry.DIRECTION_TOLERANCE:
        raise VolumeError(
            "DICOM needs rows and columns at right angles, and these are sheared. Straighten them with "
            "--straighten, or export as NIfTI."
        )
    if max(volume.shape[-2:]) > _LONGEST_SIDE:
        raise VolumeError(
            f"DICOM holds slices of at most {_LONGEST_SIDE} pixels a side. Export as NIfTI or .npy."
        )
    headers = SeriesHeaders(volume)
    # PET must have intercept 0, and by custom has a slope for each slice.
    is_pet = headers.sop_class == uid.PositronEmissionTomographyImageStorage
    common = None if is_pet else _series_rescale(volume, options.straighten, portion(progress, 0, 0.1))

    def rounding(image: Array) -> float:
        return (common or _Rescale.through_zero(image)).error(image)

    # A copy claims to be exact, and a .tvz may have a bound: either statement must stay true.
    makes_a_claim = not volume.derivations or volume.derivations[-1].max_error is not None
    if makes_a_claim and not (common and common.is_exact):
        images = _images(volume, portion(progress, 0.1, 0.2))
        headers.state_rounding(max(in_parallel(rounding, images)))

    def prepare(image: Array) -> tuple[Array, _Rescale, bytes | None]:
        rescale = common or _Rescale.through_zero(image)
        stored = rescale.stored(image)
        return stored, rescale, chosen.encode(stored) if chosen.encode else None

    folder.mkdir()
    total = volume.size // (volume.shape[-1] * volume.shape[-2])
    for index, (stored, rescale, encoded) in enumerate(in_parallel(prepare, _images(volume))):
        progress(0.2 + 0.8 * index / total)
        header = headers.header(index)
        _set_pixels(header, stored, rescale, volume)
        if options.straighten and "GantryDetectorTilt" in header:
            header.GantryDetectorTilt = 0  # or some tools would correct it again
        if encoded is not None:
            header.file_meta.TransferSyntaxUID = chosen.uid
            header.add_new("PixelData", "OB", encapsulate([encoded]))
        header.save_as(folder / f"slice_{index + 1:06d}.dcm", enforce_file_format=True)


def _images(volume: Volume, progress: Progress = silent) -> Iterator[Array]:
    for key in volume.slab_keys(progress):
        yield from volume.read(key)


def _series_rescale(volume: Volume, is_interpolated: bool, progress: Progress) -> _Rescale:
    values = ValueRange.of(map(volume.read, volume.slab_keys(progress)))
    require_finite(np.array([values.lowest, values.highest]), "The volume")
    # An approximation of whole numbers goes back to whole numbers, which every viewer reads rightly.
    source = source_of(volume)
    was_whole = volume.units == "HU" or bool(source and source.whole)
    is_computed = is_interpolated or bool(volume.derivations)
    is_rounded = is_computed and was_whole and values.highest - values.lowest > 100
    rescale = _Rescale.holding(values.lowest, values.highest, values.is_whole or is_rounded)
    return replace(rescale, is_exact=values.is_whole and rescale.slope == 1)


def _set_pixels(header: Dataset, stored: Array, rescale: _Rescale, volume: Volume) -> None:
    if mappings := tags.items(header, scaling.MAPPINGS):
        header.RealWorldValueMappingSequence = [
            copying.rebased(each, rescale.slope, rescale.intercept) for each in mappings
        ]
    header.set_pixel_data(
        stored, "MONOCHROME1" if volume.inverted else "MONOCHROME2", 16, generate_instance_uid=False
    )
    if header.SOPClassUID == uid.MRImageStorage and rescale == _Rescale(1, 0) and not volume.units:
        return  # MR images have no rescale unless they need one
    header.RescaleSlope, header.RescaleIntercept = decimal(rescale.slope), decimal(rescale.intercept)
    if "Units" not in header:
        header.RescaleType = volume.units or "US"
