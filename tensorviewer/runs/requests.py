"""Which scan to open, and how to read it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tensorviewer import volumes
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.volumes import Listing, Volume, VolumeError, phantom
from tensorviewer.volumes.spacing import with_spacing


@dataclass(frozen=True)
class OpenRequest:
    """The fields are those of `volumes.load`."""

    path: Path | None  # None for the demo
    index: int | None = None
    keep_padding: bool = False
    lazy: bool | None = None
    low_dose: bool = False  # of the demo
    join: bool = False
    spacing: tuple[float, ...] | None = None

    def load_from(self, listing: Listing, progress: Progress) -> Volume:
        return listing.load(
            self.index,
            keep_padding=self.keep_padding,
            lazy=self.lazy,
            progress=progress,
            join=self.join,
            spacing=self.spacing,
        )

    def demo(self, progress: Progress) -> tuple[Volume, Volume | None]:
        """The scan, and for the low-dose one the same without noise."""
        volume, truth = phantom.low_dose_demo(progress) if self.low_dose else (volumes.demo(progress), None)
        return with_spacing(volume, self.spacing) if self.spacing else volume, truth


def load_beside(
    scan: Volume,
    path: str,
    index: int | None = None,
    *,
    keep_padding: bool = False,
    join: bool = False,
    spacing: tuple[float, ...] | None = None,
    progress: Progress = silent,
) -> Volume:
    """A second volume. If the scan is on disk, so is this one, where its format allows that."""
    listing = volumes.inspect(path, portion(progress, 0, 0.3))
    rest = portion(progress, 0.3, 1)
    load = partial(listing.load, index, keep_padding=keep_padding, join=join, spacing=spacing, progress=rest)
    if scan.is_lazy:
        with suppress(VolumeError):  # any other fault is met again below
            return load(lazy=True)
    return load()
