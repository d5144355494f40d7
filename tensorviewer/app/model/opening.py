"""Opening, choosing and cropping scans. The open scan stays until its successor is ready."""

from dataclasses import dataclass, replace
from pathlib import Path

from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer import volumes
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Scan, Session
from tensorviewer.arrays import Array
from tensorviewer.progress import Progress, portion
from tensorviewer.runs.quality import usual_range, value_range
from tensorviewer.volumes import Listing, Volume, VolumeError
from tensorviewer.volumes.entry import Entry

THUMBNAIL_SIDE = 96
_MOST_THUMBNAILS = 100


@dataclass(frozen=True)
class OpenRequest:
    path: Path | None  # None for the demo
    index: int | None = None
    keep_padding: bool = False
    lazy: bool | None = None


@dataclass(frozen=True)
class Choice:
    """Several volumes, of which the person must pick one."""

    request: OpenRequest
    listing: Listing
    thumbnails: list[Array | None]


def _thumbnail(entry: Entry) -> Array | None:
    try:
        image = entry.middle_slice()
    except VolumeError:
        return None  # opening it will say why
    step = max(1, max(image.shape) // (2 * THUMBNAIL_SIDE))
    return image[::step, ::step].copy()


def _choice(request: OpenRequest, listing: Listing, progress: Progress) -> Choice:
    thumbnails: list[Array | None] = []
    for at, entry in enumerate(listing.entries):
        progress(at / len(listing.entries))
        thumbnails.append(_thumbnail(entry) if at < _MOST_THUMBNAILS else None)
    return Choice(request, listing, thumbnails)


def _scan(volume: Volume, job: Job) -> Scan:
    return Scan(volume, value_range(volume, portion(job.progress, 0.95, 1)), usual_range(volume))


class Opener(QObject):
    choice_needed = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.request = OpenRequest(None)  # of the open scan

    def open(self, request: OpenRequest, listing: Listing | None = None) -> None:
        def work(job: Job) -> Scan | Choice:
            if request.path is None:
                return _scan(volumes.demo(job.progress), job)
            found = listing or volumes.inspect(request.path, portion(job.progress, 0, 0.3))
            rest = portion(job.progress, 0.3, 0.95)
            if request.index is None and found.default is None:
                return _choice(request, found, rest)
            volume = found.load(
                request.index, keep_padding=request.keep_padding, lazy=request.lazy, progress=rest
            )
            return replace(_scan(volume, job), listing=found, index=request.index)

        def done(outcome: Scan | Choice) -> None:
            if isinstance(outcome, Choice):
                self.choice_needed.emit(outcome)
            else:
                self.request = request
                self._session.set_scan(outcome)

        name = "the demo scan" if request.path is None else request.path.name
        self._session.loading.start(Job(f"Opening {name}", work, done))

    def choose_again(self) -> None:
        if (scan := self._session.scan) and (listing := scan.listing):
            request = self.request
            job = Job(
                "Listing volumes",
                lambda job: _choice(request, listing, job.progress),
                self.choice_needed.emit,
            )
            self._session.loading.start(job)

    def crop(self, box: tuple[slice, ...]) -> None:
        whole = self._session.scan
        assert whole is not None

        def work(job: Job) -> Scan:
            return replace(_scan(whole.volume.crop(*box), job), listing=whole.listing, whole=whole)

        self._session.loading.start(Job("Cropping", work, self._session.set_scan))

    def undo_crop(self) -> None:
        if (scan := self._session.scan) and scan.whole:
            self._session.set_scan(scan.whole)
