"""The source images of a volume, which travel with it so that an export can copy their headers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.volume import Volume


@dataclass(frozen=True, eq=False)
class SourceImages:
    frames: Sequence[Frame]  # one for each slice, time by time

    @property
    def path(self) -> Path:
        return self.frames[0].image.file.path

    def cropped(self, kept: range, slices: int) -> "SourceImages":
        return SourceImages([frame for at, frame in enumerate(self.frames) if at % slices in kept])


def source_frames(volume: Volume) -> Sequence[Frame]:
    """Empty for a volume that did not come from DICOM."""
    return volume.provenance.frames if isinstance(volume.provenance, SourceImages) else ()
