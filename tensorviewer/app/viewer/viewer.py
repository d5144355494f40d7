"""The grid of panes, and the sliders for slice and time."""

from functools import partial

from PyQt6.QtCore import QSignalBlocker, Qt, QTimer
from PyQt6.QtWidgets import QGridLayout, QSlider, QWidget

from tensorviewer.app.model.images import Images
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import Comparison, View
from tensorviewer.app.viewer.interaction import InteractivePane
from tensorviewer.app.viewer.pane import Role
from tensorviewer.app.widgets import column, holding, label, number, on_any, row

_FLICKER_MS = 450
_ROLES = {
    Comparison.SIDE_BY_SIDE: (Role.REFERENCE, Role.SHOWN),
    Comparison.WIPE: (Role.WIPE,),
    Comparison.FLICKER: (Role.FLICKER,),
}


class Viewer(QWidget):
    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__()
        self._session, self._view = session, view
        self._pool = [InteractivePane(session, view, images) for _ in range(6)]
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

        self.slice_slider, self.time_slider = (QSlider(Qt.Orientation.Horizontal) for _ in range(2))
        self.slice_slider.setAccessibleName("Slice")
        self.time_slider.setAccessibleName("Time")
        self.time_slider.setMaximumWidth(160)
        self.time_slider.setPageStep(1)
        self.slice_slider.valueChanged.connect(lambda index: view.go_to(view.plane, index))
        self.time_slider.valueChanged.connect(lambda time: view.update(time=time))
        self._time_label, self._window_label = label(style="muted"), label(style="muted")
        self._window_label.setMinimumWidth(self.fontMetrics().horizontalAdvance("W 0,000  L -000.0  1000%"))
        self._window_label.setAlignment(Qt.AlignmentFlag.AlignRight)
        self._window_label.setToolTip("Window width, window level and zoom")
        sliders = row(
            label("Slice", "muted"), self.slice_slider, self._time_label, self.time_slider, self._window_label
        )
        sliders.setContentsMargins(8, 3, 8, 0)
        layout = column(self.canvas, sliders, spacing=0)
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
            session.shown_changed,
            session.runs_changed,
            images.arrived,
        )

    @property
    def panes(self) -> list[InteractivePane]:
        """Those that are in view, row by row."""
        return [pane for pane in self._pool if not pane.isHidden()]

    def _arrange(self) -> None:
        view, roles = self._view, _ROLES[self._view.comparison]
        if view.three_planes:
            rows = [[(plane, role) for plane in Plane] for role in roles]
        else:
            rows = [[(view.plane, role) for role in (*roles, Role.DIFFERENCE)]]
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
        if (scan := self._session.scan) is None:
            return
        view, times = self._view, scan.volume.shape[:-3]
        for pane in self.panes:
            pane.update()
        for slider, count, value in (
            (self.slice_slider, view.geometry[view.plane].count, view.index(view.plane)),
            (self.time_slider, times[0] if times else 1, view.time),
        ):
            with QSignalBlocker(slider):
                slider.setMaximum(count - 1)
                slider.setValue(value)
        self._time_label.setText(f"Time {view.time + 1}/{times[0]}" if times else "")
        self._time_label.setVisible(bool(times))
        self.time_slider.setVisible(bool(times))
        self._window_label.setText(f"W {number(view.window[0])}  L {number(view.window[1])}  {view.zoom:.0%}")
