"""The source images of a volume, which travel with it so that an export can copy their headers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydicom import Dataset

from tensorviewer.volumes.formats.dicom import browsing, copying, stored_tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.provenance import Provenance, TagRow
from tensorviewer.volumes.volume import Volume

_Image = TypeVar("_Image")


def _within(images: Sequence[_Image], kept: range, slices: int) -> list[_Image]:
    return [image for at, image in enumerate(images) if at % slices in kept]


@dataclass(frozen=True, eq=False)
class SourceImages:
    frames: Sequence[Frame]  # one for each slice, time by time

    @property
    def path(self) -> Path:
        return self.frames[0].image.file.path

    @property
    def whole(self) -> bool:
        """Whether the values came in steps of 1."""
        return all(frame.scaling.gives_whole_steps and not frame.image.holds_floats for frame in self.frames)

    def header(self, image: int) -> Dataset:
        return copying.header_for(self.frames[image])

    def cropped(self, kept: range, slices: int) -> "SourceImages":
        return SourceImages(_within(self.frames, kept, slices))

    def joined(self, others: Sequence[Provenance | None]) -> "SourceImages | None":
        alike = [each for each in others if isinstance(each, SourceImages)]
        frames = [frame for each in (self, *alike) for frame in each.frames]
        return SourceImages(frames) if len(alike) == len(others) else None

    def tags(self, image: int) -> list[TagRow]:
        frame = self.frames[image]
        header = frame.image.header
        file = TagRow("", "File", str(frame.image.file))
        return [file, *browsing.rows_of(header.file_meta), *browsing.rows_of(header, frame.number)]

    def to_json(self, *, keep_identity: bool) -> dict[str, Any]:
        headers = map(self.header, range(len(self.frames)))
        return stored_tags.to_json(headers, whole=self.whole, keep_identity=keep_identity)


@dataclass(frozen=True, eq=False)
class StoredTags:
    """What a file of ours has kept of the source images."""

    path: Path
    images: Sequence[stored_tags.Values]
    whole: bool

    def header(self, image: int) -> Dataset:
        return stored_tags.header_of(self.images[image])

    def cropped(self, kept: range, slices: int) -> "StoredTags":
        return replace(self, images=_within(self.images, kept, slices))

    def joined(self, others: Sequence[Provenance | None]) -> "StoredTags | None":
        parts = [each for each in (self, *others) if isinstance(each, StoredTags)]
        images = [image for each in parts for image in each.images]
        return (
            StoredTags(self.path, images, all(each.whole for each in parts))
            if len(parts) > len(others)
            else None
        )

    def tags(self, image: int) -> list[TagRow]:
        return list(browsing.rows_of(self.header(image)))

    def to_json(self, *, keep_identity: bool) -> dict[str, Any]:
        headers = map(stored_tags.header_of, self.images)
        return stored_tags.to_json(headers, whole=self.whole, keep_identity=keep_identity)


def source_of(volume: Volume) -> SourceImages | StoredTags | None:
    """None for a volume that did not come from DICOM."""
    return volume.provenance if isinstance(volume.provenance, SourceImages | StoredTags) else None
