"""What the menu items do that need a dialog."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtWidgets import QFileDialog

from tensorviewer.app.dialogs import information
from tensorviewer.app.dialogs.base import ask_for_path
from tensorviewer.app.dialogs.chooser import Chooser
from tensorviewer.app.dialogs.crop import CropDialog
from tensorviewer.app.dialogs.export import ExportDialog
from tensorviewer.app.model.opening import Choice, OpenRequest
from tensorviewer.app.pictures import save_png
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import reports
from tensorviewer.volumes.formats import table

if TYPE_CHECKING:
    from tensorviewer.app.window import MainWindow


class Commands:
    def __init__(self, window: MainWindow) -> None:
        self._window = window
        self.keep_padding, self.lazy = False, False

    def open(self, path: Path | None) -> None:
        self._window.opener.open(OpenRequest(path, keep_padding=self.keep_padding, lazy=self.lazy or None))

    def set_keep_padding(self, on: bool) -> None:
        self.keep_padding = on
        self._reopen()

    def set_lazy(self, on: bool) -> None:
        self.lazy = on
        self._reopen()

    def _reopen(self) -> None:
        """Apply a reading option at once, unless that would throw runs away."""
        window, request = self._window, self._window.opener.request
        if window.session.runs:
            window.session.announced.emit(
                "This applies when a scan is next opened, so that the runs are kept."
            )
        elif window.session.scan and request.path:
            window.opener.open(replace(request, keep_padding=self.keep_padding, lazy=self.lazy or None))

    def _ask_to_open(self, title: str, mode: QFileDialog.FileMode, filters: str = "") -> None:
        start = next((path.parent for path in self._window.preferences.recent), Path.home())
        ask_for_path(self._window, title, start, self.open, mode, filters)

    def open_folder(self) -> None:
        self._ask_to_open("Open DICOM folder", QFileDialog.FileMode.Directory)

    def open_file(self) -> None:
        patterns = " ".join(f"*{ending}" for ending in table.file_endings())
        self._ask_to_open(
            "Open file", QFileDialog.FileMode.ExistingFile, f"All files (*);;Volumes ({patterns})"
        )

    def choose(self, choice: Choice) -> None:
        dialog, opener = Chooser(self._window, choice), self._window.opener
        dialog.accepted.connect(
            lambda: opener.open(replace(choice.request, index=dialog.list.currentRow()), choice.listing)
        )
        dialog.open()

    def export(self) -> None:
        preferences = self._window.preferences
        dialog = ExportDialog(self._window, self._window.session, preferences.output_folder)
        dialog.accepted.connect(lambda: setattr(preferences, "output_folder", Path(dialog.folder.text())))
        dialog.open()

    def crop(self) -> None:
        if scan := self._window.session.scan:
            dialog = CropDialog(self._window, scan.volume.shape, self._window.view)
            dialog.accepted.connect(lambda: self._window.opener.crop(dialog.box))
            dialog.open()

    def details(self) -> None:
        if scan := self._window.session.scan:
            information.details(self._window, scan).open()

    def _ask_to_save(self, title: str, name: str, filters: str, write: Callable[[Path], object]) -> None:
        window = self._window

        def save(path: Path) -> None:
            try:
                write(path)
            except TensorViewerError as error:
                window.session.failed.emit(str(error))
            else:
                window.preferences.output_folder = path.parent
                window.session.announced.emit(f"Saved {path}")

        ask_for_path(window, title, window.preferences.output_folder / name, save, filters=filters)

    def save_view(self) -> None:
        self._ask_to_save(
            "Save the view",
            "view.png",
            "PNG (*.png)",
            lambda path: save_png(self._window.viewer.canvas, path),
        )

    def save_plot(self, ending: str) -> None:
        self._ask_to_save(
            "Save the plot",
            f"plot.{ending}",
            f"{ending.upper()} (*.{ending})",
            self._window.current_plot.save,
        )

    def save_runs(self, *, histories: bool) -> None:
        rows = (reports.history_rows if histories else reports.table_rows)(self._window.session.runs.items())
        name = "histories" if histories else "runs"
        self._ask_to_save(
            f"Save the {name}",
            f"{name}.csv",
            "CSV (*.csv)",
            lambda path: reports.write_csv(rows, path, overwrite=True),
        )
