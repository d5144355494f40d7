"""The headers of a volume's images as JSON: what all share once, and the rest in runs of equal values."""

from collections.abc import Iterable
from itertools import chain, groupby
from typing import Any

from pydicom import DataElement, Dataset, config
from pydicom.datadict import dictionary_VR, tag_for_keyword
from pydicom.valuerep import FLOAT_VR, INT_VR, STR_VR

from tensorviewer.volumes.formats.dicom import clock, safe_tags, tags
from tensorviewer.volumes.midnight import DAY

FORMAT, VERSION = "dicom", 1

Values = dict[str, Any]
"""By keyword: text with a backslash between values, or for a sequence a list of such tables."""

_NOON = clock.seconds("20000101", "12") or 0.0  # so that the hours around a scan stay within one day
_FURTHEST = 100 * DAY  # beyond this a date is a placeholder, from which the true start could be worked out
_VRS = (STR_VR | FLOAT_VR | INT_VR | {"SQ"}) - {"AT"}
_WRITTEN_AFRESH = {
    *(
        "SOPInstanceUID",
        "SeriesInstanceUID",
        "InstanceNumber",
        "InstanceCreationDate",
        "InstanceCreationTime",
    ),
    *("ImagePositionPatient", "ImageOrientationPatient", "SpecificCharacterSet"),
}


def to_json(headers: Iterable[Dataset], *, whole: bool, keep_identity: bool) -> dict[str, Any]:
    images = [_values(header) for header in headers]
    if not keep_identity:
        shift = _NOON - next((start for each in images if (start := _start(each)) is not None), 0.0)
        allowed = safe_tags.SAFE | (safe_tags.FOR_SUV if images[0].get("Modality") in ("PT", "NM") else set())
        moved = {"LongitudinalTemporalInformationModified": "MODIFIED"}
        images = [_safe(each, allowed, shift) | moved for each in images]
    shared, by_image = {}, {}
    for keyword in dict.fromkeys(chain(*images)):
        runs = [[len(list(run)), value] for value, run in groupby(each.get(keyword) for each in images)]
        if len(runs) == 1:
            shared[keyword] = runs[0][1]
        else:
            by_image[keyword] = runs
    return {"format": FORMAT, "version": VERSION, "whole": whole, "shared": shared, "by_image": by_image}


def from_json(fields: dict[str, Any], count: int) -> list[Values]:
    """For each of so many images. Whatever could not be written is refused now."""
    images = [dict(fields["shared"]) for _ in range(count)]
    header_of(fields["shared"])
    for keyword, runs in fields["by_image"].items():
        if sum(length for length, _ in runs) != count or min(length for length, _ in runs) < 1:
            raise ValueError(f"{keyword} is not given for {count} images")
        start = 0
        for length, value in runs:
            if value is not None:
                header_of({keyword: value})
                for image in images[start : start + length]:
                    image[keyword] = value
            start += length
    return images


def header_of(values: Values) -> Dataset:
    header = Dataset()
    for keyword, value in values.items():
        if (tag := tag_for_keyword(keyword)) is None:
            continue  # from a newer edition of the standard
        if (vr := dictionary_VR(tag)) not in _VRS or tag >> 16 < 8:
            raise ValueError(f"{keyword} does not belong there")
        if vr == "SQ":
            value = [header_of(item) for item in value]
        elif not isinstance(value, str):
            raise ValueError(f"{keyword} is not text")
        elif vr not in STR_VR:
            value = [(float if vr in FLOAT_VR else int)(each) for each in value.split("\\") if each]
        # Scanners write text that is a little too long, but a number that does not fit cannot be written.
        mode = config.IGNORE if vr in STR_VR else config.RAISE
        header.add(DataElement(tag, vr, value or None, validation_mode=mode))
    return header


def _values(header: Dataset) -> Values:
    values: Values = {}
    for element in header:
        keyword = element.keyword
        if keyword and keyword not in _WRITTEN_AFRESH and element.VR in _VRS:
            if element.VR == "SQ":
                value: Any = [_values(item) for item in element.value]
            else:
                value = tags.text(header, keyword)
            try:
                header_of({keyword: value})
            except (ValueError, TypeError, OverflowError):
                continue  # the scanner wrote something other than the standard asks for
            values[keyword] = value
    return values


def _start(values: Values) -> float | None:
    """The moment that is moved to noon. One with a date is preferred, lest any date stay as it is."""
    moments = [
        *(
            clock.seconds(values.get(date, ""), values.get(time, ""))
            for time, date in safe_tags.TIMES.items()
        ),
        *(clock.seconds_of_stamp(values.get(keyword, "")) for keyword in safe_tags.STAMPS),
    ]
    nested = [_start(item) for value in values.values() if isinstance(value, list) for item in value]
    known = [each for each in (*moments, *nested) if each is not None]
    return min(known, key=lambda each: each < DAY, default=None)


def _safe(values: Values, allowed: frozenset[str], shift: float) -> Values:
    kept: Values = {}
    for keyword, value in values.items():
        if keyword in allowed:
            is_sequence = isinstance(value, list)
            kept[keyword] = [_safe(each, allowed, shift) for each in value] if is_sequence else value
        elif keyword in safe_tags.TIMES:
            date_keyword = safe_tags.TIMES[keyword]
            date, time = _moved(clock.seconds(values.get(date_keyword, ""), value), shift)
            kept |= {key: text for key, text in ((date_keyword, date), (keyword, time)) if text}
        elif keyword in safe_tags.STAMPS:
            date, time = _moved(clock.seconds_of_stamp(value), shift)
            kept |= {keyword: date + time} if date else {}
    return kept


def _moved(moment: float | None, shift: float) -> tuple[str, str]:
    """The date and the time, each empty if it is unknown."""
    if moment is None:
        return "", ""
    start = _NOON - shift
    if moment >= DAY and start >= DAY and abs(moment - start) < _FURTHEST:
        return clock.date_and_time(moment + shift)
    return "", clock.date_and_time((moment + shift) % DAY)[1]
