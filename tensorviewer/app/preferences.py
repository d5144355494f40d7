"""What is remembered between launches."""

from pathlib import Path

from PyQt6.QtCore import QByteArray, QSettings
from PyQt6.QtWidgets import QMainWindow, QSplitter

from tensorviewer.app.model.view import Comparison, View

_MOST_RECENT = 8


class Preferences:
    def __init__(self, settings: QSettings) -> None:
        self._settings = settings

    @property
    def recent(self) -> list[Path]:
        return [Path(each) for each in self._settings.value("recent", [], list)]

    def add_recent(self, path: Path) -> None:
        paths = dict.fromkeys([path.absolute(), *self.recent])
        self._settings.setValue("recent", [str(each) for each in paths][:_MOST_RECENT])

    def clear_recent(self) -> None:
        self._settings.remove("recent")

    @property
    def output_folder(self) -> Path:
        folder = Path(self._settings.value("output_folder", str(Path.home()), str))
        return folder if folder.is_dir() else Path.home()

    @output_folder.setter
    def output_folder(self, folder: Path) -> None:
        self._settings.setValue("output_folder", str(folder))

    def save_layout(self, window: QMainWindow, view: View) -> None:
        self._settings.setValue("geometry", window.saveGeometry())
        for splitter in window.findChildren(QSplitter):
            if splitter.objectName() and splitter.isVisible():
                self._settings.setValue(f"splitters/{splitter.objectName()}", splitter.saveState())
        self._settings.setValue("three_planes", view.three_planes)
        self._settings.setValue("comparison", view.comparison.name)
        self._settings.setValue("show_identity", view.show_identity)
        self._settings.sync()

    def restore_layout(self, window: QMainWindow, view: View) -> None:
        window.restoreGeometry(self._settings.value("geometry", QByteArray(), QByteArray))
        for splitter in window.findChildren(QSplitter):
            splitter.restoreState(
                self._settings.value(f"splitters/{splitter.objectName()}", QByteArray(), QByteArray)
            )
            # A saved state may have a side that was dragged shut, and brings back the leave to do so.
            splitter.setChildrenCollapsible(False)
        comparison = Comparison.__members__.get(
            self._settings.value("comparison", "", str), Comparison.SIDE_BY_SIDE
        )
        view.update(
            three_planes=self._settings.value("three_planes", False, bool),
            comparison=comparison,
            show_identity=self._settings.value("show_identity", True, bool),
        )
