"""Saving pictures of widgets. Whoever calls has already got consent to replace the file."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QBuffer, QSize, Qt
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtWidgets import QWidget

from tensorviewer.volumes import saving


def save_bytes(data: bytes, path: Path, source: saving.Origin) -> None:
    saving.save_file(data, path, source=source, overwrite=True)


def painted(size: QSize, scale: float, paint: Callable[[QPainter], object]) -> QImage:
    """With `scale` pixels for each that `paint` thinks in."""
    image = QImage(size * scale, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(scale)
    image.fill(Qt.GlobalColor.black)
    with QPainter(image) as painter:
        paint(painter)
    return image


def save_image(image: QImage, path: Path, source: saving.Origin) -> None:
    buffer = QBuffer()
    image.save(buffer, "PNG")
    save_bytes(buffer.data().data(), path, source)


def save_png(widget: QWidget, path: Path, source: saving.Origin = None) -> None:
    save_image(widget.grab().toImage(), path, source)
