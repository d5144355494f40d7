"""Second files for the open scan: a volume to judge, and labels."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tensorviewer import volumes
from tensorviewer.app.model.choosing import Choice
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.solving import start_tasks
from tensorviewer.progress import portion
from tensorviewer.runs import labels
from tensorviewer.runs.tasks.take_file import TakeFile
from tensorviewer.volumes import VolumeError


def take_file(session: Session, path: Path, choose: Callable[[Choice], object]) -> None:
    scan = session.scan
    assert scan is not None

    def take(index: int | None, join: bool) -> None:
        if session.is_solving:
            session.failed.emit(f"A run is under way. Open {path.name} when it has ended.")
        elif session.scan is scan:
            task = TakeFile(
                path=str(path.absolute()), index=index, join=join, keep_padding=scan.request.keep_padding
            )
            start_tasks(session, [task], f"Reading {path.name}")

    def work(job: Job) -> Choice | None:
        listing = volumes.inspect(path, portion(job.progress, 0, 0.7))
        return Choice.of(listing, portion(job.progress, 0.7, 1)) if listing.default is None else None

    def done(choice: Choice | None) -> None:
        if choice:
            choose(replace(choice, take=take))
        else:
            take(None, False)

    session.loading.start(Job(f"Opening {path.name}", work, done))


def load_labels(session: Session, path: Path, then: Callable[[], object]) -> None:
    """On a crop, they may be those of the whole scan."""
    scan = session.scan
    assert scan is not None

    def work(job: Job) -> tuple[Scan, labels.Labels]:
        marks = labels.read(str(path), scan.volume, portion(job.progress, 0, 0.8))
        refusals = []
        for owner in scan.lineage:
            try:
                return owner, labels.on_grid(marks, owner.volume, portion(job.progress, 0.8, 1))
            except VolumeError as error:
                refusals.append(error)
        raise next((each for each in refusals if "has shape" not in str(each)), refusals[0])

    def done(found: tuple[Scan, labels.Labels]) -> None:
        session.set_labels(*found)
        then()

    session.loading.start(Job(f"Opening {path.name}", work, done))
