"""The header of each image of a derived series."""

import datetime
from contextlib import suppress
from typing import Any

from pydicom import DataElement, Dataset, uid
from pydicom.datadict import tag_for_keyword
from pydicom.dataset import FileMetaDataset
from pydicom.valuerep import format_number_as_ds

import tensorviewer
from tensorviewer.volumes import geometry
from tensorviewer.volumes.formats.dicom import IMPLEMENTATION_UID, tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.formats.dicom.outline import IDENTITY
from tensorviewer.volumes.formats.dicom.provenance import source_frames
from tensorviewer.volumes.volume import Volume

_CLASSIC = (uid.CTImageStorage, uid.MRImageStorage, uid.PositronEmissionTomographyImageStorage)
# The pixel description (0028) is written afresh; icons, overlays, curves and signatures would be stale.
_STALE_GROUPS = {*range(0x0008), 0x0028, 0x0088, 0x4FFE, 0x7FE0, 0xFFFA, 0xFFFC, *range(0x5000, 0x6100)}
_STILL_TRUE = (
    "BurnedInAnnotation",
    "RecognizableVisualFeatures",
    "LongitudinalTemporalInformationModified",
    "CorrectedImage",
)
_STALE = (
    "SourceImageSequence",
    "DerivationCodeSequence",
    "InstanceCreatorUID",
    "RealWorldValueMappingSequence",
    "PresentationLUTShape",
    "ImagesInAcquisition",
    "SpacingBetweenSlices",
    "OriginalAttributesSequence",
)
_KEPT_TAGS, _STALE_TAGS = ({tag_for_keyword(keyword) for keyword in group} for group in (_STILL_TRUE, _STALE))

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
    uid.SecondaryCaptureImageStorage: {"ConversionType": "WSD", "PatientOrientation": None},
}


def decimal(value: float) -> str:
    """At most 16 characters."""
    return format_number_as_ds(float(f"{value:.12g}") + 0.0)


class SeriesHeaders:
    def __init__(self, volume: Volume) -> None:
        self._volume = volume
        self._frames = source_frames(volume)
        first = self._frames[0].image.header if self._frames else Dataset()
        self._copies_source = tags.text(first, "SOPClassUID") in _CLASSIC
        by_modality = {"CT": uid.CTImageStorage, "MR": uid.MRImageStorage}
        self.sop_class = (
            tags.text(first, "SOPClassUID")
            if self._copies_source
            else by_modality.get(volume.modality, uid.SecondaryCaptureImageStorage)
        )
        self._blank = {
            **_REQUIRED,
            **_REQUIRED_BY_CLASS.get(self.sop_class, {}),
            "SpecificCharacterSet": "ISO_IR 192",
        }
        self._blank |= {key: value for key, value in volume.identity.items() if key in IDENTITY}
        self._study = {
            key: volume.identity.get(key) or uid.generate_uid(None)
            for key in ("StudyInstanceUID", "FrameOfReferenceUID")
        }
        self._shared = self._study | _series_values(volume, first)

    def header(self, index: int) -> Dataset:
        """For the image at `index` in storage order, all but its pixels and rescale."""
        volume = self._volume
        frame = self._frames[index] if self._frames else None
        time, place = divmod(index, volume.shape[-3])
        header = _clean_copy(frame.image.header) if frame and self._copies_source else _dataset(self._blank)
        values = {
            **self._shared,
            "SOPClassUID": self.sop_class,
            "SOPInstanceUID": uid.generate_uid(None),
            "InstanceNumber": index + 1,
            "ImagePositionPatient": [decimal(each) for each in volume.positions[place]],
        }
        if "SliceThickness" not in header:
            values["SliceThickness"] = decimal((frame and frame.thickness) or volume.spacing[0])
        if len(volume.shape) == 4:
            values |= {"TemporalPositionIdentifier": time + 1, "NumberOfTemporalPositions": volume.shape[0]}
        if frame and tags.text(frame.image.header, "SOPInstanceUID"):
            values["SourceImageSequence"] = [_reference(frame)]
        header.update(_dataset(values))
        header.file_meta = FileMetaDataset()
        header.file_meta.MediaStorageSOPClassUID = header.SOPClassUID
        header.file_meta.MediaStorageSOPInstanceUID = header.SOPInstanceUID
        header.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        header.file_meta.ImplementationClassUID = uid.UID(IMPLEMENTATION_UID)
        header.file_meta.ImplementationVersionName = "TENSORVIEWER"
        return header


def _dataset(values: dict[str, Any]) -> Dataset:
    dataset = Dataset()
    for keyword, value in values.items():
        setattr(dataset, keyword, value)
    return dataset


def _series_values(volume: Volume, first: Dataset) -> dict[str, Any]:
    now = datetime.datetime.now()
    descriptions = [step.description for step in volume.derivations if step.description]
    label = descriptions[-1].partition(";")[0] if descriptions else "copy"
    history = [tags.text(first, "DerivationDescription"), *(descriptions or ["copied without approximation"])]
    history += ["geometry assumed"] if volume.geometry_assumed else []
    room = 64 - len(label) - len(" []")
    short_description = volume.description.replace("\\", "/").encode()[: max(0, room)].decode(errors="ignore")
    image_type = tags.texts(first, "ImageType")[2:3] if tags.text(first, "SOPClassUID") in _CLASSIC else []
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
        "DerivationDescription": "; ".join(
            filter(None, [*history, f"tensorviewer {tensorviewer.__version__}"])
        )[-1024:],
        "InstanceCreationDate": now.strftime("%Y%m%d"),
        "InstanceCreationTime": now.strftime("%H%M%S"),
        "ImageOrientationPatient": [
            decimal(each) for axis in (2, 1) for each in geometry.unit(volume.affine[:3, axis])
        ],
        "PixelSpacing": [decimal(each) for each in volume.spacing[1:]],
    }
    if volume.window:
        values |= {"WindowWidth": decimal(volume.window[0]), "WindowCenter": decimal(volume.window[1])}
    if volume.derivations:
        values |= {
            "LossyImageCompression": "01",
            "LossyImageCompressionRatio": [f"{step.ratio:.6g}" for step in volume.derivations],
            "LossyImageCompressionMethod": [step.method for step in volume.derivations],
        }
    return values


def _reference(frame: Frame) -> Dataset:
    item = Dataset()
    item.ReferencedSOPClassUID = tags.text(frame.image.header, "SOPClassUID")
    item.ReferencedSOPInstanceUID = tags.text(frame.image.header, "SOPInstanceUID")
    if frame.image.layout["number_of_frames"] > 1:
        item.ReferencedFrameNumber = frame.number + 1
    return item


def _clean_copy(source: Dataset) -> Dataset:
    """The public elements that stay true of a derived image, with numbers in valid form."""
    copy = Dataset()
    for tag in list(source.keys()):
        is_stale = (tag.group in _STALE_GROUPS and tag not in _KEPT_TAGS) or tag in _STALE_TAGS
        if tag.is_private or tag.element == 0 or is_stale:
            continue
        with suppress(Exception):  # a value that pydicom cannot read cannot be written either
            element = source[tag]
            if element.VR == "SQ":
                element = DataElement(tag, "SQ", [_clean_copy(item) for item in element.value])
            elif element.VR == "DS" and (texts := tags.texts(source, element.keyword)):
                fitting = [
                    each if len(each) <= 16 and "," not in each else decimal(float(each.replace(",", ".")))
                    for each in texts
                ]
                element = DataElement(tag, "DS", fitting)
            if " or " not in element.VR:
                copy.add(element)
    return copy
