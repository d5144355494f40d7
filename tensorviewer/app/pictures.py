"""Saving pictures of widgets. Whoever calls has already got consent to replace the file."""

from pathlib import Path

from PyQt6.QtCore import QBuffer
from PyQt6.QtWidgets import QWidget

from tensorviewer.volumes.staging import staged


def save_bytes(data: bytes, path: Path) -> None:
    with staged(path, None, overwrite=True) as draft:
        draft.write_bytes(data)


def save_png(widget: QWidget, path: Path) -> None:
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    save_bytes(buffer.data().data(), path)
