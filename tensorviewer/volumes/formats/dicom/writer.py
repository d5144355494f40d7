"""Writing a volume as a derived DICOM series, one file for each slice."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydicom import Dataset, uid

from tensorviewer.arrays import Array, ValueRange
from tensorviewer.progress import Progress, portion
from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import require_finite
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats.dicom import IMPLEMENTATION_UID
from tensorviewer.volumes.formats.dicom.headers import SeriesHeaders, decimal
from tensorviewer.volumes.formats.dicom.provenance import source_frames
from tensorviewer.volumes.formats.format import WriteOptions
from tensorviewer.volumes.volume import Volume

_LARGEST = 32767
_LONGEST_SIDE = 65535
_FILE_NAME = re.compile(r"slice_\d{6,}\.dcm")


@dataclass(frozen=True)
class _Rescale:
    slope: float
    intercept: float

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


def is_export(folder: Path) -> bool:
    """Whether the folder holds a series that we wrote, and nothing else."""
    files = list(folder.iterdir())
    if not all(_FILE_NAME.fullmatch(file.name) and file.is_file() for file in files):
        return False
    with files[0].open("rb") as file:
        return IMPLEMENTATION_UID.encode() in file.read(1024)


def write(volume: Volume, folder: Path, options: WriteOptions, progress: Progress) -> None:
    rows, columns = (geometry.unit(volume.affine[:3, axis]) for axis in (1, 2))
    if abs(rows @ columns) > 10 * geometry.DIRECTION_TOLERANCE:
        raise VolumeError(
            "DICOM needs rows and columns at right angles, and these are sheared. Export as NIfTI."
        )
    if max(volume.shape[-2:]) > _LONGEST_SIDE:
        raise VolumeError(
            f"DICOM holds slices of at most {_LONGEST_SIDE} pixels a side. Export as NIfTI or .npy."
        )
    headers = SeriesHeaders(volume)
    # PET must have intercept 0, and by custom has a slope for each slice.
    is_pet = headers.sop_class == uid.PositronEmissionTomographyImageStorage
    common = None if is_pet else _series_rescale(volume, portion(progress, 0, 0.2))
    folder.mkdir()
    count, total = 0, volume.size // (volume.shape[-1] * volume.shape[-2])
    for key in volume.slab_keys():
        for image in volume.read(key):
            progress(0.2 + 0.8 * count / total)
            if common is None:
                require_finite(image, "The volume")
            rescale = common or _Rescale.holding(float(image.min()), float(image.max()), False, centred=False)
            header = headers.header(count)
            _set_pixels(header, image, rescale, volume)
            count += 1
            header.save_as(folder / f"slice_{count:06d}.dcm", enforce_file_format=True)


def _series_rescale(volume: Volume, progress: Progress) -> _Rescale:
    values = ValueRange.of(map(volume.read, volume.slab_keys(progress)))
    require_finite(np.array([values.lowest, values.highest]), "The volume")
    # An approximation of whole numbers goes back to whole numbers, which every viewer reads rightly.
    was_whole = volume.units == "HU" or {frame.slope for frame in source_frames(volume)} == {1}
    is_rounded = bool(volume.derivations) and was_whole and values.highest - values.lowest > 100
    return _Rescale.holding(values.lowest, values.highest, values.is_whole or is_rounded)


def _set_pixels(header: Dataset, image: Array, rescale: _Rescale, volume: Volume) -> None:
    if rescale != _Rescale(1, 0):
        image = (image.astype(np.float64) - rescale.intercept) / rescale.slope
    stored = np.rint(image).astype("<i2")
    header.set_pixel_data(
        stored, "MONOCHROME1" if volume.inverted else "MONOCHROME2", 16, generate_instance_uid=False
    )
    if header.SOPClassUID == uid.MRImageStorage and rescale == _Rescale(1, 0):
        return  # MR images have no rescale unless they need one
    header.RescaleSlope, header.RescaleIntercept = decimal(rescale.slope), decimal(rescale.intercept)
    if "Units" not in header:
        header.RescaleType = volume.units or "US"
