"""Long work on QThreads. It reports by signal, and the newest request supersedes older ones."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PyQt6.QtCore import QObject, QThread, pyqtSignal

from tensorviewer.errors import Cancelled, TensorViewerError

_STACK_BYTES = 8 << 20  # OpenBLAS overflows the 512 kB that macOS gives a thread
_NICENESS = 8
_PROGRESS_SECONDS = 0.05


PAUSE = threading.Lock()
"""While the window holds this, workers stop at their next `progress`, and so let go of the BLAS."""


def message_for(error: BaseException) -> str:
    if isinstance(error, TensorViewerError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try lower ranks, or crop the scan."
    logging.getLogger(__name__).error("Unexpected error", exc_info=error)
    return f"Unexpected error: {type(error).__name__}: {error}"


def make_way_for_the_window(thread_id: int) -> None:
    """Lower a thread's priority. On Linux, where QThread's own priorities do nothing."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(
                os.PRIO_PROCESS, thread_id, os.getpriority(os.PRIO_PROCESS, os.getpid()) + _NICENESS
            )


class Job(QThread):
    """`work` runs on the thread, and may call `progress` and `report`. The handlers run in the window's."""

    progressed = pyqtSignal(float)
    reported = pyqtSignal(object)

    def __init__(
        self,
        label: str,
        work: Callable[["Job"], Any],
        on_done: Callable[[Any], object] = lambda _: None,
        *,
        on_end: Callable[[], object] = lambda: None,
        background: bool = False,
    ) -> None:
        super().__init__()
        self.setStackSize(_STACK_BYTES)
        self.label, self.background = label, background
        self.on_done, self.on_end = on_done, on_end  # after success; and however it ended, unless superseded
        self.outcome: Any = None
        self.failure: str | None = None
        self.succeeded = self.cancelled = self.superseded = False
        self._work, self._last_progress = work, 0.0

    def run(self) -> None:
        make_way_for_the_window(threading.get_native_id())
        try:
            self.outcome, self.succeeded = self._work(self), True
        except Cancelled:
            pass
        except Exception as error:
            self.failure = message_for(error)

    def progress(self, fraction: float) -> None:
        with PAUSE:
            if self.cancelled:
                raise Cancelled
        if (now := time.monotonic()) - self._last_progress > _PROGRESS_SECONDS:
            self._last_progress = now
            self.progressed.emit(fraction)

    def report(self, deliver: Callable[[], object]) -> None:
        """Have `deliver` called in the window's thread, unless the job is superseded by then."""
        self.reported.emit(deliver)

    def release(self) -> None:
        """The handlers often refer to the job, and that cycle would keep whole volumes alive."""
        del self._work, self.on_done, self.on_end, self.outcome


class Lane(QObject):
    """Runs one job at a time."""

    changed = pyqtSignal()
    started = pyqtSignal()  # a job that the person asked for
    progressed = pyqtSignal()
    failed = pyqtSignal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.fraction = 0.0
        self._running: Job | None = None
        self._waiting: Job | None = None

    @property
    def job(self) -> Job | None:
        """The job whose result is awaited."""
        return self._waiting or (None if self._running is None or self._running.superseded else self._running)

    @property
    def is_idle(self) -> bool:
        return self._running is None and self._waiting is None

    def start(self, job: Job) -> None:
        self.drop()
        self._waiting = job
        if not job.background:
            self.started.emit()
        self._advance()

    def cancel(self) -> None:
        """Ask the job to stop. What it still reports is delivered."""
        if self._running is not None:
            self._running.cancelled = True
        if (waiting := self._waiting) is not None:
            self._waiting = None
            waiting.on_end()
            waiting.release()
        self.changed.emit()

    def drop(self) -> None:
        """Stop the job and hear no more of it."""
        if self._waiting is not None:
            self._waiting.release()
        self._waiting = None
        if self._running is not None:
            self._running.cancelled = self._running.superseded = True

    def wait(self) -> None:
        if self._running is not None:
            self._running.wait()

    def _advance(self) -> None:
        if self._running is None and (job := self._waiting) is not None:
            self._running, self._waiting, self.fraction = job, None, 0.0
            job.progressed.connect(self._on_progress)
            job.reported.connect(self._on_report)
            job.finished.connect(self._on_finished)
            job.start()
        self.changed.emit()

    def _on_progress(self, fraction: float) -> None:
        self.fraction = fraction
        self.progressed.emit()

    def _on_report(self, deliver: Callable[[], object]) -> None:
        if self._running is not None and not self._running.superseded:
            deliver()

    def _on_finished(self) -> None:
        job = self._running
        assert job is not None
        job.wait()
        self._running = None
        if not job.superseded:
            if job.succeeded:
                job.on_done(job.outcome)
            elif job.failure:
                self.failed.emit(job.failure)
            job.on_end()
        job.release()
        self._advance()
