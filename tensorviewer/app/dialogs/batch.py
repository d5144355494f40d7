"""Applying a run's settings to a folder, with a table that fills as it goes."""

import textwrap
import time
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import (
    QCheckBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from tensorviewer.app import theme
from tensorviewer.app.dialogs.base import ask_for_path
from tensorviewer.app.inputs import Choices, WholeBox, commit_typing
from tensorviewer.app.model.models import Models
from tensorviewer.app.widgets import amount, button, column, fit_columns, holding, label, on_any, row, tooltip
from tensorviewer.runs import parsing, reports
from tensorviewer.runs.batch import DEFAULT_ENDING, Batch, Row, Status
from tensorviewer.runs.run import Task
from tensorviewer.runs.text import size_text
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content, WriteOptions

_COLOURS = {Status.FAILED: theme.DANGER, Status.WAITING: theme.FAINT, Status.FILTERED: theme.MUTED}
_WIDEST_SOURCE = 300
_LONGEST_NOTES = 140
_TICKS = {
    "resample": "Resample uneven slices",
    "straighten": "Straighten tilted ones",
    "overwrite": "Replace other results",
}


def _naming_ticks(text: str) -> str:
    """The advice that the command line gives, in this dialog's words."""
    for flag, name in _TICKS.items():
        text = text.replace(f" --{flag}", f" “{name}”")
    return text


def _cells(scan: Row) -> list[str]:
    figures = scan.figures
    return [
        reports.legible(scan.source + (f" (volume {scan.volume})" if scan.volume else "")),
        f"{scan.modality} {' × '.join(map(str, scan.shape))}".strip(),
        str(scan.status),
        amount(figures.get("rmse", figures.get("removed")), scan.units) if figures else "",
        size_text(figures["output_bytes"]) if "output_bytes" in figures else "",
        reports.legible(_naming_ticks(scan.reason) or scan.output),
    ]


class BatchDialog(QDialog):
    """It leaves the window usable, and closing it does not stop the batch."""

    def __init__(self, parent: QWidget, models: Models, task: Task, title: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Apply {title} to a folder")
        self._session, self._batching, self._task = models.session, models.batching, task
        assert self._session.scan is not None
        self._keep_padding, self._began = self._session.scan.request.keep_padding, 0.0
        self.source, self.out = QLineEdit(), QLineEdit()
        self.source.setPlaceholderText("A folder of scans, at any depth and in any formats")
        self.out.setPlaceholderText("A folder for the results and summary.csv")
        self.format = Choices(
            {writer.ending: writer.label for _, writer in table.writers(task.content)}, "Format"
        )
        self.format.select(".tvz" if task.content is Content.COMPRESSED else DEFAULT_ENDING)
        self.modalities, self.min_slices = QLineEdit(), WholeBox(1, 1, 10**6, "Least slices")
        self.modalities.setPlaceholderText("all, or such as CT, MR")
        self.min_slices.fix_width("00000")
        self.resample, self.straighten, self.overwrite = map(QCheckBox, _TICKS.values())
        self.tree, self.status = QTreeWidget(), label(wrap=True)
        figure = "Removed" if task.removes_noise else "RMSE"
        self.tree.setHeaderLabels(("Source", "Volume", "Status", figure, "Size", "Output, or why not"))
        self.tree.setRootIsDecorated(False)
        self.tree.setUniformRowHeights(True)
        self.tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.start_button = button("Start", self._start, "What is already finished is skipped", primary=True)
        self.stop_button = button("Stop", self._session.batching.cancel, "What is finished stays")
        self._lay_out()
        self.start_button.setDefault(True)
        self._batching.planned.connect(self._fill)
        self._batching.row_settled.connect(self._show_row)
        lane = self._session.batching
        on_any(self, self._refresh, lane.changed, lane.progressed, self._batching.row_settled, delay_ms=50)
        self.stop_button.setEnabled(False)

    def _lay_out(self) -> None:
        form = QFormLayout()
        form.setContentsMargins(0, 0, 0, 0)
        for name, field in (("Scans in", self.source), ("Results to", self.out)):
            form.addRow(name, row(field, button("Browse…", partial(self._browse, name, field))))
        form.addRow("As", row(self.format, self.resample, self.straighten, self.overwrite, None, spacing=12))
        form.addRow("Modalities", row(self.modalities, label("Least slices"), self.min_slices))
        self._form = holding(form)
        below = row(self.status, self.start_button, self.stop_button, button("Close", self.reject))
        below.setStretch(0, 1)
        self.setLayout(column(self._form, self.tree, below, margin=14, spacing=10))
        self.resize(920, 520)

    def _browse(self, title: str, field: QLineEdit) -> None:
        start = Path(field.text() or Path.home())
        ask_for_path(
            self, title, start, lambda path: field.setText(str(path)), QFileDialog.FileMode.Directory
        )

    def _tell(self, text: str, *, is_problem: bool = False) -> None:
        self.status.setText(_naming_ticks(text))
        self.status.setStyleSheet(f"color: {theme.DANGER if is_problem else theme.MUTED}")

    def _start(self) -> None:
        source, out = self.source.text().strip(), self.out.text().strip()
        if problem := commit_typing(self) or (not (source and out) and "Name both folders."):
            self._tell(problem, is_problem=True)
            return
        writing = {name: getattr(self, name).isChecked() for name in _TICKS}
        batch = Batch(
            source=parsing.path(source),
            out=parsing.path(out),
            task=self._task,
            ending=self.format.value,
            writing=WriteOptions(**writing),
            keep_padding=self._keep_padding,
            modalities=tuple(self.modalities.text().replace(",", " ").split()),
            min_slices=self.min_slices.value(),
        )
        self.start_button.setEnabled(False)
        self._batching.start(batch)

    def _fill(self) -> None:
        self._began = time.monotonic()
        self.tree.clear()
        self.tree.addTopLevelItems([QTreeWidgetItem() for _ in self._batching.rows])
        for scan in self._batching.rows:
            self._show_row(scan)

    def _show_row(self, scan: Row) -> None:
        item, cells = self.tree.topLevelItem(scan.number), _cells(scan)
        for place, text in enumerate(cells):
            item.setText(place, text)
            item.setForeground(place, QColor(_COLOURS.get(scan.status, theme.TEXT)))
            item.setToolTip(place, tooltip("\n".join([cells[0], cells[-1], *map(_naming_ticks, scan.notes)])))

    def _refresh(self) -> None:
        lane, batching = self._session.batching, self._batching
        self._form.setEnabled(lane.job is None)
        self.start_button.setEnabled(lane.job is None)
        self.stop_button.setEnabled(lane.job is not None)
        fit_columns(self.tree, 12)
        self.tree.setColumnWidth(0, min(self.tree.columnWidth(0), _WIDEST_SOURCE))
        self.tree.setColumnWidth(self.tree.columnCount() - 1, 100)  # it stretches over what is left
        if lane.job is None:
            notes = textwrap.shorten(" ".join(batching.notes), _LONGEST_NOTES, placeholder=" …")
            text = batching.failure or f"{batching.tally or 'Stopped'}. {notes}"
            self.status.setToolTip(tooltip("\n".join(batching.notes)) if notes else "")
            self._tell(text, is_problem=bool(batching.failure))
        elif batching.rows and lane.fraction > 0.02:
            seconds = (time.monotonic() - self._began) * (1 - lane.fraction) / lane.fraction
            left = f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
            self._tell(f"{batching.tally}; about {left} left")
        else:
            self._tell(batching.tally or "Reading headers…")
