"""The fourth axis in an export: in the standard's tags for other programs, and whole in a comment."""

import re
from collections.abc import Sequence
from typing import Any

from pydicom import Dataset

from tensorviewer.volumes.formats.dicom import clock, clues, tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.midnight import DAY

_COMMENT = re.compile(r"\s*Fourth axis: (.*) = (-?\d+\.?\d*(?:e[+-]\d\d?)?) \[(.*)\](, order guessed)?$")
_ESCAPED = re.compile(r"\\x([0-9a-f]{2})|\\u([0-9a-f]{4})")
_LONGEST_COMMENT = 10240
_NOT_TIME = {"EchoTime", "DiffusionBValue", "InversionTime", "FlipAngle", "KVP"}


def write(header: Dataset, axis: FourthAxis | None, index: int, count: int) -> None:
    """What the header already says of this image stays, being more exact."""
    values: dict[str, Any] = {"TemporalPositionIdentifier": index + 1, "NumberOfTemporalPositions": count}
    if axis:
        known = (each.keyword for each in clues.CLUES if (each.name, each.units) == (axis.name, axis.units))
        keyword = next(known, "") if axis.units else ""
        if keyword and not tags.text(header, keyword):
            tags.set_number(header, keyword, axis.values[index])
        if keyword in _NOT_TIME and len(set(axis.values)) == count:
            values = {}
        values |= {"ImageComments": _comment(header, axis, index), **_times(header, axis, index)}
    header.update(tags.dataset_of(values))


def _comment(header: Dataset, axis: FourthAxis, index: int) -> str:
    guess = ", order guessed" if axis.order_guessed else ""
    ours = f"Fourth axis: {axis.name} = {axis.values[index]!r} [{axis.units}]{guess}"
    if tags.text(header, "SpecificCharacterSet") != "ISO_IR 192":
        ours = ours.encode("ascii", "backslashreplace").decode()
    return f"{_COMMENT.sub('', tags.text(header, 'ImageComments'))} {ours}"[-_LONGEST_COMMENT:].strip()


def _times(header: Dataset, axis: FourthAxis, index: int) -> dict[str, str]:
    values, seconds = {}, axis.seconds
    if seconds and axis.step:
        values["TemporalResolution"] = tags.decimal(1000 * (seconds[1] - seconds[0]))
    if seconds and not tags.text(header, "AcquisitionTime") and max(seconds) - min(seconds) < DAY:
        values["AcquisitionTime"] = clock.date_and_time(seconds[index] - min(seconds))[1]
    return values


def read(frames: Sequence[Frame]) -> FourthAxis | None:
    """From one frame for each index, if we wrote them."""
    comments = (tags.text(frame.image.header, "ImageComments") for frame in frames if frame.image.is_ours)
    found = [match for each in comments if (match := _COMMENT.search(each))]
    if len(found) < len(frames):
        return None
    name, _, units, guess = (_ESCAPED.sub(_character, each or "") for each in found[0].groups())
    return FourthAxis(name, units, tuple(float(each[2]) for each in found), bool(guess))


def _character(escape: re.Match[str]) -> str:
    return chr(int(escape[1] or escape[2], 16))
