"""Exports, in the background."""

from dataclasses import dataclass, field
from pathlib import Path

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.volumes import Volume, saving
from tensorviewer.volumes.formats.format import WriteOptions


@dataclass(frozen=True)
class Export:
    volume: Volume
    path: Path
    options: WriteOptions = field(default_factory=WriteOptions)

    def check(self) -> None:
        saving.check_export(self.volume, self.path, self.options)

    def start(self, session: Session) -> None:
        def work(job: Job) -> None:
            saving.export(self.volume, self.path, self.options, job.progress)

        def end() -> None:
            if not job.failure:
                session.announced.emit(
                    f"Exported to {self.path}" if job.succeeded else "Export cancelled; nothing was written."
                )

        job = Job(f"Exporting {self.path.name}", work, on_end=end)
        session.exporting.start(job)
