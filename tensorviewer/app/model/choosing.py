"""Several volumes, of which the person must pick one."""

from collections.abc import Callable
from dataclasses import dataclass

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.volumes import Listing, VolumeError
from tensorviewer.volumes.entry import Entry

THUMBNAIL_SIDE = 64
_MOST_THUMBNAILS = 100


def _thumbnail(entry: Entry) -> Array | None:
    try:
        image = entry.middle_slice()
    except VolumeError:
        return None  # opening it will say why
    step = max(1, max(image.shape) // (2 * THUMBNAIL_SIDE))
    return image[::step, ::step].copy()


@dataclass(frozen=True)
class Choice:
    listing: Listing
    thumbnails: list[Array | None]
    take: Callable[[int, bool], object] = lambda _index, _join: None

    @classmethod
    def of(cls, listing: Listing, progress: Progress) -> "Choice":
        thumbnails: list[Array | None] = []
        for at, entry in enumerate(listing.entries):
            progress(at / len(listing.entries))
            thumbnails.append(_thumbnail(entry) if at < _MOST_THUMBNAILS else None)
        return cls(listing, thumbnails)
