"""Work that nobody has to ask for: the spectrum of the scan, and the quality of what is shown.

It shares its lane with the solvers and gives way to them, so it never disturbs their timings.
"""

from PyQt6.QtCore import QObject, QTimer

from tensorviewer.analysis import quality
from tensorviewer.analysis.runs import Run
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import PREVIEW, RUNNING, Scan, Session
from tensorviewer.solvers import SolverError, Spectrum
from tensorviewer.solvers.kernels import Array

_SETTLE_MS = 400  # a slider at rest for this long is worth measuring


class Background(QObject):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._measuring: Job | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._resume)
        session.activity_changed.connect(self._schedule)
        session.shown_changed.connect(self._on_shown)

    @property
    def is_settled(self) -> bool:
        return not self._timer.isActive() and all(lane.is_idle for lane in self._session.lanes)

    def _schedule(self) -> None:
        shown = self._session.shown
        self._timer.start(_SETTLE_MS if shown and shown.stop_reason == PREVIEW else 0)

    def _on_shown(self) -> None:
        if self._measuring is not None and self._session.computing.job is self._measuring:
            self._session.computing.drop()
        self._schedule()

    def _resume(self) -> None:
        session, scan = self._session, self._session.scan
        if scan is None or not session.computing.is_idle:
            return
        run, self._measuring = session.shown, None
        if scan.spectrum is None and not scan.spectrum_problem:
            self._find_spectrum(scan)
        elif run and run.stop_reason != RUNNING and run not in scan.qualities and not scan.volume.is_lazy:
            self._measure(scan, run)

    def _find_spectrum(self, scan: Scan) -> None:
        def work(job: Job) -> tuple[Spectrum, tuple[Array, Array]] | str:
            try:
                spectrum = Spectrum(scan.volume.data, job.progress)
            except SolverError as error:
                return str(error)
            numbers, errors = spectrum.frontier()
            return spectrum, (numbers * scan.volume.data.dtype.itemsize, errors)

        def done(outcome: tuple[Spectrum, tuple[Array, Array]] | str) -> None:
            if isinstance(outcome, str):
                scan.spectrum_problem = outcome
            else:
                scan.spectrum, scan.frontier = outcome

        def end() -> None:
            scan.spectrum_problem = job.failure or scan.spectrum_problem
            self._session.spectrum_changed.emit()

        job = Job("Preparing the live ranks", work, done, on_end=end, background=True)
        self._session.computing.start(job)

    def _measure(self, scan: Scan, run: Run) -> None:
        def work(job: Job) -> quality.Quality:
            return quality.measure(scan.volume, scan.volume.derive(run.voxels), job.progress)

        def end() -> None:
            scan.qualities[run] = job.outcome
            self._session.quality_changed.emit()

        job = self._measuring = Job("Measuring", work, on_end=end, background=True)
        self._session.computing.start(job)
