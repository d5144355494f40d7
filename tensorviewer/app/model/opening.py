"""Opening, choosing, cropping and replacing scans. The open scan stays until its successor is ready."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject, pyqtBoundSignal, pyqtSignal

from tensorviewer import volumes
from tensorviewer.app.model.choosing import Choice
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.settings import APPROXIMATE, DENOISE
from tensorviewer.progress import portion
from tensorviewer.runs.body import usual_range
from tensorviewer.runs.project import files
from tensorviewer.runs.project.reference import ScanNotFoundError
from tensorviewer.runs.quality import value_range
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.runs.run import Run
from tensorviewer.volumes import Listing, Volume


@dataclass(frozen=True)
class OpenedProject:
    path: Path
    project: files.Project
    scans: list[Scan]


def _scan(volume: Volume, job: Job, **fields: Any) -> Scan:
    return Scan(volume, value_range(volume, portion(job.progress, 0.95, 1)), usual_range(volume), **fields)


def _opened(volume: Volume, request: OpenRequest, job: Job, **fields: Any) -> Scan:
    return _scan(volume, job, request=request, wants_preview=not volume.derivations, **fields)


def _made_from(
    parent: Scan, volume: Volume, job: Job, box: tuple[slice, ...] | None = None, run: Run | None = None
) -> Scan:
    truth = parent.truth.crop(*box) if parent.truth and box else parent.truth
    inherited = {
        "listing": parent.listing,
        "request": parent.request,
        "drawings": () if box else parent.drawings,
    }
    return _scan(volume, job, parent=parent, truth=truth, box=box, run=run, **inherited)


class Opener(QObject):
    """Before runs would be lost, it emits a function that goes on. Whoever listens asks the person."""

    leaving = pyqtSignal(object)  # for another scan
    turning = pyqtSignal(object)  # to a scan made from the same one, which stops a run under way
    choice_needed = pyqtSignal(object)
    project_opened = pyqtSignal(object)
    scan_missing = pyqtSignal(str, object)  # why; and a function that tries a path

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session

    @property
    def request(self) -> OpenRequest:
        """Of the open scan."""
        return self._session.scan.request if self._session.scan else OpenRequest(None)

    def _with_consent(
        self, ask: pyqtBoundSignal, given: int | None, proceed: Callable[[int], object]
    ) -> None:
        """Consent is the count of tasks started when it was given, and holds until another is started."""
        if given == self._session.starts:
            proceed(given)
        else:
            ask.emit(lambda: proceed(self._session.starts))

    def open(self, request: OpenRequest, listing: Listing | None = None, consent: int | None = None) -> None:
        def work(job: Job) -> Scan | Choice:
            if request.path is None:
                volume, truth = request.demo(job.progress)
                return _opened(volume, request, job, truth=truth)
            found = listing or volumes.inspect(request.path, portion(job.progress, 0, 0.3))
            rest = portion(job.progress, 0.3, 0.95)
            if request.index is None and found.default is None and not request.join:
                return Choice.of(found, rest)
            return _opened(request.load_from(found, rest), request, job, listing=found)

        def show(scan: Scan) -> None:
            self._session.set_scan(scan)
            if request.low_dose:
                self._session.setup.update(task=DENOISE)

        def done(consent: int, outcome: Scan | Choice) -> None:
            if isinstance(outcome, Choice):
                self._offer(outcome, request, consent)
            else:
                self._with_consent(self.leaving, consent, lambda _: show(outcome))

        name = "the demo scan" if request.path is None else request.path.name
        self._with_consent(
            self.leaving,
            consent,
            lambda given: self._session.loading.start(Job(f"Opening {name}", work, partial(done, given))),
        )

    def _offer(self, choice: Choice, request: OpenRequest, consent: int | None) -> None:
        def take(index: int, join: bool) -> None:
            self.open(replace(request, index=index, join=join), choice.listing, consent)

        self.choice_needed.emit(replace(choice, take=take))

    def choose_again(self) -> None:
        if (scan := self._session.scan) and (listing := scan.listing):
            offer = partial(self._offer, request=replace(self.request, spacing=None), consent=None)
            self._session.loading.start(
                Job("Listing volumes", lambda job: Choice.of(listing, job.progress), offer)
            )

    def open_project(
        self, path: Path, hints: Sequence[Path] = (), consent: int | None = None, scan: Path | None = None
    ) -> None:
        def work(job: Job) -> OpenedProject | str:
            try:
                project, found = files.load(
                    path, scan=scan, hints=hints, progress=portion(job.progress, 0, 0.95)
                )
            except ScanNotFoundError as error:
                return str(error)
            scans = [_opened(found.volume, found.request, job, listing=found.listing, truth=found.truth)]
            for sheet in project.sheets[1:]:
                scans.append(
                    _made_from(scans[sheet.parent or 0], sheet.volume, job, sheet.box, sheet.made_by)
                )
            return OpenedProject(path, project, scans)

        def done(consent: int, outcome: OpenedProject | str) -> None:
            if isinstance(outcome, str):
                self.scan_missing.emit(outcome, partial(self.open_project, path, (), consent))
            elif consent == self._session.starts:
                self.project_opened.emit(outcome)
            else:  # read anew, since the answer may be to save into this very file
                self.open_project(path, hints, None, scan)

        self._with_consent(
            self.leaving,
            consent,
            lambda given: self._session.loading.start(
                Job(f"Opening {path.name}", work, partial(done, given))
            ),
        )

    def _derive(self, label: str, work: Callable[[Job], Scan], show: Callable[[Scan], object]) -> None:
        def done(consent: int, scan: Scan) -> None:
            self._with_consent(self.turning, consent, lambda _: show(scan))

        self._with_consent(
            self.turning,
            None,
            lambda given: self._session.loading.start(Job(label, work, partial(done, given))),
        )

    def crop(self, box: tuple[slice, ...]) -> None:
        whole = self._session.scan
        assert whole is not None
        self._derive(
            "Cropping",
            lambda job: _made_from(whole, whole.volume.crop(*box), job, box),
            self._session.set_scan,
        )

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
            return earlier or _made_from(source, run.as_volume(source.volume), job, run=run)

        def show(scan: Scan) -> None:
            session.setup.update(task=APPROXIMATE)
            session.set_scan(scan)
            session.announced.emit("The denoised volume is now the scan. Ctrl+Z goes back.")

        self._derive("Taking the denoised volume", work, show)

    def go_to(self, scan: Scan) -> None:
        if scan is not self._session.scan:
            self.turning.emit(partial(self._session.set_scan, scan))

    def undo(self) -> None:
        if (scan := self._session.scan) and scan.parent:
            self.go_to(scan.parent)
