"""A run's task on every volume under a folder, in the background."""

from collections import Counter
from functools import partial

from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.progress import portion
from tensorviewer.runs.batch import Batch, Plan, Row, Status, plan_batch, run_batch
from tensorviewer.runs.run import Run, Task
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.runs.tasks.preview import Preview
from tensorviewer.runs.tasks.take_file import TakeFile


def task_of(run: Run | None) -> Task | None:
    """What the run stands for on other scans. A file that was taken stands for nothing."""
    if run is None or isinstance(run.task, TakeFile):
        return None
    return Approximate(method="hosvd", rank=run.rank) if isinstance(run.task, Preview) else run.task


class Batching(QObject):
    planned = pyqtSignal()
    row_settled = pyqtSignal(object)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.rows: list[Row] = []
        self.notes: tuple[str, ...] = ()
        self.failure = ""

    @property
    def tally(self) -> str:
        counts = Counter(row.status for row in self.rows)
        return ", ".join(f"{counts[status]} {status}" for status in Status if counts[status])

    def start(self, batch: Batch) -> None:
        def work(job: Job) -> None:
            plan = plan_batch(batch, portion(job.progress, 0, 0))
            job.report(partial(self._take_plan, plan))
            run_batch(plan, lambda row: job.report(partial(self._settle, row)), job.progress)

        def end() -> None:
            self.failure = job.failure or ""
            if self.rows and not job.failure:
                self._session.announced.emit(f"{batch.source.name}: {self.tally}. See {batch.summary}")

        self.rows, self.notes, self.failure = [], (), ""
        self.planned.emit()
        self._session.batching.start(job := Job(f"Applying to {batch.source.name}", work, on_end=end))

    def _take_plan(self, plan: Plan) -> None:
        self.rows, self.notes = list(plan.rows), plan.notes
        self.planned.emit()

    def _settle(self, row: Row) -> None:
        self.rows[row.number] = row
        self.row_settled.emit(row)
