"""Opening, choosing, cropping and replacing scans. The open scan stays until its successor is ready."""

from dataclasses import dataclass, replace

from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer import volumes
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.settings import APPROXIMATE, DENOISE
from tensorviewer.arrays import Array
from tensorviewer.progress import Progress, portion
from tensorviewer.runs.body import usual_range
from tensorviewer.runs.quality import value_range
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.volumes import Listing, Volume, VolumeError
from tensorviewer.volumes.entry import Entry

THUMBNAIL_SIDE = 96
_MOST_THUMBNAILS = 100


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


def _made_from(parent: Scan, volume: Volume, job: Job) -> Scan:
    made = _scan(volume, job)
    return replace(made, parent=parent, listing=parent.listing, index=parent.index, truth=parent.truth)


class Opener(QObject):
    choice_needed = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.request = OpenRequest(None)  # of the open scan

    def open(self, request: OpenRequest, listing: Listing | None = None) -> None:
        def work(job: Job) -> Scan | Choice:
            if request.path is None:
                volume, truth = request.demo(job.progress)
                return replace(_scan(volume, job), truth=truth)
            found = listing or volumes.inspect(request.path, portion(job.progress, 0, 0.3))
            rest = portion(job.progress, 0.3, 0.95)
            if request.index is None and found.default is None and not request.join:
                return _choice(request, found, rest)
            volume = request.load_from(found, rest)
            return replace(_scan(volume, job), listing=found, index=request.index)

        def done(outcome: Scan | Choice) -> None:
            if isinstance(outcome, Choice):
                self.choice_needed.emit(outcome)
            else:
                self.request = request
                self._session.set_scan(outcome)
                if request.low_dose:
                    self._session.setup.update(task=DENOISE)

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
            truth = whole.truth and whole.truth.crop(*box)
            return replace(_made_from(whole, whole.volume.crop(*box), job), box=box, truth=truth)

        self._session.loading.start(Job("Cropping", work, self._session.set_scan))

    @property
    def can_use_as_scan(self) -> bool:
        session = self._session
        is_denoised = session.number_of(session.shown) and session.shown and session.shown.task.removes_noise
        return bool(is_denoised and not session.is_solving)

    def use_as_scan(self) -> None:
        """Make the run in view the scan, or go back to the scan that was made of it before."""
        session, source, run = self._session, self._session.scan, self._session.shown
        if source is None or run is None or not self.can_use_as_scan:
            return
        earlier = next((each for each in session.scans if each.run is run), None)

        def work(job: Job) -> Scan:
            return earlier or replace(_made_from(source, run.as_volume(source.volume), job), run=run)

        def done(scan: Scan) -> None:
            session.setup.update(task=APPROXIMATE)
            session.set_scan(scan)
            session.announced.emit("The denoised volume is now the scan. Ctrl+Z goes back.")

        session.loading.start(Job("Taking the denoised volume", work, done))

    def undo(self) -> None:
        if (scan := self._session.scan) and scan.parent:
            self._session.set_scan(scan.parent)
