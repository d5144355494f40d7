"""The dialogs that only tell something."""

from collections.abc import Iterable

from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QFormLayout, QLabel, QPlainTextEdit, QWidget

import tensorviewer
from tensorviewer.app import theme
from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.widgets import column, label, number, row

_MOUSE = (
    ("Wheel, arrows", "Next or previous slice"),
    ("Page Up, Page Down", "Ten slices"),
    ("Home, End", "First or last slice"),
    ("Left-drag", "Window width and level"),
    ("Left-drag on the difference", "Its colour range"),
    ("Right-drag, Ctrl+wheel", "Zoom"),
    ("Middle-drag, Shift-drag", "Pan"),
    ("Click, in three planes", "Move the crosshair"),
    ("Double-click", "Maximise a pane, or restore it"),
    ("Point, in Factors or Core", "Show a component; click to keep it"),
    ("Drag a corner, or an edge", "Stretch a measurement, or move it"),
    ("Delete", "Remove the selected runs, or measurement"),
)
_ABOUT = (
    "Low-rank approximation of CT scans, by the methods of Friedland and Tammali, "
    "“Low-rank approximation of tensors” (arXiv:1410.6089).\n\n"
    "It is not a medical device. It uses PyQt6, which is licensed under the GPL, version 3."
)


def about(parent: QWidget) -> Dialog:
    logo = QLabel()
    logo.setPixmap(theme.icon().pixmap(72, 72))
    heading = label(f"tensorviewer {tensorviewer.__version__}: for research, not for diagnosis", "heading")
    return Dialog(
        parent,
        "About tensorviewer",
        row(column(logo, None), column(heading, label(_ABOUT, wrap=True)), spacing=16),
    )


def shortcuts(parent: QWidget, actions: Iterable[QAction]) -> Dialog:
    native = QKeySequence.SequenceFormat.NativeText
    keys = [(each.shortcut().toString(native), each.text().replace("&", "").rstrip("…")) for each in actions]
    entries = [*_MOUSE, *(entry for entry in keys if entry[0])]
    forms = [QFormLayout(), QFormLayout()]
    for at, (key, meaning) in enumerate(entries):
        forms[2 * at // len(entries)].addRow(label(key, "heading"), label(meaning))
    for form in forms:
        form.setVerticalSpacing(4)
        form.setHorizontalSpacing(12)
    return Dialog(parent, "Shortcuts", row(*forms, spacing=36))


def details(parent: QWidget, scan: Scan) -> Dialog:
    volume, (lowest, highest) = scan.volume, scan.value_range
    lines = [str(volume), str(volume.path or "")]
    lines += [] if volume.is_lazy else [f"Values from {number(lowest)} to {number(highest)} {volume.units}"]
    lines += ["", *(f"• {note}" for note in volume.notes)]
    if scan.listing and scan.listing.skipped:
        lines += ["", "Skipped:", *(f"{each.path}: {each.reason}" for each in scan.listing.skipped)]
    text = QPlainTextEdit()
    text.setPlainText("\n".join(lines))
    text.setReadOnly(True)
    dialog = Dialog(parent, "About this scan", text)
    dialog.resize(680, 380)
    return dialog
