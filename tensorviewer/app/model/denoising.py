"""The denoiser's preview of the slices in view, which follows the sidebar."""

from PyQt6.QtCore import QObject, Qt

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.settings import DENOISE
from tensorviewer.runs.run import SLICE_PREVIEW, Context
from tensorviewer.runs.tasks.denoise import Denoise, NoiseSurvey


class Denoising(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._followed: Denoise | None = None  # None while another task is chosen
        self._surveying: tuple[Job, float | None] | None = None
        session.setup.changed.connect(self._on_setup)
        session.scan_changed.connect(self._begin, Qt.ConnectionType.QueuedConnection)

    def _on_setup(self) -> None:
        session, before = self._session, self._followed
        self._followed = session.setup.denoise() if session.setup.task == DENOISE else None
        if self._followed == before:
            return
        if before is None:
            self._begin()
        elif self._followed is not None:
            self.preview()
        else:
            session.previewing.drop()
            if session.shown is None or session.shown.stop_reason == SLICE_PREVIEW:
                session.show(next(reversed(session.runs.values()), session.preview))

    def _begin(self) -> None:
        """A denoised volume that is in view stays there."""
        shown = self._session.shown
        if self._followed and not (shown and shown.task.removes_noise):
            self.preview()

    def preview(self) -> None:
        session, scan, task = self._session, self._session.scan, self._followed
        if scan is None or task is None:
            return
        if scan.survey is not None and scan.survey.deviation == task.deviation:
            session.show(task.preview(scan.survey))
            return
        session.show(None)
        if self._surveying == (session.previewing.job, task.deviation):
            return
        scheduler = session.scheduler or None

        def work(job: Job) -> NoiseSurvey:
            return task.survey(scan.volume, Context(progress=job.progress, scheduler=scheduler))

        def done(survey: NoiseSurvey) -> None:
            scan.survey = survey
            if survey.deviation is None and not session.setup.knows_deviation:
                session.setup.update(deviation=float(f"{survey.preview.noise:.3g}"))  # to start from
            if session.shown is None:  # or the person has picked a run since
                self.preview()

        self._surveying = Job("Measuring the noise", work, done, background=True), task.deviation
        session.previewing.start(self._surveying[0])
