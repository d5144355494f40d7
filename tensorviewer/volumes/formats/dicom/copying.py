"""What of a source image's header stays true of an image that is derived from it."""

from contextlib import suppress

from pydicom import DataElement, Dataset, uid
from pydicom.datadict import tag_for_keyword

from tensorviewer.volumes.formats.dicom import clock, clues, safe_tags, scaling, tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.midnight import DAY

CLASSIC = (uid.CTImageStorage, uid.MRImageStorage, uid.PositronEmissionTomographyImageStorage)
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
# In another kind of image these mean something else, or call for tags that a classic image cannot have.
_UNFIT = {"ImageType", "AcquisitionType", "ContrastBolusAgentSequence", "NumberOfSlices", "NumberOfTimeSlots"}
_FIT = safe_tags.SAFE | safe_tags.FOR_SUV | {"SeriesDate", "SeriesTime", "DerivationDescription"}
_FIT_TAGS = {tag_for_keyword(keyword) for keyword in _FIT - _UNFIT}
_GROUPS = (
    *("PixelMeasures", "CTReconstruction", "CTXRayDetails", "CTExposure", "CTAcquisitionDetails"),
    *("CTTableDynamics", "CTGeometry", "MRTimingAndRelatedParameters", "MRImagingModifier", "MRAverages"),
)


def header_for(frame: Frame) -> Dataset:
    """A fresh copy. Its real-world value mappings start from the volume's values, not from stored ones."""
    source = frame.image.header
    header = _clean_copy(source) if tags.text(source, "SOPClassUID") in CLASSIC else _flattened(frame)
    if frame.tile and "SliceLocation" in header:
        del header.SliceLocation
    if tags.text(source, "SOPInstanceUID"):
        header.SourceImageSequence = [_reference(frame)]
    if frame.scaling.is_linear:
        slope, intercept = frame.scaling.slope, frame.scaling.intercept
        mappings = [_clean_copy(each) for each in frame.scaling.mappings if scaling.line_of(each)]
        if mappings and len(mappings) == len(frame.scaling.mappings):
            header.RealWorldValueMappingSequence = [
                rebased(each, 1 / slope, -intercept / slope) for each in mappings
            ]
    return header


def rebased(mapping: Dataset, slope: float, intercept: float) -> Dataset:
    """The mapping that first applies this line, for every signed 16-bit number."""
    own_slope, own_intercept = scaling.line_of(mapping) or (1.0, 0.0)
    result = tags.dataset_of({"LUTLabel": "VALUES", "LUTExplanation": "Real-world values"})
    result.update(mapping)
    result.add_new("RealWorldValueSlope", "FD", own_slope * slope)
    result.add_new("RealWorldValueIntercept", "FD", own_slope * intercept + own_intercept)
    result.add_new("RealWorldValueFirstValueMapped", "SS", -0x8000)
    result.add_new("RealWorldValueLastValueMapped", "SS", 0x7FFF)
    return result


def _flattened(frame: Frame) -> Dataset:
    """The facts of an Enhanced or other image, under the tags that a classic one has for them."""
    header = _clean_copy(frame.image.header, _FIT_TAGS)
    for group in map(frame.group, _GROUPS):
        if group is not frame.image.header:
            header.update(_clean_copy(group, _FIT_TAGS))
    for clue in clues.CLUES:
        if clue.units and clue.keyword and isinstance(value := clue.read(frame), float):
            tags.set_number(header, clue.keyword, value)
    if (moment := clues.acquired(frame)) is not None:
        date, header.AcquisitionTime = clock.date_and_time(moment)
        header.AcquisitionDate = date if moment >= DAY else None
    if any(direction := clues.direction(frame)):
        header.DiffusionGradientOrientation = list(direction)
    return header


def _reference(frame: Frame) -> Dataset:
    item = Dataset()
    item.ReferencedSOPClassUID = tags.text(frame.image.header, "SOPClassUID")
    item.ReferencedSOPInstanceUID = tags.text(frame.image.header, "SOPInstanceUID")
    if frame.image.layout["number_of_frames"] > 1:
        item.ReferencedFrameNumber = frame.number + 1
    return item


def _clean_copy(source: Dataset, only: set[int | None] | None = None) -> Dataset:
    """The public elements that stay true of a derived image, with numbers in valid form."""
    copy = Dataset()
    for tag in list(source.keys()):
        is_stale = (tag.group in _STALE_GROUPS and tag not in _KEPT_TAGS) or tag in _STALE_TAGS
        if tag.is_private or tag.element == 0 or is_stale or (only is not None and tag not in only):
            continue
        with suppress(Exception):  # a value that pydicom cannot read cannot be written either
            element = source[tag]
            if element.VR == "SQ":
                element = DataElement(tag, "SQ", [_clean_copy(item) for item in element.value])
            elif element.VR == "DS" and (texts := tags.texts(source, element.keyword)):
                fitting = [
                    each
                    if len(each) <= 16 and "," not in each
                    else tags.decimal(float(each.replace(",", ".")))
                    for each in texts
                ]
                element = DataElement(tag, "DS", fitting)
            if " or " not in element.VR:
                copy.add(element)
    return copy
