"""The images that are at hand, and getting on a worker those that take too long for the window's thread."""

import time
from collections.abc import Callable

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

from tensorviewer.app.model.jobs import Job, Lane
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.arrays import Array
from tensorviewer.progress import Progress, portion

Slot = tuple[Plane, str]
Stamp = tuple[object, tuple[int, int, int]]  # what an image is of; and its time, axis and index
Read = Callable[[Progress], Array]

_PATIENCE = 0.3  # seconds for which a projection that is out of date may still be finished


class Shelf(QObject):
    arrived = pyqtSignal()

    def __init__(self, session: Session, view: View) -> None:
        super().__init__(session)
        self._session, self._view = session, view
        self.kept: dict[Slot, tuple[Stamp, Array | None]] = {}
        self._asked: dict[Lane, tuple[Job, Slot, Stamp]] = {}
        self._wanted: dict[Slot, tuple[Stamp, Read]] = {}
        self._under_way: dict[Slot, Stamp] = {}
        self._began = 0.0
        self._gathering = QTimer(self)
        self._gathering.setSingleShot(True)
        self._gathering.timeout.connect(self._project)
        session.scan_changed.connect(self._clear)

    def _clear(self) -> None:
        self.kept, self._asked, self._wanted, self._under_way = {}, {}, {}, {}

    def has(self, slot: Slot, stamp: Stamp) -> bool:
        return slot in self.kept and self.kept[slot][0] == stamp

    def fetch(self, lane: Lane, doing: str, slot: Slot, stamp: Stamp, read: Read) -> None:
        """One at a time. The plane that was last used goes first."""
        if (asked := self._asked.get(lane)) and asked[0] is lane.job:
            is_newer = asked[1] == slot and asked[2] != stamp
            if slot[0] is not self._view.plane or not (is_newer or asked[1][0] is not slot[0]):
                return  # it is asked for again when that one arrives

        def end() -> None:
            self.kept[slot] = stamp, job.outcome
            self.arrived.emit()

        label = f"{doing} {slot[0].label.lower()} slice {stamp[1][2] + 1}"
        job = Job(label, lambda job: read(job.progress), on_end=end, background=True)
        self._asked[lane] = job, slot, stamp
        lane.start(job)

    def project(self, slot: Slot, stamp: Stamp, read: Read) -> None:
        """With all the others that this frame asks for, so that the panes change together."""
        self._wanted[slot] = stamp, read
        self._gathering.start(0)

    def _project(self) -> None:
        lane, asked, self._wanted = self._session.projecting, self._wanted, {}
        wanted = {slot: pair for slot, pair in asked.items() if not self.has(slot, pair[0])}
        is_stale = any(self._under_way.get(slot, stamp) != stamp for slot, (stamp, _) in wanted.items())
        if not wanted or (lane.job and not (is_stale and time.monotonic() > self._began + _PATIENCE)):
            return

        def work(job: Job) -> list[Array]:
            parts = (
                portion(job.progress, at / len(wanted), (at + 1) / len(wanted)) for at in range(len(wanted))
            )
            return [read(progress) for (_, read), progress in zip(wanted.values(), parts, strict=True)]

        def end() -> None:
            for at, (slot, (stamp, _)) in enumerate(wanted.items()):
                self.kept[slot] = stamp, job.outcome[at] if job.succeeded else None
            self.arrived.emit()

        self._under_way, self._began = {slot: pair[0] for slot, pair in wanted.items()}, time.monotonic()
        lane.start(job := Job("Projecting", work, on_end=end, background=True))
