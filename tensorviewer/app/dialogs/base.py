"""What all dialogs share."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QLayout,
    QLineEdit,
    QListView,
    QToolButton,
    QWidget,
)

from tensorviewer.app import theme
from tensorviewer.app.inputs import commit_typing
from tensorviewer.app.widgets import button, column, label

_Button = QDialogButtonBox.StandardButton
_FILE_BUTTONS = {
    "backButton": "arrow-left",
    "forwardButton": "arrow-right",
    "toParentButton": "arrow-up",
    "newFolderButton": "folder-plus-outline",
    "listModeButton": "view-grid-outline",
    "detailModeButton": "view-list-outline",
}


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

    def accept(self) -> None:
        if commit_typing(self) is None:
            super().accept()
        else:
            self.focusWidget().explain()


class Question(QDialog):
    """The first answer has the focus, and Esc gives none."""

    def __init__(
        self, parent: QWidget, title: str, text: str, answers: Mapping[str, Callable[[], object]]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("tensorviewer")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box, role = QDialogButtonBox(_Button.Cancel), QDialogButtonBox.ButtonRole
        box.rejected.connect(self.reject)
        self.buttons = {"Cancel": box.button(_Button.Cancel)}
        for at, (name, act) in enumerate(answers.items()):
            self.buttons[name] = button(name, partial(self._answer, act), primary=not at)
            self.buttons[name].setAutoDefault(True)
            box.addButton(self.buttons[name], role.DestructiveRole if at else role.AcceptRole)
        self.text = label(text, wrap=True)
        self.setLayout(column(label(title, "figure"), self.text, box, margin=16, spacing=12))
        self.setMinimumWidth(440)
        first = self.buttons[next(iter(answers))]
        first.setDefault(True)
        first.setFocus()

    def _answer(self, act: Callable[[], object]) -> None:
        self.accept()
        act()


def _legible(dialog: QFileDialog) -> QFileDialog:
    """Where Qt draws the dialog itself, its arrows are black on our dark."""
    for name, symbol in _FILE_BUTTONS.items():
        if button := dialog.findChild(QToolButton, name):
            button.setIcon(theme.symbol(symbol))
    return dialog


class OpenDialog(QFileDialog):
    """It takes a folder or a file, which no platform's own dialog does."""

    def __init__(
        self,
        parent: QWidget,
        start: Path,
        on_chosen: Callable[[Path], object],
        title: str = "Open a scan or a project",
    ) -> None:
        super().__init__(parent, title)
        self._on_chosen = on_chosen
        self.setOption(QFileDialog.Option.DontUseNativeDialog)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setFileMode(QFileDialog.FileMode.Directory)
        self.setDirectory(str(start))
        self.setLabelText(QFileDialog.DialogLabel.Accept, "Open")
        self.setLabelText(QFileDialog.DialogLabel.FileName, "Folder or file:")
        for name in ("fileTypeLabel", "fileTypeCombo"):
            self.findChild(QWidget, name).hide()
        self._name = self.findChild(QLineEdit, "fileNameEdit")
        self.open_button = self.findChild(QDialogButtonBox).button(_Button.Open)
        # In this mode Qt disables the button for a file. These come after its own handlers.
        self._name.textChanged.connect(self._allow_files)
        self.findChild(QListView, "listView").selectionModel().selectionChanged.connect(self._allow_files)
        self.resize(760, 480)
        _legible(self)

    @property
    def _path(self) -> Path:
        return Path(self.directory().absolutePath()) / os.path.expanduser(self._name.text())  # noqa: PTH111

    def _allow_files(self) -> None:
        self.open_button.setEnabled(os.path.exists(self._path))  # noqa: PTH110 - it never raises

    def accept(self) -> None:
        if os.path.exists(path := self._path):  # noqa: PTH110
            QDialog.accept(self)
            self._on_chosen(path)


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
    return _legible(dialog)
