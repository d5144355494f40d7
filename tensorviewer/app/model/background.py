"""Work that nobody has to ask for: the spectrum of the scan, and the quality of what is shown.

It shares its lane with the solvers and gives way to them, so it never disturbs their timings.
"""

import math
from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.settings import DENOISE
from tensorviewer.app.model.view import View
from tensorviewer.progress import portion
from tensorviewer.runs import labels, masks, quality, similarity
from tensorviewer.runs.run import ALL_VOXELS, PREVIEW, Run
from tensorviewer.solvers import SolverError, Spectrum
from tensorviewer.volumes import limits

_ROOM_FOR_A_COPY = 0.7  # of the limit for one volume
_PAINT_MS = 40  # the window draws what has just arrived before the cores are taken again
_DRAG_MS = 150  # the same for the window's width and level
_SETTLE_MS = 400  # a slider at rest for this long is worth measuring


class Background(QObject):
    def __init__(self, session: Session, view: View) -> None:
        super().__init__(session)
        self._session, self._view = session, view
        self._window = view.window
        self._is_for_window = False  # whether what is being measured depends on it
        self._measuring: Job | None = None
        self._preparing: Job | None = None  # the spectrum
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._resume)
        session.activity_changed.connect(self._schedule)
        session.setup.changed.connect(self._on_setup)
        session.shown_changed.connect(self._on_shown)
        view.changed.connect(self._on_view)

    @property
    def is_settled(self) -> bool:
        return not self._timer.isActive() and all(lane.is_idle for lane in self._session.lanes)

    def _schedule(self) -> None:
        shown, scan = self._session.shown, self._session.scan
        is_new_preview = (
            shown and shown.stop_reason == PREVIEW and scan and scan.spectrum and shown not in scan.qualities
        )
        self._timer.start(_SETTLE_MS if is_new_preview else _PAINT_MS)

    def _on_setup(self) -> None:
        session = self._session
        job = session.computing.job
        if session.setup.task == DENOISE and job is not None and job is self._preparing:
            session.computing.drop()
        self._schedule()

    def _on_shown(self) -> None:
        if self._measuring is not None and self._session.computing.job is self._measuring:
            self._session.computing.drop()
        self._schedule()

    def _on_view(self) -> None:
        if self._view.window != self._window:
            self._window = self._view.window
            if self._is_for_window:
                self._on_shown()
            if self._session.computing.job is None and self._session.shown:
                self._timer.start(_DRAG_MS)

    def _resume(self) -> None:
        session, scan = self._session, self._session.scan
        if scan is None or not session.computing.is_idle:
            return
        run, self._measuring = session.shown, None
        self._is_for_window = False
        # The denoiser's preview has no use for the spectrum, and needs the cores.
        if scan.spectrum is None and not scan.spectrum_problem and session.setup.task != DENOISE:
            self._find_spectrum(scan)
        elif run is None or not run.is_whole:
            return
        elif run not in scan.qualities:
            self._measure(scan, run)
        elif scan.similarities.get(run, (None,))[0] != self._view.window:
            self._measure_as_seen(scan, run)
        elif scan.labels and run not in scan.structures:
            self._measure_structures(scan, run, scan.labels)

    def _find_spectrum(self, scan: Scan) -> None:
        draft = scan.draft

        def work(job: Job) -> Spectrum | str:
            nbytes = scan.volume.size * scan.volume.data.dtype.itemsize
            if not scan.volume.is_lazy and nbytes > _ROOM_FOR_A_COPY * limits.memory_limit():
                return "The live ranks need a second copy of the volume, and memory is too short for that."
            try:
                return (
                    draft.completed(job.progress)
                    if draft
                    else Spectrum(scan.volume.data, job.progress, draft=True)
                )
            except SolverError as error:
                return str(error)

        def done(outcome: Spectrum | str) -> None:
            if isinstance(outcome, str):
                scan.spectrum_problem = outcome
            elif outcome.is_complete:
                numbers, errors = outcome.frontier()
                scan.spectrum = outcome
                scan.draft = None
                scan.frontier = (numbers * scan.volume.data.dtype.itemsize, errors)
            else:
                scan.draft = outcome

        def end() -> None:
            scan.spectrum_problem = job.failure or scan.spectrum_problem
            self._session.spectrum_changed.emit()

        job = self._preparing = Job(
            "Preparing the higher ranks" if draft else "Preparing the live ranks",
            work,
            done,
            on_end=end,
            background=True,
        )
        self._session.computing.start(job)

    def _measure(self, scan: Scan, run: Run) -> None:
        true_errors: dict[Run | None, float] = {}

        def work(job: Job) -> quality.Quality:
            rebuilt = scan.volume.derive(run.voxels)
            if scan.truth is not None and run.covers == ALL_VOXELS:
                for key, volume in ((None, scan.volume), (run, rebuilt)):
                    distance = quality.norms(scan.truth, volume, portion(job.progress, 0, 0))[2]
                    true_errors[key] = distance / math.sqrt(volume.size)
            return quality.measure(scan.volume, rebuilt, job.progress, masks.counted_by(run, scan.volume))

        def keep(found: quality.Quality | None) -> None:
            scan.qualities[run] = found
            scan.true_errors |= true_errors

        self._start_measuring(work, keep)

    def _measure_as_seen(self, scan: Scan, run: Run) -> None:
        volume, window, self._is_for_window = scan.volume, self._view.window, True

        def work(job: Job) -> float | None:
            known = masks.counted_by(run, volume)
            return similarity.as_seen(volume, volume.derive(run.voxels), window, job.progress, known)

        self._start_measuring(work, lambda ssim: scan.similarities.update({run: (window, ssim)}))

    def _measure_structures(self, scan: Scan, run: Run, marks: labels.Labels) -> None:
        def work(job: Job) -> list[labels.Structure]:
            known = masks.counted_by(run, scan.volume)
            return labels.structures(scan.volume, scan.volume.derive(run.voxels), marks, job.progress, known)

        self._start_measuring(work, lambda found: scan.structures.update({run: found}))

    def _start_measuring(self, work: Callable[[Job], object], keep: Callable[[Any], None]) -> None:
        """After a failure None is kept, so that it is not tried again."""

        def end() -> None:
            keep(job.outcome)
            self._session.quality_changed.emit()

        job = self._measuring = Job("Measuring", work, on_end=end, background=True)
        self._session.computing.start(job)
