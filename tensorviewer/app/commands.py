"""What the menu items do that need a dialog."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from tensorviewer.app.dialogs import information
from tensorviewer.app.dialogs.base import OpenDialog, Question, ask_for_path
from tensorviewer.app.dialogs.batch import BatchDialog
from tensorviewer.app.dialogs.chooser import Chooser
from tensorviewer.app.dialogs.crop import CropDialog
from tensorviewer.app.dialogs.export import ExportDialog
from tensorviewer.app.dialogs.run_settings import RunSettings
from tensorviewer.app.dialogs.spacing import SpacingDialog
from tensorviewer.app.dialogs.tags import TagBrowser
from tensorviewer.app.guard import Guard
from tensorviewer.app.model import batching, importing
from tensorviewer.app.model.choosing import Choice
from tensorviewer.app.model.models import Models
from tensorviewer.app.model.view import STRUCTURES
from tensorviewer.app.pictures import save_bytes, save_image
from tensorviewer.app.plots.base import Plot
from tensorviewer.app.preferences import Preferences
from tensorviewer.app.viewer.viewer import Viewer
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import reports
from tensorviewer.runs.project import files
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.volumes import Volume
from tensorviewer.volumes.formats import table


class Commands:
    def __init__(self, window: QWidget, models: Models, preferences: Preferences) -> None:
        self._window, self._models = window, models
        self._batch_dialog: BatchDialog | None = None
        self.session, self.view, self.opener = models.session, models.view, models.opener
        self.projects, self.preferences = models.projects, preferences
        self.guard = Guard(window, models, preferences)
        self.keep_padding, self.lazy = False, False
        self.opener.choice_needed.connect(self.choose)
        self.opener.scan_missing.connect(self._locate)
        self.session.scan_changed.connect(self._follow_scan)

    def open(self, path: Path | None) -> None:
        self.open_request(OpenRequest(path, keep_padding=self.keep_padding, lazy=self.lazy or None))

    def open_request(self, request: OpenRequest) -> None:
        if request.path and files.is_project(request.path):
            self.opener.open_project(request.path, self.preferences.recent)
        else:
            self.opener.open(request)

    def open_demo(self, *, low_dose: bool = False) -> None:
        self.opener.open(OpenRequest(None, low_dose=low_dose))

    def _follow_scan(self) -> None:
        """The ticks say how the open scan was read, so an answer of Cancel leaves them as they were."""
        if (request := self.opener.request).path:
            self.keep_padding, self.lazy = request.keep_padding, bool(request.lazy)

    def set_keep_padding(self, on: bool) -> None:
        if self.opener.request.path:
            self.opener.open(replace(self.opener.request, keep_padding=on))
        else:
            self.keep_padding = on

    def set_lazy(self, on: bool) -> None:
        if self.opener.request.path:
            self.opener.open(replace(self.opener.request, lazy=on or None))
        else:
            self.lazy = on

    def set_spacing(self) -> None:
        if scan := self.session.scan:
            dialog, request = SpacingDialog(self._window, scan), scan.request
            dialog.accepted.connect(lambda: self.opener.open(replace(request, spacing=dialog.spacing)))
            dialog.open()

    def _locate(self, reason: str, try_path: Callable[[Path], object]) -> None:
        def browse() -> None:
            OpenDialog(self._window, self._last_folder, try_path, "Where is the project's scan?").open()

        Question(self._window, "The project needs its scan", reason, {"Find it…": browse}).open()

    def take_file(self) -> None:
        take = partial(importing.take_file, self.session, choose=self.choose)
        OpenDialog(self._window, self.preferences.output_folder, take, "Open a second volume as a run").open()

    def load_labels(self) -> None:
        then = partial(self.view.update, table=STRUCTURES, show_outlines=True)
        load = partial(importing.load_labels, self.session, then=then)
        OpenDialog(self._window, self._last_folder, load, "Open a label volume").open()

    def apply_to_folder(self) -> None:
        """While a batch is under way, this shows it again."""
        session = self.session
        if not session.batching.job and (task := batching.task_of(session.shown_row)):
            if self._batch_dialog:
                self._batch_dialog.deleteLater()
            self._batch_dialog = BatchDialog(
                self._window, self._models, task, session.title_of(session.shown_row)
            )
        if self._batch_dialog:
            self._batch_dialog.show()
            self._batch_dialog.activateWindow()

    def run_settings(self) -> None:
        session = self.session
        if session.scan and (run := session.shown_row):
            RunSettings(self._window, session.scan, run, session.title_of(run)).open()

    @property
    def _last_folder(self) -> Path:
        return next((path.parent for path in self.preferences.recent), Path.home())

    def open_any(self) -> None:
        OpenDialog(self._window, self._last_folder, self.open).open()

    def open_file(self) -> None:
        """In the platform's own dialog."""
        patterns = " ".join(f"*{ending}" for ending in table.file_endings())
        filters = f"All files (*);;Volumes ({patterns});;Projects (*{files.ENDING})"
        mode = QFileDialog.FileMode.ExistingFile
        ask_for_path(self._window, "Open file", self._last_folder, self.open, mode, filters)

    def choose(self, choice: Choice) -> None:
        Chooser(self._window, choice).open()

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
            "Save the view",
            "view.png",
            "PNG (*.png)",
            lambda path: save_image(viewer.picture(), path, self._source),
        )

    def save_plot(self, plot: Plot, ending: str) -> None:
        name = f"{self.view.plot.lower().replace(' ', '-')}.{ending}"
        self._ask_to_save("Save the plot", name, f"{ending.upper()} (*.{ending})", plot.save)

    def save_runs(self, *, histories: bool) -> None:
        rows = (reports.history_rows if histories else reports.table_rows)(self.session.runs.items())
        self.save_table("histories" if histories else "runs", rows)

    def save_table(self, name: str, rows: list[dict[str, object]]) -> None:
        data = reports.csv_bytes(rows, list(rows[0]) if rows else ["run"])
        self._ask_to_save(
            f"Save the {name}",
            f"{name}.csv",
            "CSV (*.csv)",
            lambda path: save_bytes(data, path, self._source),
        )

    @property
    def _source(self) -> Volume | None:
        return self.session.scan.volume if self.session.scan else None
