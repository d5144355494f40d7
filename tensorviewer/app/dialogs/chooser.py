"""Picking one of several volumes."""

import numpy as np
from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QIcon, QImage, QPixmap
from PyQt6.QtWidgets import QDialogButtonBox, QListWidget, QListWidgetItem, QWidget

from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.model.opening import THUMBNAIL_SIDE, Choice
from tensorviewer.app.widgets import label
from tensorviewer.arrays import Array
from tensorviewer.volumes import Volume


def _icon(image: Array | None, volume: Volume) -> QIcon:
    if image is None:
        image = np.zeros((1, 1))
    width, level = volume.window or (float(np.ptp(image)) or 1.0, float(image.max() + image.min()) / 2)
    shades = np.clip(0.5 + (image - level) / (-width if volume.inverted else width), 0, 1)
    rows, columns = image.shape
    picture = QImage(
        (255 * shades).astype(np.uint8).tobytes(), columns, rows, columns, QImage.Format.Format_Grayscale8
    )
    extent = np.multiply(image.shape, volume.spacing[1:])
    tall, wide = np.ceil(2 * THUMBNAIL_SIDE * extent / extent.max()).astype(int)
    pixmap = QPixmap.fromImage(
        picture.scaled(wide, tall, transformMode=Qt.TransformationMode.SmoothTransformation)
    )
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # not tinted
    return icon


class Chooser(Dialog):
    def __init__(self, parent: QWidget, choice: Choice) -> None:
        self.list = QListWidget()
        self.list.setIconSize(QSize(THUMBNAIL_SIDE, THUMBNAIL_SIDE))
        self.list.setWordWrap(True)
        self.list.setSpacing(3)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        outlines = [entry.outline for entry in choice.listing.entries]
        has_patients = len({each.identity.get("PatientID") for each in outlines}) > 1
        for volume, thumbnail in zip(outlines, choice.thumbnails, strict=True):
            lines = [volume.description or "No description", volume.summary, *volume.notes]
            if has_patients:
                lines.insert(1, f"Patient {volume.identity.get('PatientID', 'unknown')}")
            self.list.addItem(QListWidgetItem(_icon(thumbnail, volume), "\n".join(lines)))
        self.list.setCurrentRow(0)
        text = f"{choice.listing.path.name} holds {len(outlines)} volumes."
        text += (
            f" {len(choice.listing.skipped)} other file(s) were skipped." if choice.listing.skipped else ""
        )
        super().__init__(
            parent,
            "Choose a volume",
            label(text, wrap=True),
            self.list,
            accept=QDialogButtonBox.StandardButton.Open,
        )
        self.list.itemDoubleClicked.connect(self.accept)
        self.resize(640, 480)
