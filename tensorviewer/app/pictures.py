"""Saving pictures of widgets. Whoever calls has already got consent to replace the file."""

from pathlib import Path

from PyQt6.QtCore import QBuffer
from PyQt6.QtWidgets import QWidget

from tensorviewer.volumes import saving


def save_bytes(data: bytes, path: Path) -> None:
    saving.save_file(data, path, overwrite=True)


def save_png(widget: QWidget, path: Path) -> None:
    buffer = QBuffer()
    widget.grab().save(buffer, "PNG")
    save_bytes(buffer.data().data(), path)
