"""What the menu items do that need a dialog."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from tensorviewer.app.dialogs import information
from tensorviewer.app.dialogs.base import OpenDialog, ask_for_path
from tensorviewer.app.dialogs.chooser import Chooser
from tensorviewer.app.dialogs.crop import CropDialog
from tensorviewer.app.dialogs.export import ExportDialog
from tensorviewer.app.dialogs.tags import TagBrowser
from tensorviewer.app.model.opening import Choice, Opener, OpenRequest
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.pictures import save_image
from tensorviewer.app.plots.base import Plot
from tensorviewer.app.preferences import Preferences
from tensorviewer.app.viewer.viewer import Viewer
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import reports
from tensorviewer.volumes.formats import table


class Commands:
    def __init__(
        self, window: QWidget, *, session: Session, view: View, opener: Opener, preferences: Preferences
    ) -> None:
        self._window = window
        self.session = session
        self.view = view
        self.opener = opener
        self.preferences = preferences
        self.keep_padding, self.lazy = False, False

    def open(self, path: Path | None) -> None:
        self.opener.open(OpenRequest(path, keep_padding=self.keep_padding, lazy=self.lazy or None))

    def open_demo(self, *, low_dose: bool = False) -> None:
        self.opener.open(OpenRequest(None, low_dose=low_dose))

    def set_keep_padding(self, on: bool) -> None:
        self.keep_padding = on
        self._reopen()

    def set_lazy(self, on: bool) -> None:
        self.lazy = on
        self._reopen()

    def _reopen(self) -> None:
        """Apply a reading option at once, unless that would throw runs away."""
        request = self.opener.request
        if any(scan.runs for scan in self.session.scans):
            self.session.announced.emit("This applies when a scan is next opened, so that the runs are kept.")
        elif self.session.scan and request.path:
            self.opener.open(replace(request, keep_padding=self.keep_padding, lazy=self.lazy or None))

    @property
    def _last_folder(self) -> Path:
        return next((path.parent for path in self.preferences.recent), Path.home())

    def open_any(self) -> None:
        OpenDialog(self._window, self._last_folder, self.open).open()

    def open_file(self) -> None:
        """In the platform's own dialog."""
        patterns = " ".join(f"*{ending}" for ending in table.file_endings())
        filters, mode = f"All files (*);;Volumes ({patterns})", QFileDialog.FileMode.ExistingFile
        ask_for_path(self._window, "Open file", self._last_folder, self.open, mode, filters)

    def choose(self, choice: Choice) -> None:
        dialog, opener = Chooser(self._window, choice), self.opener
        dialog.accepted.connect(
            lambda: opener.open(replace(choice.request, index=dialog.list.currentRow()), choice.listing)
        )
        dialog.open()

    def export(self) -> None:
        preferences = self.preferences
        dialog = ExportDialog(self._window, self.session, preferences.output_folder)
        dialog.accepted.connect(lambda: setattr(preferences, "output_folder", Path(dialog.folder.text())))
        dialog.open()

    def crop(self) -> None:
        if scan := self.session.scan:
            dialog = CropDialog(self._window, scan, self.view)
            dialog.accepted.connect(lambda: self.opener.crop(dialog.box))
            dialog.open()

    def details(self) -> None:
        if scan := self.session.scan:
            information.details(self._window, scan).open()

    def tags(self) -> None:
        if scan := self.session.scan:
            index = self.view.cursor[0]
            TagBrowser(self._window, scan.volume.tags(index, self.view.time), f"slice {index + 1}").open()

    def _ask_to_save(self, title: str, name: str, filters: str, write: Callable[[Path], object]) -> None:
        def save(path: Path) -> None:
            try:
                write(path)
            except TensorViewerError as error:
                self.session.failed.emit(str(error))
            else:
                self.preferences.output_folder = path.parent
                self.session.announced.emit(f"Saved {path}")

        assert self.session.scan is not None
        start = self.preferences.output_folder / f"{self.session.scan.file_stem}-{name}"
        ask_for_path(self._window, title, start, save, filters=filters)

    def save_view(self, viewer: Viewer) -> None:
        self._ask_to_save(
            "Save the view", "view.png", "PNG (*.png)", lambda path: save_image(viewer.picture(), path)
        )

    def save_plot(self, plot: Plot, ending: str) -> None:
        name = f"{self.view.plot.lower().replace(' ', '-')}.{ending}"
        self._ask_to_save("Save the plot", name, f"{ending.upper()} (*.{ending})", plot.save)

    def save_runs(self, *, histories: bool) -> None:
        rows = (reports.history_rows if histories else reports.table_rows)(self.session.runs.items())
        name = "histories" if histories else "runs"
        self._ask_to_save(
            f"Save the {name}",
            f"{name}.csv",
            "CSV (*.csv)",
            lambda path: reports.write_csv(rows, path, overwrite=True),
        )
