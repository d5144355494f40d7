"""Telling the same image, found twice, from two images."""

from collections.abc import Hashable, Iterable

from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.formats.dicom import clues, tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.formats.dicom.stacks import grouped, location_of


def without_copies(frames: Iterable[Frame]) -> tuple[list[Frame], list[Skipped]]:
    """Keep the first of each image. A UID alone decides nothing: anonymisers repeat them, and renew them."""
    kept, skipped = [], {}
    for alike in grouped(frames, _place_and_time):
        groups = [alike]
        if len(alike) > 1:
            groups = grouped(alike, _instance)
            if len(groups) > 1 and alike[0].position is not None:
                pixels = {frame: _content(group[0]) for group in groups for frame in group}
                groups = grouped(alike, pixels.__getitem__)
        for first, *copies in groups:
            kept.append(first)
            for copy in copies:
                skipped[copy.image.file] = Skipped(str(copy.image.file), f"a copy of {first.image.file.name}")
    return kept, list(skipped.values())


def _place_and_time(frame: Frame) -> Hashable:
    return (
        frame.series[:-1],
        frame.variant[1:],
        frame.moment,
        None if frame.position is None else frame.position.tobytes(),
    )


def _content(frame: Frame) -> Hashable:
    """Blank images are alike in their pixels, whatever their phase or slice."""
    labels = tuple(clue.read(frame) for clue in clues.CLUES if clue.kind is clues.Kind.LABEL)
    return frame.image.digest, labels, location_of(frame)


def _instance(frame: Frame) -> Hashable:
    """The same for one image in two encodings."""
    uid = tags.text(frame.image.header, "SOPInstanceUID")
    return uid if uid and frame.instance is not None else (uid, frame.image.digest)
