"""A header as rows of text."""

from collections.abc import Iterator

from pydicom import Dataset
from pydicom.datadict import dictionary_description, dictionary_has_tag
from pydicom.multival import MultiValue
from pydicom.tag import Tag
from pydicom.uid import UID

from tensorviewer.volumes.provenance import TagRow

_LONGEST_VALUE = 1000
_PER_FRAME = Tag("PerFrameFunctionalGroupsSequence")


def rows_of(header: Dataset, frame: int = 0, depth: int = 0) -> Iterator[TagRow]:
    """Of the functional groups for each frame, only this frame's are listed."""
    for tag in sorted(header.keys()):
        try:
            element = header[tag]
        except Exception:  # pydicom raises many kinds on a damaged value
            yield TagRow(
                str(tag),
                dictionary_description(tag) if dictionary_has_tag(tag) else "",
                "(unreadable)",
                depth,
            )
            continue
        if element.VR != "SQ":
            yield TagRow(str(tag), element.name, _text(element.value), depth)
            continue
        items = list(enumerate(element.value))
        yield TagRow(str(tag), element.name, f"{len(items)} item(s)", depth)
        for at, item in items[frame : frame + 1] if tag == _PER_FRAME else items:
            yield TagRow("", f"Item {at + 1}", "", depth + 1)
            yield from rows_of(item, 0, depth + 2)


def _text(value: object) -> str:
    if isinstance(value, bytes):
        plain = value.rstrip(b"\0 ").decode("latin-1")
        text = plain if plain.isascii() and plain.isprintable() else f"({len(value):,} bytes)"
    elif isinstance(value, UID) and value.name != value:
        text = f"{value} ({value.name})"
    elif isinstance(value, MultiValue | list):
        text = "\\".join(map(str, value[:_LONGEST_VALUE]))
    else:
        text = "" if value is None else " ".join(str(value).split())
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"
