"""The menus. Each action says when it is enabled and when it is ticked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PyQt6.QtCore import QObject
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMainWindow, QMenu

from tensorviewer.app import theme
from tensorviewer.app.commands import Commands
from tensorviewer.app.dialogs import information
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.view import Comparison, Tool
from tensorviewer.app.panels.figures import FiguresPanel
from tensorviewer.app.panels.runs import RunsTable
from tensorviewer.app.panels.sidebar import Sidebar
from tensorviewer.app.plots.base import Plot
from tensorviewer.app.viewer.viewer import Viewer
from tensorviewer.app.widgets import on_any

_Test = Callable[[], object]


def _always() -> bool:
    return True


@dataclass(frozen=True, kw_only=True)
class Parts:
    """The widgets that menu items act on."""

    sidebar: Sidebar
    table: RunsTable
    figures: FiguresPanel
    viewer: Viewer
    current_plot: Callable[[], Plot]


class Menus(QObject):
    def __init__(self, window: QMainWindow, commands: Commands, parts: Parts) -> None:
        super().__init__(window)
        self._window = window
        self._commands = commands
        self._parts = parts
        self._session = commands.session
        self._view = commands.view
        self.actions: dict[str, QAction] = {}  # by their text
        self._tests: list[tuple[QAction, _Test, _Test | None]] = []
        self.recent = QMenu("Open &recent", window)
        self.recent.aboutToShow.connect(self._fill_recent)
        self.scans = QMenu("&Go to scan", window)
        self.scans.aboutToShow.connect(self._fill_scans)
        self._presets: list[QAction] = []
        for fill, title in (
            (self._file, "&File"),
            (self._run, "&Run"),
            (self._look, "&View"),
            (self._tools, "&Tools"),
            (self._help, "&Help"),
        ):
            menu, bar = QMenu(title, window), window.menuBar()
            assert bar is not None
            bar.addMenu(menu)
            fill(menu)
        session = self._session
        on_any(
            self,
            self._refresh,
            session.activity_changed,
            session.shown_changed,
            session.quality_changed,
            self._view.changed,
        )
        session.scan_changed.connect(self._name_presets)
        self._refresh()

    def _add(
        self,
        menu: QMenu,
        text: str,
        act: Callable[[], object],
        keys: str = "",
        enabled: _Test | None = None,
        ticked: _Test | None = None,
    ) -> QAction:
        """By default an action needs an open scan."""
        action = QAction(text, self._window)
        action.setShortcuts([QKeySequence(each) for each in keys.split()])
        action.setCheckable(ticked is not None)
        action.setToolTip(action.iconText() + (f" ({action.shortcut().toString()})" if keys else ""))
        action.triggered.connect(lambda: act())
        action.triggered.connect(self._refresh)
        menu.addAction(action)
        self.actions[action.iconText().rstrip("…")] = action
        self._tests.append((action, enabled or (lambda: self._session.scan), ticked))
        return action

    def _file(self, menu: QMenu) -> None:
        window, session, commands = self._window, self._session, self._commands
        add = partial(self._add, menu)
        add("&Open…", commands.open_any, "Ctrl+O", _always)
        add("Open &file…", commands.open_file, "Ctrl+Shift+O", _always)
        menu.addMenu(self.recent)
        add("Try the &demo scan", commands.open_demo, "", _always)
        add("Try the lo&w-dose demo", partial(commands.open_demo, low_dose=True), "", _always)
        add(
            "Choose another &volume…",
            self._commands.opener.choose_again,
            "",
            lambda: session.scan and session.scan.listing and session.scan.listing.entries[1:],
        )
        add(
            "Keep CT &padding",
            lambda: commands.set_keep_padding(not commands.keep_padding),
            "",
            _always,
            lambda: commands.keep_padding,
        )
        add(
            "&Leave volumes on disk",
            lambda: commands.set_lazy(not commands.lazy),
            "",
            _always,
            lambda: commands.lazy,
        )
        add("&About this scan", commands.details, "Ctrl+I").setMenuRole(QAction.MenuRole.NoRole)
        add("&Tags…", commands.tags, "Ctrl+T", lambda: session.scan and session.scan.volume.provenance)
        menu.addSeparator()
        add("&Export…", commands.export, "Ctrl+E Ctrl+S", lambda: session.scan and not session.exporting.job)
        add("Save view as PNG…", partial(commands.save_view, self._parts.viewer), "Ctrl+Shift+S")
        self._toggle(menu, "Name the patient in saved views", "identity_in_pictures")
        for ending in ("png", "svg"):
            add(f"Save plot as {ending.upper()}…", partial(self._save_plot, ending))
        add("Save table as CSV…", partial(commands.save_runs, histories=False), "", lambda: session.runs)
        add("Save histories as CSV…", partial(commands.save_runs, histories=True), "", lambda: session.runs)
        menu.addSeparator()
        add("&Quit", window.close, "Ctrl+Q", _always)

    def _save_plot(self, ending: str) -> None:
        self._commands.save_plot(self._parts.current_plot(), ending)

    def _run(self, menu: QMenu) -> None:
        parts, session, add = self._parts, self._session, partial(self._add, menu)
        add("&Run", parts.sidebar.start, "Ctrl+Return F5", lambda: session.scan and not session.is_solving)
        add(
            "Re&fine",
            partial(parts.sidebar.run, refine=True),
            "Ctrl+Shift+Return",
            lambda: session.spectrum_for_rank() and not session.is_solving,
        )
        add("&Cancel", session.cancel, "Esc", lambda: session.cancellable)
        menu.addSeparator()
        has_row = lambda: session.number_of(session.shown_row)  # noqa: E731
        parts.table.addActions(
            [
                add(
                    "Compare &others with this run",
                    lambda: session.compare_with(session.shown_row),
                    "",
                    has_row,
                ),
                add("Re&move selected runs", parts.table.remove_selected, "", has_row),
                add(
                    "Remove &all runs",
                    lambda: session.remove_runs(list(session.runs)),
                    "",
                    lambda: session.runs,
                ),
                self.actions["Save table as CSV"],
                self.actions["Save histories as CSV"],
            ]
        )

    def _choice(self, menu: QMenu, text: str, keys: str, **values: object) -> None:
        """An action that sets attributes of the view, and is ticked while they are so."""
        view = self._view
        self._add(
            menu,
            text,
            partial(view.update, **values),
            keys,
            ticked=lambda: all(getattr(view, name) == value for name, value in values.items()),
        )

    def _toggle(
        self, menu: QMenu, text: str, name: str, keys: str = "", enabled: _Test | None = None
    ) -> None:
        view = self._view
        self._add(
            menu,
            text,
            lambda: view.update(**{name: not getattr(view, name)}),
            keys,
            enabled,
            lambda: getattr(view, name),
        )

    def _look(self, menu: QMenu) -> None:
        view, session = self._view, self._session
        for plane in Plane:
            self._choice(menu, plane.label, plane.name[0], plane=plane, three_planes=False)
        self._toggle(menu, "Three planes", "three_planes", "T")
        menu.addSeparator()
        for comparison, key in zip(Comparison, "DWF", strict=True):
            self._choice(menu, comparison.value, key, comparison=comparison)
        menu.addSeparator()
        for index, key in enumerate("123450"):  # they are named when a scan opens
            self._presets.append(self._add(menu, f"Window {key}", partial(self._apply_preset, index), key))
        colours = menu.addMenu("Colour map")
        for name in theme.COLOUR_MAPS:
            self._choice(colours, name, "", colour_map=name)
        menu.addSeparator()
        self._add(menu, "Zoom in", lambda: view.zoom_by(1.25, view.plane), "Ctrl++ Ctrl+=")
        self._add(menu, "Zoom out", lambda: view.zoom_by(0.8, view.plane), "Ctrl+-")
        self._add(menu, "Reset the view", view.reset, "R")
        self._toggle(
            menu, "Play", "playing", "P", lambda: session.scan and len(session.scan.volume.shape) > 3
        )
        self._toggle(menu, "Patient, date and series", "show_identity", "I")
        self._toggle(menu, "Smooth pixels", "smooth")
        self._toggle(
            menu, "Mark samples", "show_samples", "M", lambda: session.shown and session.shown.samples
        )

    def _tools(self, menu: QMenu) -> None:
        parts, session = self._parts, self._session
        for tool, key in zip(Tool, "VBL", strict=True):
            self._choice(menu, tool.value, key, tool=tool)
        self._add(
            menu,
            "Clear the measurement",
            partial(self._view.update, drawing=None),
            "",
            lambda: self._view.drawing,
        )
        menu.addSeparator()
        self._add(menu, "Jump to the worst voxel", parts.figures.go_to_worst, "J", lambda: session.quality)
        self._add(menu, "&Crop…", self._commands.crop, "Ctrl+K")
        opener = self._commands.opener
        use = self._add(
            menu,
            "Use as the &scan",
            opener.use_as_scan,
            "",
            lambda: opener.can_use_as_scan,
        )
        parts.table.addAction(use)
        self._add(
            menu,
            "&Back to the scan before",
            opener.undo,
            "Ctrl+Z",
            lambda: session.scan and session.scan.parent,
        )
        menu.addMenu(self.scans)

    def _help(self, menu: QMenu) -> None:
        window = self._window
        self._add(
            menu,
            "&Shortcuts",
            lambda: information.shortcuts(window, self.actions.values()).open(),
            "F1 ?",
            _always,
        )
        self._add(menu, "&About tensorviewer", lambda: information.about(window).open(), "", _always)

    def _fill_recent(self) -> None:
        self.recent.clear()
        preferences = self._commands.preferences
        for path in preferences.recent:
            self.recent.addAction(str(path).replace("&", "&&"), partial(self._commands.open, path))
        self.recent.addSeparator()
        self.recent.addAction("Clear the list", preferences.clear_recent)

    def _fill_scans(self) -> None:
        self.scans.clear()
        for scan in self._session.scans:
            shape, count = " × ".join(map(str, scan.volume.shape)), len(scan.runs)
            name = ", ".join(scan.changes).capitalize() or "As opened"
            text = f"{name}: {shape}, {count} run{'s' * (count != 1)}"
            action = self.scans.addAction(text, partial(self._session.set_scan, scan))
            action.setCheckable(True)
            action.setChecked(scan is self._session.scan)

    def _name_presets(self) -> None:
        for action, name in zip(self._presets, self._view.presets, strict=True):
            action.setText(name)

    def _apply_preset(self, index: int) -> None:
        self._view.apply_preset(list(self._view.presets)[index])

    def _refresh(self) -> None:
        for action, enabled, ticked in self._tests:
            action.setEnabled(bool(enabled()))
            action.setChecked(bool(ticked and ticked()))
        self.scans.setEnabled(len(self._session.scans) > 1)
