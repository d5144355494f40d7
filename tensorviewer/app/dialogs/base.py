"""What all dialogs share."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QDialogButtonBox, QFileDialog, QLayout, QWidget

from tensorviewer.app.widgets import column

_Button = QDialogButtonBox.StandardButton


class Dialog(QDialog):
    """With no `accept` button it only informs."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        *content: QWidget | QLayout,
        accept: QDialogButtonBox.StandardButton | None = None,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        buttons = QDialogButtonBox(accept | _Button.Cancel if accept else _Button.Close)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.main_button = buttons.button(accept or _Button.Close)
        self.main_button.setObjectName("primary" if accept else "")
        self.setLayout(column(*content, buttons, margin=14, spacing=10))
        self.main_button.setDefault(True)


def ask_for_path(
    parent: QWidget,
    title: str,
    start: Path,
    on_chosen: Callable[[Path], object],
    mode: QFileDialog.FileMode = QFileDialog.FileMode.AnyFile,
    filters: str = "",
) -> QFileDialog:
    """The platform's file dialog. When saving, it asks before a file is replaced."""
    dialog = QFileDialog(parent, title, str(start), filters)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(mode)
    if mode == QFileDialog.FileMode.AnyFile:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(start.suffix[1:])
    dialog.fileSelected.connect(lambda name: on_chosen(Path(name)))
    dialog.open()
    return dialog
