"""The main window: it makes the models and the widgets, and puts them together."""

from pathlib import Path

from PyQt6.QtCore import QSettings, QSize, Qt
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt6.QtWidgets import QMainWindow, QSplitter, QStackedWidget, QTabWidget, QWidget

from tensorviewer.app.commands import Commands
from tensorviewer.app.menus import Menus, Parts
from tensorviewer.app.model.background import Background
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.live_rank import LiveRank
from tensorviewer.app.model.opening import Opener
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import Tool, View
from tensorviewer.app.panels.figures import FiguresPanel
from tensorviewer.app.panels.runs import RunsTable
from tensorviewer.app.panels.sidebar import Sidebar
from tensorviewer.app.panels.status import Banner, StatusBar
from tensorviewer.app.panels.welcome import Welcome
from tensorviewer.app.plots.base import Plot
from tensorviewer.app.plots.convergence import ConvergencePlot
from tensorviewer.app.plots.errors import ProfilePlot, SliceErrorPlot
from tensorviewer.app.plots.ranks import SingularValuesPlot, TradeOffPlot
from tensorviewer.app.preferences import Preferences
from tensorviewer.app.viewer.interaction import SLICE_KEYS
from tensorviewer.app.viewer.viewer import Viewer
from tensorviewer.app.widgets import column, holding, row

_ROOMY, _FRAME = QSize(1700, 980), QSize(8, 40)


def _splitter(name: str, orientation: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation)
    splitter.setObjectName(name)
    splitter.setHandleWidth(2)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([100 * share for _, share in parts])
    return splitter


class MainWindow(QMainWindow):
    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self.preferences = Preferences(settings)
        session = self.session = Session()
        view = self.view = View(session)
        images = self.images = Images(session, view)
        self.opener, self.live_rank, self.background = Opener(session), LiveRank(session), Background(session)
        self.commands = Commands(
            self, session=session, view=view, opener=self.opener, preferences=self.preferences
        )

        self.welcome = Welcome(session, self.commands.open_folder, lambda: self.commands.open(None))
        self.sidebar, self.table, self.banner = (
            Sidebar(session, self.live_rank),
            RunsTable(session),
            Banner(session),
        )
        self.viewer, self.figures = Viewer(session, view, images), FiguresPanel(session, view, images)
        self.status = StatusBar(session, view, images)
        self.plots: dict[str, Plot] = {
            "Convergence": ConvergencePlot(session),
            "Singular values": SingularValuesPlot(session),
            "Error by size": TradeOffPlot(session, self.live_rank),
            "By slice": SliceErrorPlot(session, view),
            "Profile": ProfilePlot(session, view, images),
        }
        self.tabs, self.pages = QTabWidget(), QStackedWidget()
        self._lay_out()
        parts = Parts(
            sidebar=self.sidebar,
            table=self.table,
            figures=self.figures,
            canvas=self.viewer.canvas,
            current_plot=lambda: self.current_plot,
        )
        self.menus = Menus(self, self.commands, parts)

        self._last_drawing = view.drawing
        self.opener.choice_needed.connect(self.commands.choose)
        self.status.notes_button.clicked.connect(self.commands.details)
        session.scan_changed.connect(self._on_scan)
        session.race_started.connect(lambda: self.tabs.setCurrentWidget(self.plots["Convergence"]))
        view.changed.connect(self._show_profile_of_new_line)
        self.setAcceptDrops(True)
        self.setWindowTitle("tensorviewer")
        room = self.screen().availableSize() - _FRAME
        self.resize(room.boundedTo(_ROOMY))
        self.preferences.restore_layout(self, view)

    def _lay_out(self) -> None:
        for name, plot in self.plots.items():
            self.tabs.addTab(plot, name)
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        above = column(self.viewer, self.figures, spacing=0)
        above.setStretch(0, 1)
        below = _splitter("plots", Qt.Orientation.Horizontal, (self.tabs, 48), (self.table, 52))
        work = _splitter("viewer", Qt.Orientation.Vertical, (holding(above), 64), (below, 36))
        self.pages.addWidget(self.welcome)
        self.pages.addWidget(holding(row(self.sidebar, work, spacing=0)))
        whole = column(self.banner, self.pages, spacing=0)
        whole.setStretch(1, 1)
        self.setCentralWidget(holding(whole))
        self.setStatusBar(self.status)

    @property
    def current_plot(self) -> Plot:
        return list(self.plots.values())[self.tabs.currentIndex()]

    def _on_scan(self) -> None:
        assert self.session.scan is not None
        scan, path = self.session.scan, self.session.scan.volume.path
        name = scan.volume.description or ("/".join(path.absolute().parts[-2:]) if path else "")
        self.setWindowTitle(f"{name}{' (cropped)' if scan.whole else ''} – tensorviewer")
        if path is not None:
            self.preferences.add_recent(path)
        self.pages.setCurrentIndex(1)
        self.viewer.panes[0].setFocus()

    def _show_profile_of_new_line(self) -> None:
        drawing = self.view.drawing
        if drawing is not self._last_drawing and drawing is not None and drawing.tool is Tool.LINE:
            self.tabs.setCurrentWidget(self.plots["Profile"])
        self._last_drawing = drawing

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and self.session.scan and event.key() in SLICE_KEYS:
            self.view.scroll(self.view.plane, SLICE_KEYS[event.key()])

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event and _dropped_path(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event and (path := _dropped_path(event)):
            event.acceptProposedAction()
            self.commands.open(path)

    def closeEvent(self, _event: QCloseEvent | None) -> None:
        self.preferences.save_layout(self, self.view)
        self.session.close()


def _dropped_path(event: QDropEvent) -> Path | None:
    data = event.mimeData()
    return next((Path(url.toLocalFile()) for url in (data.urls() if data else []) if url.isLocalFile()), None)
