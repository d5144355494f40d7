"""The main window: it makes the models and the widgets, and puts them together."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QSettings, QSize, Qt
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt6.QtWidgets import QMainWindow, QSplitter, QStackedWidget, QTabWidget, QWidget

from tensorviewer.app.commands import Commands
from tensorviewer.app.inputs import tie
from tensorviewer.app.menus import Menus, Parts
from tensorviewer.app.model.drawings import Tool
from tensorviewer.app.model.models import Models
from tensorviewer.app.model.view import CORE, FACTORS, MEASUREMENTS, RUNS, STRUCTURES
from tensorviewer.app.panels.figures import FiguresPanel
from tensorviewer.app.panels.runs import RunsTable
from tensorviewer.app.panels.sidebar import Sidebar
from tensorviewer.app.panels.status import Banner, StatusBar
from tensorviewer.app.panels.tables import MeasurementsTable, StructuresTable
from tensorviewer.app.panels.welcome import Welcome
from tensorviewer.app.plots.base import Plot
from tensorviewer.app.plots.convergence import ConvergencePlot
from tensorviewer.app.plots.errors import ProfilePlot, SliceErrorPlot
from tensorviewer.app.plots.factors import CorePlot, FactorsPlot
from tensorviewer.app.plots.ranks import SingularValuesPlot, TradeOffPlot
from tensorviewer.app.preferences import Preferences
from tensorviewer.app.toolbar import Toolbar
from tensorviewer.app.viewer.interaction import SLICE_KEYS
from tensorviewer.app.viewer.viewer import Viewer
from tensorviewer.app.widgets import column, holding, row

_PLOTS: dict[str, type[Plot]] = {
    "Convergence": ConvergencePlot,
    "Singular values": SingularValuesPlot,
    "Error by size": TradeOffPlot,
    FACTORS: FactorsPlot,
    CORE: CorePlot,
    "By slice": SliceErrorPlot,
    "Profile": ProfilePlot,
}
_ROOMY, _FRAME = QSize(1700, 980), QSize(8, 40)


def _splitter(name: str, orientation: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation)
    splitter.setObjectName(name)
    splitter.setHandleWidth(2)
    splitter.setChildrenCollapsible(False)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([100 * share for _, share in parts])
    return splitter


class MainWindow(QMainWindow):
    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self.preferences = Preferences(settings)
        models = self.models = Models()
        session, view, images = self.session, self.view, self.images = (
            models.session,
            models.view,
            models.images,
        )
        self.opener, self.background = models.opener, models.background
        self.commands = Commands(self, models, self.preferences)

        self.welcome = Welcome(session, self.commands.open_any, self.commands.open_demo)
        self.sidebar = Sidebar(models)
        self.table = RunsTable(session)
        self.banner = Banner(session)
        self.viewer, self.figures = Viewer(session, view, images), FiguresPanel(models)
        self.status = StatusBar(session, view, images)
        self.plots = {name: kind(models) for name, kind in _PLOTS.items()}
        self.measurements = MeasurementsTable(models, self.commands.save_table)
        self.structures = StructuresTable(models, self.commands.save_table, self.commands.load_labels)
        self.tabs = QTabWidget()
        self.tables = QTabWidget()
        self.pages = QStackedWidget()
        self._lay_out()
        parts = Parts(
            sidebar=self.sidebar,
            table=self.table,
            figures=self.figures,
            viewer=self.viewer,
            current_plot=lambda: self.current_plot,
        )
        self.menus = Menus(self, self.commands, parts)
        self.toolbar = Toolbar(session, view, self.menus.actions)
        self.addToolBar(self.toolbar)

        self._last_drawing, self._drawings = view.drawing, 0
        self._may_close = False
        self.table.itemDoubleClicked.connect(
            lambda item: None if item.childCount() else self.commands.run_settings()
        )
        self.status.spacing_button.clicked.connect(self.commands.set_spacing)
        models.projects.changed.connect(self._name_scan)
        self.status.notes_button.clicked.connect(self.commands.details)
        session.scan_changed.connect(self._on_scan)
        session.race_started.connect(lambda: view.update(plot="Convergence"))
        view.changed.connect(self._follow_drawings)
        self.setAcceptDrops(True)
        self.setWindowTitle("tensorviewer")
        room = self.screen().availableSize() - _FRAME
        self.resize(room.boundedTo(_ROOMY))
        self.preferences.restore_layout(self, view)

    def _lay_out(self) -> None:
        for name, plot in self.plots.items():
            self.tabs.addTab(plot, name)
        for name, table in (
            (RUNS, self.table),
            (MEASUREMENTS, self.measurements),
            (STRUCTURES, self.structures),
        ):
            self.tables.addTab(table, name)
        tie(self.view, plot=self.tabs, table=self.tables)
        for tabs in (self.tabs, self.tables):
            tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        above = column(self.viewer, self.figures, spacing=0)
        above.setStretch(0, 1)
        below = _splitter("plots", Qt.Orientation.Horizontal, (self.tabs, 51), (self.tables, 49))
        self.table.widened.connect(partial(self._widen_tables, below))
        work = _splitter("viewer", Qt.Orientation.Vertical, (holding(above), 62), (below, 38))
        self.pages.addWidget(self.welcome)
        self.pages.addWidget(holding(row(self.sidebar, work, spacing=0)))
        whole = column(self.banner, self.pages, spacing=0)
        whole.setStretch(1, 1)
        self.setCentralWidget(holding(whole))
        self.setStatusBar(self.status)

    def _widen_tables(self, splitter: QSplitter, needed: int) -> None:
        """As far as the plots can spare the room without hiding a tab."""
        plots, tables = splitter.sizes()
        more = min(needed - tables, plots - self.tabs.tabBar().sizeHint().width())
        if more > 0:
            splitter.setSizes([plots - more, tables + more])

    @property
    def current_plot(self) -> Plot:
        return list(self.plots.values())[self.tabs.currentIndex()]

    def _on_scan(self) -> None:
        self._name_scan()
        self.pages.setCurrentIndex(1)
        self.viewer.panes[0].setFocus()

    def _name_scan(self) -> None:
        assert self.session.scan is not None
        scan, path = self.session.scan, self.session.scan.volume.path
        name = scan.volume.description or ("/".join(path.absolute().parts[-2:]) if path else "")
        changes = f" ({', '.join(scan.changes)})" if scan.changes else ""
        project = self.models.projects.path
        self.setWindowTitle(f"{name}{changes} – {f'{project.name} – ' if project else ''}tensorviewer")
        for each in filter(None, (path, project)):
            self.preferences.add_recent(each)

    def _follow_drawings(self) -> None:
        drawing, before = self.view.drawing, self._last_drawing
        self._last_drawing = drawing
        count, self._drawings = self._drawings, len(self.view.drawings)
        if (count, self._drawings) == (1, 2):
            self.view.update(table=MEASUREMENTS)  # the line below the panes has room for one
        # Leaving the components would rearrange the panes under the mouse.
        if drawing is not before and drawing and drawing.tool is Tool.LINE and not self.view.shows_components:
            self.view.update(plot="Profile")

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

    def close_without_asking(self) -> None:
        self._may_close = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._may_close:
            self.commands.guard.before_quitting(self.close_without_asking)
        event.setAccepted(self._may_close)
        if self._may_close:
            self.preferences.save_layout(self, self.view)
            self.session.close()


def _dropped_path(event: QDropEvent) -> Path | None:
    data = event.mimeData()
    return next((Path(url.toLocalFile()) for url in (data.urls() if data else []) if url.isLocalFile()), None)
