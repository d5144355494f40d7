"""What a format needs in order to write a volume back faithfully."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, runtime_checkable


class TagRow(NamedTuple):
    """One line of a tag browser. All of it is plain text from the file, and may identify the patient."""

    tag: str
    name: str
    value: str
    depth: int = 0  # within sequences


class Provenance(Protocol):
    """Only its format looks inside."""

    @property
    def path(self) -> Path:
        """A file that the voxels were read from."""

    def cropped(self, kept: range, slices: int) -> "Provenance":
        """For the volume that keeps these of so many slices, at every time."""


@runtime_checkable
class Tagged(Provenance, Protocol):
    """A provenance with tags for each image. An image's index counts the slices, time by time."""

    def joined(self, others: Sequence[Provenance | None]) -> Provenance | None:
        """For this volume followed by the others; None if theirs are of another kind."""

    def tags(self, image: int) -> list[TagRow]:
        """All that the source says of one image."""

    def to_json(self, *, keep_identity: bool) -> dict[str, Any]:
        """The key "format" says whose tags they are."""
