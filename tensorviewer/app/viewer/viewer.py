"""The grid of panes."""

import math
from functools import partial

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtWidgets import QGridLayout, QWidget

from tensorviewer.app import pictures
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import Comparison, View
from tensorviewer.app.viewer.controls import Controls
from tensorviewer.app.viewer.interaction import InteractivePane
from tensorviewer.app.viewer.pane import Role
from tensorviewer.app.widgets import column, holding, on_any
from tensorviewer.runs.run import PREVIEW, Run

_FLICKER_MS = 450
_PICTURE_WIDTH = 2400  # at least
_ROLES = {
    Comparison.SIDE_BY_SIDE: (Role.REFERENCE, Role.SHOWN),
    Comparison.WIPE: (Role.WIPE,),
    Comparison.FLICKER: (Role.FLICKER,),
}


class Viewer(QWidget):
    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__()
        self._session, self._view = session, view
        self._pool = [InteractivePane(session, view, images) for _ in range(9)]
        self._arrangement: list[list[tuple[Plane, Role]]] = []
        self._maximised: InteractivePane | None = None
        self._grid = QGridLayout()
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        self.canvas = holding(self._grid)
        for pane in self._pool:
            pane.setParent(self.canvas)
            pane.hide()
            pane.double_clicked.connect(partial(self._toggle_maximised, pane))

        self.controls = Controls(session, view)
        layout = column(self.canvas, self.controls, spacing=0)
        layout.setStretch(0, 1)
        self.setLayout(layout)

        self._flicker = QTimer(self)
        self._flicker.timeout.connect(self._flick)
        view.arranged.connect(self._arrange)
        on_any(
            self,
            self._refresh,
            view.changed,
            view.arranged,
            session.runs_changed,
            session.spectrum_changed,
            images.arrived,
            session.previewing.changed,
        )
        self._compared: tuple[Run | None, Run | None] = None, None
        on_any(self, self._refresh_shown, session.shown_changed)

    @property
    def panes(self) -> list[InteractivePane]:
        """Those that are in view, row by row."""
        return [pane for pane in self._pool if not pane.isHidden()]

    def _arrange(self) -> None:
        view, roles = self._view, _ROLES[self._view.comparison]
        if view.three_planes:
            roles = (roles[0], Role.COMPONENT) if view.shows_components else roles
            roles += (Role.DIFFERENCE,) if view.difference_row else ()
            rows = [[(plane, role) for plane in Plane] for role in roles]
        else:
            last = Role.COMPONENT if view.shows_components else Role.DIFFERENCE
            rows = [[(view.plane, role) for role in (*roles, last)]]
        if rows == self._arrangement or self._session.scan is None:
            return
        if list(map(len, rows)) != list(map(len, self._arrangement)):
            self._maximised = None
        self._arrangement = rows
        cells = [(y, x, content) for y, contents in enumerate(rows) for x, content in enumerate(contents)]
        for pane in self._pool:
            self._grid.removeWidget(pane)
        for pane, (y, x, content) in zip(self._pool, cells, strict=False):
            pane.plane, pane.role = content
            self._grid.addWidget(pane, y, x)
        self._show_panes()
        if view.comparison is Comparison.FLICKER:
            self._flicker.start(_FLICKER_MS)
        else:
            self._flicker.stop()

    def _show_panes(self) -> None:
        used = sum(map(len, self._arrangement))
        for at, pane in enumerate(self._pool):
            pane.setVisible(at < used and self._maximised in (None, pane))
            pane.is_first = pane is (self._maximised or self._pool[0])

    def _toggle_maximised(self, pane: InteractivePane) -> None:
        self._maximised = None if self._maximised else pane
        self._show_panes()
        self._refresh()

    def _flick(self) -> None:
        shows_reference = not self._pool[0].flicker_shows_reference
        for pane in self._pool:
            pane.flicker_shows_reference = shows_reference
        self._refresh()

    def _refresh(self) -> None:
        for pane in self.panes:
            pane.update()

    def _refresh_shown(self) -> None:
        """From one preview to the next the original stays as it is, which saves a third of a frame."""
        session, (before, reference) = self._session, self._compared
        self._compared = session.shown, session.reference
        are_previews = all(run and run.stop_reason == PREVIEW for run in (before, session.shown))
        only_rank = are_previews and before is not session.shown and reference is session.reference
        for pane in self.panes:
            if not (only_rank and pane.role is Role.REFERENCE):
                pane.update()

    def picture(self) -> QImage:
        """The panes as they are, large enough for print, and without the patient unless that is asked for."""

        def paint(painter: QPainter) -> None:
            painter.setFont(self.font())
            for pane in self.panes:
                painter.save()
                painter.translate(pane.pos())
                painter.setClipRect(pane.rect())
                pane.paint(painter, with_identity=self._view.identity_in_pictures)
                painter.restore()

        return pictures.painted(self.canvas.size(), math.ceil(_PICTURE_WIDTH / self.canvas.width()), paint)
