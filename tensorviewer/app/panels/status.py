"""The status bar, and the banner that tells of errors without stopping anyone."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QFrame, QStatusBar, QToolButton, QWidget

from tensorviewer.app import theme
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.jobs import Lane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.widgets import amount, button, eliding, label, on_any, row, tooltip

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
        for lane in (session.loading, session.computing, *session.writing):
            lane.started.connect(self.hide)

    def _tell(self, text: str) -> None:
        self.message.setText(text)
        self.show()


class _Meter(QWidget):
    """QProgressBar repaints the window at once with each new value, which stalls it while a solver runs."""

    def __init__(self) -> None:
        super().__init__()
        self.fraction = 0.0
        self.setFixedSize(100, 6)

    def paintEvent(self, _event: object) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.FIELD))
            painter.fillRect(0, 0, round(self.fraction * self.width()), self.height(), QColor(theme.ACCENT))


class _Activity(QWidget):
    """What a lane is doing, with a button that cancels that and nothing else."""

    def __init__(self, lanes: list[Lane], cancel_text: str) -> None:
        super().__init__()
        self._lanes = lanes
        self._lane: Lane | None = None
        self.text = label(style="muted")
        self.bar = _Meter()
        self.cancel_button = QToolButton()
        self.cancel_button.setText(cancel_text)
        self.cancel_button.clicked.connect(lambda: self._lane and self._lane.cancel())
        self.setLayout(row(self.text, self.bar, self.cancel_button))
        on_any(self, self._refresh, *(signal for lane in lanes for signal in (lane.changed, lane.progressed)))

    def _refresh(self) -> None:
        busy = [lane for lane in self._lanes if lane.job]
        lane = min(busy, key=lambda each: bool(each.job and each.job.background), default=None)
        job = lane.job if lane else None
        self._lane = lane if job and not job.background else None
        self.setVisible(job is not None)
        self.cancel_button.setVisible(self._lane is not None)
        if lane and job:
            self.text.setText("Cancelling…" if job.cancelled else f"{job.label[:40]}…")
            self.bar.fraction = lane.fraction
            self.bar.update()


class StatusBar(QStatusBar):
    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__()
        self._session, self._view, self._images = session, view, images
        self._summary = ""
        self.setSizeGripEnabled(False)
        self.readout, self.notes_button = eliding(), QToolButton()
        self.setContentsMargins(6, 0, 0, 0)
        self.work = _Activity([lane for lane in session.lanes if lane not in session.writing], "Cancel")
        self.export = _Activity([session.exporting], "Cancel export")
        self.saving = _Activity([session.saving], "Cancel saving")
        self.batch = _Activity([session.batching], "Stop")
        self.spacing_button = QToolButton()
        self.spacing_button.setText("No voxel size: set it…")
        self.spacing_button.setStyleSheet(f"color: {theme.WARNING}")
        self.setFixedHeight(self.work.cancel_button.sizeHint().height() + 6)
        self.addWidget(self.readout, 1)
        for widget in (
            self.work,
            self.export,
            self.saving,
            self.batch,
            self.spacing_button,
            self.notes_button,
        ):
            self.addPermanentWidget(widget)
            widget.hide()
        self._announcing = QTimer(self)
        self._announcing.setSingleShot(True)
        self._announcing.timeout.connect(self._refresh_readout)
        session.announced.connect(self._announce)
        session.scan_changed.connect(self._on_scan)
        on_any(self, self._refresh_readout, view.hovered, view.changed, session.shown_changed, images.arrived)

    def _announce(self, text: str) -> None:
        self.readout.setText(text)
        self._announcing.start(_ANNOUNCEMENT_MS)

    def _on_scan(self) -> None:
        assert self._session.scan is not None
        scan = self._session.scan
        self._summary = str(scan.volume)
        notes, skipped = scan.volume.notes, scan.listing.skipped if scan.listing else []
        parts = [
            f"{count} {name}"
            for count, name in ((len(notes), "note" + "s" * (len(notes) > 1)), (len(skipped), "skipped"))
            if count
        ]
        lacks_slices = scan.volume.may_lack_slices
        self.notes_button.setText("Slices may be missing" if lacks_slices else ", ".join(parts) or "Details")
        self.notes_button.setStyleSheet(
            f"color: {theme.DANGER if lacks_slices else theme.WARNING if notes else theme.MUTED}"
        )
        self.notes_button.setToolTip(tooltip("\n".join(notes) or "About this scan"))
        self.notes_button.show()
        self.spacing_button.setVisible(scan.lacks_spacing)
        self._announcing.stop()

    def _refresh_readout(self) -> None:
        session, hover = self._session, self._view.hover
        if (
            session.scan is None
            or not (images := self._images.both(hover[0]) if hover else [])
            or hover is None
        ):
            if not self._announcing.isActive():
                self.readout.setText(self._summary if session.scan else "")
            return
        values = [float(image[hover[1]]) for image in images]
        is_denoised = session.shown and session.shown.task.removes_noise
        names = (session.title_of(session.reference), "Denoised" if is_denoised else "Reconstruction")
        parts = [f"{name} {amount(value, session.units)}" for name, value in zip(names, values, strict=False)]
        volume, voxel = session.scan.volume, self._view.voxel(*hover)
        if not self._view.slab and self._images.is_blanked(voxel):
            parts = [*([] if session.reference else parts[:1]), "Outside the fitted body"]
        elif len(values) == 2:
            name, sign = ("Removed", -1) if self._images.shows_removed else ("Difference", 1)
            change = sign * (values[1] - values[0])
            parts.append(f"{name} {'+' * (change > 0)}{amount(change, session.units)}")
        places = ["Slice {}, row {}, column {}".format(*(index + 1 for index in voxel))]
        if not volume.geometry_assumed:
            point = volume.positions[voxel[0]] + volume.affine[:3, 1:3] @ voxel[1:]
            places.append("x {:z.1f}, y {:z.1f}, z {:z.1f} mm".format(*point))
        if (labels := self._images.labels(hover[0])) is not None and labels[hover[1]]:
            places.append(f"Label {labels[hover[1]]}")
        self.readout.setText("  ·  ".join([*places, *parts]))
