"""The header of each image of a derived series."""

import datetime
import re
from typing import Any

from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

import tensorviewer
from tensorviewer.volumes import geometry
from tensorviewer.volumes.formats.dicom import ASSUMED_MARK, IMPLEMENTATION_UID, axis_tags, tags
from tensorviewer.volumes.formats.dicom.copying import CLASSIC
from tensorviewer.volumes.formats.dicom.outline import IDENTITY
from tensorviewer.volumes.formats.dicom.provenance import source_of
from tensorviewer.volumes.formats.dicom.tags import dataset_of, decimal
from tensorviewer.volumes.volume import Volume, upper_bound

_MOST_INDICES = 0xFFFF

# What each kind of image must have even where nothing is known.
_REQUIRED: dict[str, Any] = {
    **dict.fromkeys(set(IDENTITY) - {"StudyDescription"}),
    **dict.fromkeys(("Manufacturer", "PositionReferenceIndicator", "Laterality", "PatientPosition")),
}
_REQUIRED_BY_CLASS: dict[str, dict[str, Any]] = {
    uid.CTImageStorage: {"KVP": None, "AcquisitionNumber": None},
    uid.MRImageStorage: {
        "ScanningSequence": "RM",
        "SequenceVariant": "NONE",
        **dict.fromkeys(
            ("ScanOptions", "MRAcquisitionType", "RepetitionTime", "EchoTime", "EchoTrainLength")
        ),
    },
    uid.PositronEmissionTomographyImageStorage: dict.fromkeys(("AcquisitionDate", "AcquisitionTime")),
    uid.SecondaryCaptureImageStorage: {"ConversionType": "WSD", "PatientOrientation": None},
}


class SeriesHeaders:
    def __init__(self, volume: Volume) -> None:
        self._volume, self._source = volume, source_of(volume)
        first = self._source.header(0) if self._source else Dataset()
        by_modality = {"CT": uid.CTImageStorage, "MR": uid.MRImageStorage}
        self.sop_class = tags.text(first, "SOPClassUID")
        if self.sop_class not in CLASSIC:
            self.sop_class = by_modality.get(volume.modality, uid.SecondaryCaptureImageStorage)
        self._blank = {
            **_REQUIRED,
            **_REQUIRED_BY_CLASS[self.sop_class],
            "SpecificCharacterSet": "ISO_IR 192",
        }
        self._blank |= {key: value for key, value in volume.identity.items() if key in IDENTITY}
        # A source that says what was scanned, or how the patient lay, has settled whether these apply.
        for said, moot in (
            ("BodyPartExamined", "Laterality"),
            ("PatientOrientationCodeSequence", "PatientPosition"),
        ):
            if said in first:
                del self._blank[moot]
        # Series that share a frame of reference are drawn over each other, so invented places get their own.
        frame = None if volume.geometry_assumed else volume.identity.get("FrameOfReferenceUID")
        self._has_moved = frame is None and (volume.geometry_assumed or "FrameOfReferenceUID" in first)
        self._shared = _series_values(volume, first) | {
            "StudyInstanceUID": volume.identity.get("StudyInstanceUID") or uid.generate_uid(None),
            "FrameOfReferenceUID": frame or uid.generate_uid(None),
        }

    def state_rounding(self, by: float) -> None:
        """Say that storing the pixels has moved no value by more than this."""
        first = self._source.header(0) if self._source else Dataset()
        self._shared["DerivationDescription"] = _history(self._volume, first, by)

    def header(self, index: int) -> Dataset:
        """For the image at `index` in storage order, all but its pixels and rescale."""
        volume = self._volume
        time, place = divmod(index, volume.shape[-3])
        header = self._source.header(index) if self._source else Dataset()
        if "SOPInstanceUID" not in header:  # it is not a whole header, but what is known
            known, header = header, dataset_of(self._blank)
            header.update(known)
        values = {
            **self._shared,
            "SOPClassUID": self.sop_class,
            "SOPInstanceUID": uid.generate_uid(None),
            "InstanceNumber": index + 1,
            "ImagePositionPatient": [decimal(each) for each in volume.positions[place]],
        }
        if "SliceThickness" not in header:
            values["SliceThickness"] = decimal(volume.spacing[0])
        if "ImageIndex" in header and index < _MOST_INDICES:  # PET counts its images, and a crop has fewer
            values |= {"ImageIndex": index + 1, "NumberOfSlices": volume.shape[-3]}
        header.update(dataset_of(values))
        if self._has_moved:
            header.pop("SliceLocation", None)
        if len(volume.shape) == 4:
            axis_tags.write(header, volume.fourth_axis, time, volume.shape[0])
        header.file_meta = FileMetaDataset()
        header.file_meta.MediaStorageSOPClassUID = header.SOPClassUID
        header.file_meta.MediaStorageSOPInstanceUID = header.SOPInstanceUID
        header.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        header.file_meta.ImplementationClassUID = uid.UID(IMPLEMENTATION_UID)
        header.file_meta.ImplementationVersionName = "TENSORVIEWER"
        return header


def _history(volume: Volume, first: Dataset, rounding: float) -> str:
    steps = (*volume.derivations[:-1], *(step.rounded(rounding) for step in volume.derivations[-1:]))
    copied = "copied without approximation"
    if rounding:
        copied = f"copied, and rounded by at most {upper_bound(rounding)}"
    descriptions = [step.description for step in steps if step.description] or [copied]
    history = [tags.text(first, "DerivationDescription"), *descriptions]
    history += [ASSUMED_MARK] if volume.geometry_assumed else []
    return "; ".join(filter(None, [*history, f"tensorviewer {tensorviewer.__version__}"]))[-1024:]


def _series_values(volume: Volume, first: Dataset) -> dict[str, Any]:
    now = datetime.datetime.now()
    descriptions = [step.description for step in volume.derivations if step.description]
    label = descriptions[-1].partition(";")[0] if descriptions else "copy"
    room = 64 - len(label) - len(" []")
    short_description = volume.description.replace("\\", "/").encode()[: max(0, room)].decode(errors="ignore")
    image_type = [each for each in tags.texts(first, "ImageType")[2:] if each != "MOSAIC"]
    values: dict[str, Any] = {
        "Modality": volume.modality or "OT",
        "SeriesInstanceUID": uid.generate_uid(None),
        "SeriesNumber": int(tags.hint(first, "SeriesNumber") or 0) % 10**8 + 1000,
        "SeriesDescription": f"{short_description} [{label[:61]}]".strip(),
        "ImageType": [
            "DERIVED",
            "SECONDARY",
            *(image_type or {"CT": ["AXIAL"], "MR": ["OTHER"]}.get(volume.modality, [])),
        ],
        "DerivationDescription": _history(volume, first, 0.0),
        "InstanceCreationDate": now.strftime("%Y%m%d"),
        "InstanceCreationTime": now.strftime("%H%M%S"),
        "ImageOrientationPatient": [
            decimal(each) for axis in (2, 1) for each in geometry.unit(volume.affine[:3, axis])
        ],
        "PixelSpacing": [decimal(each) for each in volume.spacing[1:]],
    }
    if volume.window:
        values |= {"WindowWidth": decimal(volume.window[0]), "WindowCenter": decimal(volume.window[1])}
    if lossy := [step for step in volume.derivations if step.is_compression]:
        values |= {
            "LossyImageCompression": "01",
            "LossyImageCompressionRatio": [f"{step.ratio:.6g}" for step in lossy],
            "LossyImageCompressionMethod": [
                re.sub("[^A-Z0-9 ]", "_", step.method.upper())[:16] for step in lossy
            ],
        }
    return values
