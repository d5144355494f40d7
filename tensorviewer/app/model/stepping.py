"""Stepping through a finished run. It kept no models, but its task is seeded and can be played again."""

from dataclasses import replace
from functools import partial

from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.errors import Cancelled
from tensorviewer.runs.run import RUNNING, STEP, Context, Run

KEPT_BYTES = 256 << 20  # of models around the step that is asked for


class Stepper(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._run: Run | None = None  # whose steps are kept
        self._steps: dict[int, Run] = {}
        self._coming = range(0)
        self._awaited: int | None = None
        self._job: Job | None = None
        session.shown_changed.connect(self._on_shown)

    @property
    def run(self) -> Run | None:
        """The finished run that is in view, whole or at one of its steps, if it has several."""
        run = self._session.shown_row
        return run if run and run.stop_reason != RUNNING and len(run.history) > 1 else None

    @property
    def index(self) -> int:
        if self._awaited is not None:
            return self._awaited
        return len(self._session.shown.history) - 1 if self._session.shown else 0

    @property
    def _is_replaying(self) -> bool:
        return self._job is not None and self._session.computing.job is self._job

    @property
    def can_step(self) -> bool:
        return self.run is not None and (self._is_replaying or not self._session.is_solving)

    def _on_shown(self) -> None:
        if self._run is not self.run:
            if self._is_replaying:
                self._session.computing.drop()
            self._run, self._steps, self._awaited = None, {}, None

    def go_to(self, index: int) -> None:
        if (run := self.run) is None or not self.can_step:
            return
        self._awaited = None
        if index >= len(run.history) - 1:
            self._session.show(run)
        elif index in self._steps:
            self._session.show(self._steps[index])
        else:
            self._awaited = index
            if not (self._is_replaying and index in self._coming):
                self._replay(run, index)
        self.changed.emit()

    def _replay(self, run: Run, index: int) -> None:
        session, scan = self._session, self._session.scan
        assert scan is not None
        reach = KEPT_BYTES // (2 * run.nbytes)
        wanted = range(max(0, index - reach), min(len(run.history) - 1, index + reach + 1))
        context = Context(scheduler=session.scheduler or None, spectrum=scan.spectrum or scan.draft)

        def work(job: Job) -> None:
            def on_update(so_far: Run) -> None:
                at = len(so_far.history) - 1
                if at in wanted:
                    step = replace(so_far, stop_reason=STEP, step_of=run, history=run.history[: at + 1])
                    job.report(partial(self._keep, at, step))
                if at >= wanted[-1]:
                    raise Cancelled

            run.task.run(scan.volume, replace(context, progress=job.progress, on_update=on_update))

        def end() -> None:
            self._awaited = None
            self.changed.emit()

        self._run, self._steps, self._coming = run, {}, wanted
        self._job = Job(f"Replaying {session.title_of(run)}", work, on_end=end)
        session.computing.start(self._job)

    def _keep(self, index: int, step: Run) -> None:
        self._steps[index] = step
        if index == self._awaited:
            self.go_to(index)
