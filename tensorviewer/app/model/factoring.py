"""The factors of the run in view, found on a worker while a plot wants them."""

from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.runs.factors import Component, Factors, has_factors
from tensorviewer.runs.run import PREVIEW, RUNNING, Run


class Factoring(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session, view: View) -> None:
        super().__init__(session)
        self._session, self._view = session, view
        self.factors: Factors | None = None  # those of the run before stay until the next are ready
        self._run: Run | None = None
        session.scan_changed.connect(self._forget)
        for signal in (session.shown_changed, view.arranged, session.factoring.changed):
            signal.connect(self._follow)

    @property
    def hint(self) -> str:
        """Why there are no factors."""
        run = self._session.shown
        if run is None:
            return "Press Run to see the factors"
        if run.stop_reason == RUNNING:
            return "Working…"
        return "Finding the factors…" if has_factors(run.voxels) else "This run is no Tucker or matrix model"

    @property
    def component(self) -> Component | None:
        """The one that is pointed at, or else the one that was chosen."""
        return self.factors.clipped(self._view.pointed or self._view.component) if self.factors else None

    def _forget(self) -> None:
        self._session.factoring.drop()
        self._set(None)
        self._run = None

    def _set(self, factors: Factors | None) -> None:
        if factors is not self.factors:
            self.factors = factors
            self.changed.emit()

    def _follow(self) -> None:
        run, lane = self._session.shown, self._session.factoring
        is_wanted = self._session.scan and self._view.shows_components
        if not (is_wanted and run and run.stop_reason != RUNNING and has_factors(run.voxels)):
            self._forget()
        elif run is not self._run and lane.job is None:  # a dragged slider must not starve it
            self._run = run

            def work(job: Job) -> Factors:
                return Factors.of(run.voxels, job.progress, is_ordered=run.stop_reason == PREVIEW)

            lane.start(Job("Finding the factors", work, self._set, background=True))
