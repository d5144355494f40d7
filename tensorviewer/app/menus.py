"""The menus."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMainWindow, QMenu

from tensorviewer.app import theme
from tensorviewer.app.actions import Actions, always
from tensorviewer.app.commands import Commands
from tensorviewer.app.dialogs import information
from tensorviewer.app.model import batching
from tensorviewer.app.model.drawings import Tool
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.view import Comparison
from tensorviewer.app.panels.figures import FiguresPanel
from tensorviewer.app.panels.runs import RunsTable
from tensorviewer.app.panels.sidebar import Sidebar
from tensorviewer.app.plots.base import Plot
from tensorviewer.app.viewer.viewer import Viewer

_SLAB_MM = 20


@dataclass(frozen=True, kw_only=True)
class Parts:
    """The widgets that menu items act on."""

    sidebar: Sidebar
    table: RunsTable
    figures: FiguresPanel
    viewer: Viewer
    current_plot: Callable[[], Plot]


class Menus(Actions):
    def __init__(self, window: QMainWindow, commands: Commands, parts: Parts) -> None:
        super().__init__(window, commands.session, commands.view)
        self._commands = commands
        self._parts = parts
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
        self._session.scan_changed.connect(self._name_presets)
        self.refresh()

    def _file(self, menu: QMenu) -> None:
        window, session, commands = self._window, self._session, self._commands
        add = partial(self.add, menu)
        add("&Open…", commands.open_any, "Ctrl+O", always)
        add("Open &file…", commands.open_file, "Ctrl+Shift+O", always)
        menu.addMenu(self.recent)
        add("Try the &demo scan", commands.open_demo, "", always)
        add("Try the lo&w-dose demo", partial(commands.open_demo, low_dose=True), "", always)
        add(
            "Choose another &volume…",
            self._commands.opener.choose_again,
            "",
            lambda: session.scan and session.scan.listing and session.scan.listing.entries[1:],
        )
        is_free = lambda: session.scan and not session.is_solving  # noqa: E731
        add("Open as a r&un…", commands.take_file, "Ctrl+Shift+R", is_free)
        add("Load la&bels…", commands.load_labels, "Ctrl+L")
        menu.addSeparator()
        can_save, projects = lambda: session.scan and not session.saving.job, commands.projects
        add("&Save project", commands.guard.save, "Ctrl+S", can_save)
        add("Save project as…", partial(commands.guard.save, anew=True), "", can_save)
        add(
            "Keep file names in the project",
            lambda: setattr(projects, "keep_names", not projects.keep_names),
            ticked=lambda: projects.keep_names,
        )
        menu.addSeparator()
        add(
            "Keep CT &padding",
            lambda: commands.set_keep_padding(not commands.keep_padding),
            "",
            always,
            lambda: commands.keep_padding,
        )
        add(
            "&Leave volumes on disk",
            lambda: commands.set_lazy(not commands.lazy),
            "",
            always,
            lambda: commands.lazy,
        )
        add("Set the voxel si&ze…", commands.set_spacing)
        add("&About this scan", commands.details, "Ctrl+I").setMenuRole(QAction.MenuRole.NoRole)
        add("&Tags…", commands.tags, "Ctrl+T", lambda: session.scan and session.scan.volume.provenance)
        menu.addSeparator()
        add("&Export…", commands.export, "Ctrl+E", lambda: session.scan and not session.exporting.job)
        add("Save view as PNG…", partial(commands.save_view, self._parts.viewer), "Ctrl+Shift+S")
        self.toggle(menu, "Name the patient in saved views", "identity_in_pictures")
        for ending in ("png", "svg"):
            add(f"Save plot as {ending.upper()}…", partial(self._save_plot, ending))
        add("Save table as CSV…", partial(commands.save_runs, histories=False), "", lambda: session.runs)
        add("Save histories as CSV…", partial(commands.save_runs, histories=True), "", lambda: session.runs)
        menu.addSeparator()
        add("&Quit", window.close, "Ctrl+Q", always)

    def _save_plot(self, ending: str) -> None:
        self._commands.save_plot(self._parts.current_plot(), ending)

    def _run(self, menu: QMenu) -> None:
        parts = self._parts
        session = self._session
        add = partial(self.add, menu)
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
                    "&Settings and command line…",
                    self._commands.run_settings,
                    "Ctrl+J",
                    lambda: session.shown,
                ),
                add(
                    "A&pply to a folder…",
                    self._commands.apply_to_folder,
                    "",
                    lambda: session.batching.job or batching.task_of(session.shown_row),
                ),
                add(
                    "Compare &others with this run",
                    lambda: session.compare_with(session.shown_row),
                    "",
                    has_row,
                ),
                add("Re&move selected runs", parts.table.remove_selected, "", has_row),
                add(
                    "Remove &all runs",
                    lambda: session.removal_requested.emit(list(session.runs)),
                    "",
                    lambda: session.runs,
                ),
                self.actions["Save table as CSV"],
                self.actions["Save histories as CSV"],
            ]
        )

    def _look(self, menu: QMenu) -> None:
        view, session = self._view, self._session
        for plane in Plane:
            self.choice(menu, plane.label, plane.name[0], plane=plane, three_planes=False)
        self.toggle(menu, "Three planes", "three_planes", "T")
        self.toggle(menu, "Difference row", "difference_row", "E", lambda: session.scan and view.three_planes)
        self.add(
            menu,
            "Thick-slab MIP",
            lambda: view.update(slab=0 if view.slab else _SLAB_MM),
            "X",
            ticked=lambda: view.slab,
        )
        menu.addSeparator()
        for comparison, key in zip(Comparison, "DWF", strict=True):
            self.choice(menu, comparison.value, key, comparison=comparison)
        menu.addSeparator()
        for index, key in enumerate("123450"):  # they are named when a scan opens
            self._presets.append(self.add(menu, f"Window {key}", partial(self._apply_preset, index), key))
        colours = menu.addMenu("Colour map")
        for name in theme.COLOUR_MAPS:
            self.choice(colours, name, "", colour_map=name)
        menu.addSeparator()
        self.add(menu, "Zoom in", lambda: view.zoom_by(1.25, view.plane), "Ctrl++ Ctrl+=")
        self.add(menu, "Zoom out", lambda: view.zoom_by(0.8, view.plane), "Ctrl+-")
        self.add(menu, "Reset the view", view.reset, "R")
        self.toggle(menu, "Play", "playing", "P", lambda: session.scan and len(session.scan.volume.shape) > 3)
        self.toggle(menu, "Patient, date and series", "show_identity", "I")
        self.toggle(
            menu, "Outlines of labels", "show_outlines", "O", lambda: session.scan and session.scan.labels
        )
        self.toggle(menu, "Smooth pixels", "smooth")
        self.toggle(
            menu, "Mark samples", "show_samples", "M", lambda: session.shown and session.shown.samples
        )

    def _tools(self, menu: QMenu) -> None:
        parts, session = self._parts, self._session
        for tool, key in zip(Tool, "VBL", strict=True):
            self.choice(menu, tool.value, key, tool=tool)
        view = self._view
        self.add(menu, "Remove the measurement", view.remove_drawing, "", lambda: view.drawing)
        self.add(
            menu, "Remove all measurements", partial(view.update, drawings=()), "", lambda: view.drawings
        )
        self.add(
            menu,
            "Remove the labels",
            lambda: session.set_labels(session.scans[0], None),
            "",
            lambda: session.scan and session.scan.labels,
        )
        menu.addSeparator()
        self.add(menu, "Jump to the worst voxel", parts.figures.go_to_worst, "J", lambda: session.quality)
        self.add(menu, "&Crop…", self._commands.crop, "Ctrl+K")
        opener = self._commands.opener
        use = self.add(
            menu,
            "Use as the &scan",
            opener.use_as_scan,
            "",
            lambda: opener.can_use_as_scan,
        )
        parts.table.addAction(use)
        self.add(
            menu,
            "&Back to the scan before",
            opener.undo,
            "Ctrl+Z",
            lambda: session.scan and session.scan.parent,
        )
        menu.addMenu(self.scans)

    def _help(self, menu: QMenu) -> None:
        window = self._window
        self.add(
            menu,
            "&Shortcuts",
            lambda: information.shortcuts(window, self.actions.values()).open(),
            "F1 ?",
            always,
        )
        self.add(menu, "&About tensorviewer", lambda: information.about(window).open(), "", always)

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
            action = self.scans.addAction(text, partial(self._commands.opener.go_to, scan))
            action.setCheckable(True)
            action.setChecked(scan is self._session.scan)

    def _name_presets(self) -> None:
        for action, name in zip(self._presets, self._view.presets, strict=True):
            action.setText(name)

    def _apply_preset(self, index: int) -> None:
        self._view.apply_preset(list(self._view.presets)[index])

    def refresh(self) -> None:
        super().refresh()
        self.scans.setEnabled(len(self._session.scans) > 1)
