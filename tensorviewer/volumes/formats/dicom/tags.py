"""Tolerant reading of tag values, including those that pydicom rightly finds invalid."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from pydicom import Dataset
from pydicom.datadict import dictionary_VR
from pydicom.dataelem import RawDataElement
from pydicom.multival import MultiValue
from pydicom.tag import BaseTag, Tag
from pydicom.valuerep import format_number_as_ds

_ALWAYS_ASCII = {"DS", "IS", "CS", "UI", "DA", "TM", "DT"}
_ESCAPE = 0x1B  # switches the character set


class BadTagError(ValueError):
    """A tag that the volume depends on cannot be understood. The message names it."""


@cache
def _look_up(keyword: str) -> tuple[BaseTag, str]:
    tag = Tag(keyword)
    return tag, dictionary_VR(tag)


def _plain_values(raw: RawDataElement, vr: str) -> list[str] | None:
    """The common cases, ten times faster than converting the element."""
    data = raw.value
    assert data is not None
    if vr in _ALWAYS_ASCII or (vr in ("LO", "SH") and data.isascii() and _ESCAPE not in data):
        return data.decode("latin-1").split("\\")
    if vr == "US" and len(data) == 2 and raw.VR in (None, "US"):
        return [str(int.from_bytes(data, "little" if raw.is_little_endian else "big"))]
    return None


def texts(dataset: Dataset, keyword: str) -> list[str]:
    """The values as text; none if the tag is absent, empty or beyond reading."""
    tag, vr = _look_up(keyword)
    try:
        element = dataset.get_item(tag) if tag in dataset.keys() else None  # noqa: SIM118, for speed
        if element is None or element.value is None:
            return []
        values = _plain_values(element, vr) if isinstance(element, RawDataElement) else None
        if values is None:
            value = dataset[tag].value
            values = [str(each) for each in value] if isinstance(value, MultiValue | list) else [str(value)]
    except Exception:  # pydicom raises many kinds on a damaged value
        return []
    values = [each.strip(" \0") for each in values]
    return values if any(values) else []


def text(dataset: Dataset, keyword: str) -> str:
    return "\\".join(texts(dataset, keyword))


def numbers(dataset: Dataset, keyword: str, count: int) -> list[float] | None:
    """Exactly `count` finite numbers, or None if the tag is absent or empty."""
    if not (values := texts(dataset, keyword)):
        return None
    try:
        parsed = [float(each.replace(",", ".")) for each in values]
    except ValueError:
        parsed = []
    if len(parsed) != count or not all(abs(each) < 1e30 for each in parsed):
        raise BadTagError(f"{keyword} is {'/'.join(values)[:60]!r}, where {count} number(s) are expected")
    return parsed


def hint(dataset: Dataset, keyword: str) -> float | None:
    """The first number of a tag that the volume can do without."""
    if not (values := texts(dataset, keyword)):
        return None
    try:
        value = float(values[0].replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def items(dataset: Dataset, keyword: str) -> list[Dataset]:
    """The items of a sequence; none if it is absent."""
    tag, _ = _look_up(keyword)
    return list(dataset[tag].value or []) if tag in dataset.keys() else []  # noqa: SIM118


def dataset_of(values: Mapping[str, Any]) -> Dataset:
    dataset = Dataset()
    for keyword, value in values.items():
        setattr(dataset, keyword, value)
    return dataset


def decimal(value: float) -> str:
    """At most 16 characters."""
    return format_number_as_ds(float(f"{value:.12g}") + 0.0)


def set_number(dataset: Dataset, keyword: str, value: float) -> None:
    tag, vr = _look_up(keyword)
    dataset.add_new(tag, vr, decimal(value) if vr == "DS" else value)


def functional_group(layers: Sequence[Dataset], keyword: str) -> Dataset:
    """The item of a functional group: the frame's own, else the shared one, else the last layer itself."""
    for layer in layers[:-1]:
        if found := items(layer, keyword):
            return found[0]
    return layers[-1]
