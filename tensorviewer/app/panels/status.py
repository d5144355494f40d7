"""The status bar, and the banner that tells of errors without stopping anyone."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QFrame, QStatusBar, QToolButton, QWidget

from tensorviewer.app import theme
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.jobs import Lane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.widgets import button, label, number, on_any, row, shrinkable, tooltip

_ANNOUNCEMENT_MS = 8000


class Banner(QFrame):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.message = label(wrap=True)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.dismiss_button = button("Dismiss", self.hide)
        layout = row(self.message, self.dismiss_button, margin=6)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.hide()
        session.failed.connect(self._tell)
        for lane in (session.loading, session.computing, session.exporting):
            lane.started.connect(self.hide)

    def _tell(self, text: str) -> None:
        self.message.setText(text)
        self.show()


class _Meter(QWidget):
    """QProgressBar repaints the window at once with each new value, which stalls it while a solver runs."""

    def __init__(self) -> None:
        super().__init__()
        self.fraction = 0.0
        self.setFixedSize(130, 6)

    def paintEvent(self, _event: object) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.FIELD))
            painter.fillRect(0, 0, round(self.fraction * self.width()), self.height(), QColor(theme.ACCENT))


class StatusBar(QStatusBar):
    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__()
        self._session, self._view, self._images = session, view, images
        self.setSizeGripEnabled(False)
        self.readout, self.activity = shrinkable(label()), label(style="muted")
        self.readout.setIndent(6)
        self.bar, self.cancel_button, self.notes_button = _Meter(), QToolButton(), QToolButton()
        self.cancel_button.setText("Cancel")
        self.cancel_button.clicked.connect(session.cancel)
        self.setFixedHeight(self.cancel_button.sizeHint().height() + 6)
        self.addWidget(self.readout, 1)
        for widget in (self.activity, self.bar, self.cancel_button, self.notes_button):
            self.addPermanentWidget(widget)
            widget.hide()
        self._announcing = QTimer(self)
        self._announcing.setSingleShot(True)
        self._announcing.timeout.connect(self._refresh_readout)
        session.announced.connect(self._announce)
        session.scan_changed.connect(self._on_scan)
        on_any(
            self,
            self._refresh_activity,
            session.activity_changed,
            *(lane.progressed for lane in session.lanes),
        )
        on_any(self, self._refresh_readout, view.hovered, view.changed, session.shown_changed, images.arrived)

    def _announce(self, text: str) -> None:
        self.readout.setText(text)
        self._announcing.start(_ANNOUNCEMENT_MS)

    def _on_scan(self) -> None:
        assert self._session.scan is not None
        scan = self._session.scan
        notes, skipped = scan.volume.notes, scan.listing.skipped if scan.listing else []
        parts = [
            f"{count} {name}"
            for count, name in ((len(notes), "note" + "s" * (len(notes) > 1)), (len(skipped), "skipped"))
            if count
        ]
        lacks_slices = any(note.startswith("Damaged") for note in notes)
        self.notes_button.setText("Slices may be missing" if lacks_slices else ", ".join(parts) or "Details")
        self.notes_button.setStyleSheet(
            f"color: {theme.DANGER if lacks_slices else theme.WARNING if notes else theme.MUTED}"
        )
        self.notes_button.setToolTip(tooltip("\n".join(notes) or "About this scan"))
        self.notes_button.show()
        self._announcing.stop()

    def _refresh_activity(self) -> None:
        busy: list[Lane] = [lane for lane in self._session.lanes if lane.job]
        lane = min(busy, key=lambda each: bool(each.job and each.job.background), default=None)
        job = lane.job if lane else None
        self.activity.setVisible(job is not None)
        self.bar.setVisible(job is not None)
        self.cancel_button.setVisible(job is not None and not job.background)
        if lane and job:
            self.activity.setText("Cancelling…" if job.cancelled else f"{job.label[:60]}…")
            self.bar.fraction = lane.fraction
            self.bar.update()

    def _refresh_readout(self) -> None:
        session, hover = self._session, self._view.hover
        if (
            session.scan is None
            or not (images := self._images.both(hover[0]) if hover else [])
            or hover is None
        ):
            if not self._announcing.isActive():
                self.readout.setText(str(session.scan.volume) if session.scan else "")
            return
        values = [float(image[hover[1]]) for image in images]
        parts = [
            f"{name} {number(value)}"
            for name, value in zip(
                (session.title_of(session.reference), "Reconstruction"), values, strict=False
            )
        ]
        if len(values) == 2:
            parts.append(f"Difference {'+' * (values[1] > values[0])}{number(values[1] - values[0])}")
        place = "Slice {}, row {}, column {}".format(*(index + 1 for index in self._view.voxel(*hover)))
        self.readout.setText("  ·  ".join([place, *(f"{part} {session.units}".strip() for part in parts)]))
