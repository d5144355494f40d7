"""Exports, in the background."""

from dataclasses import dataclass
from pathlib import Path

from tensorviewer import volumes
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Scan, Session
from tensorviewer.archive import files
from tensorviewer.runs.run import Run
from tensorviewer.volumes import saving


@dataclass(frozen=True)
class Export:
    scan: Scan
    run: Run | None  # None for the original
    path: Path
    overwrite: bool = False
    resample: bool = False

    @property
    def is_archive(self) -> bool:
        return self.run in self.scan.archives and self.path.suffix.lower() == ".tvz"

    def check(self) -> None:
        if self.is_archive:
            files.check_target(self.path, self.scan.volume.path, self.overwrite)
        else:
            saving.check_export(self.scan.volume, self.path, overwrite=self.overwrite, resample=self.resample)

    def start(self, session: Session) -> None:
        archive = self.scan.archives[self.run] if self.run and self.is_archive else None
        volume = self.run.as_volume(self.scan.volume) if self.run else self.scan.volume

        def work(job: Job) -> None:
            if archive:
                archive.save(self.path, overwrite=self.overwrite)
            else:
                volumes.save(
                    volume, self.path, overwrite=self.overwrite, resample=self.resample, progress=job.progress
                )

        def end() -> None:
            if not job.failure:
                session.announced.emit(
                    f"Exported to {self.path}" if job.succeeded else "Export cancelled; nothing was written."
                )

        job = Job(f"Exporting {self.path.name}", work, on_end=end)
        session.exporting.start(job)
