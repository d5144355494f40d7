"""A run's settings, and the command line that repeats it."""

from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QApplication, QFormLayout, QPlainTextEdit, QWidget

from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.widgets import button, label, row
from tensorviewer.runs import command_line
from tensorviewer.runs.run import Run
from tensorviewer.runs.tasks.table import to_json


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


class RunSettings(Dialog):
    def __init__(self, parent: QWidget, scan: Scan, run: Run, title: str) -> None:
        settings, form = to_json(run.task), QFormLayout()
        settings = {"task": settings.pop("kind"), **settings, **settings.get("options", {}), "options": None}
        for name, value in settings.items():
            if value is not None:
                form.addRow(
                    label(name.replace("_", " ").capitalize(), "muted"), label(_text(value), wrap=True)
                )
        form.setVerticalSpacing(3)
        form.setHorizontalSpacing(16)
        line = command_line.repeating(run.task, scan.request, scan.changes)
        caveats = line.caveats
        if run.stop_reason in ("cancelled", "failed", "running"):
            caveats = [*caveats, "This run did not reach its end, and the command will."]
        self.line = QPlainTextEdit(str(line))
        self.line.setReadOnly(True)
        self.line.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.line.setFixedHeight(5 * self.line.fontMetrics().height())
        self.copy_button = button("Copy", self._copy)
        self.caveats = label(" ".join(caveats), "warning", wrap=True)
        heading = row(label("To repeat it", "heading"), None, self.copy_button)
        super().__init__(parent, f"Settings of {title}", form, heading, self.line, self.caveats)
        self.caveats.setVisible(bool(caveats))
        self.setMinimumWidth(600)

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.line.toPlainText())
        self.copy_button.setText("Copied")
