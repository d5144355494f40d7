"""Picking one of several volumes."""

import numpy as np
from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QBrush, QColor, QIcon, QImage, QPixmap
from PyQt6.QtWidgets import QCheckBox, QDialogButtonBox, QTreeWidget, QTreeWidgetItem, QWidget

from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.model.choosing import THUMBNAIL_SIDE, Choice
from tensorviewer.app.widgets import fit_columns, label, tooltip
from tensorviewer.arrays import Array
from tensorviewer.runs.text import counted
from tensorviewer.volumes import Volume

_COLUMNS = ("Volume", "Series", "Date", "Kernel", "Folder")
_WIDEST_NAME = 460
_JOINED = "#25476b"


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


def _branch(
    parent: QTreeWidgetItem, known: dict[object, QTreeWidgetItem], key: object, text: str
) -> QTreeWidgetItem:
    if key not in known:
        known[key] = item = QTreeWidgetItem(parent, [text])
        item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        item.setFirstColumnSpanned(True)
        item.setExpanded(True)
        font = item.font(0)
        font.setBold(item.parent() is None)
        item.setFont(0, font)
    return known[key]


class Chooser(Dialog):
    """A tree of patient, study and series."""

    def __init__(self, parent: QWidget, choice: Choice) -> None:
        self._choice, listing = choice, choice.listing
        self.tree, self.join = QTreeWidget(), QCheckBox()
        self.notes = label(style="muted", wrap=True)
        self.tree.setHeaderLabels(_COLUMNS)
        self.tree.setIconSize(QSize(THUMBNAIL_SIDE, THUMBNAIL_SIDE))
        self.tree.setIndentation(14)
        self.items = self._fill()
        for place in range(1, len(_COLUMNS)):
            self.tree.setColumnHidden(place, not any(item.text(place) for item in self.items))
        fit_columns(self.tree, 14)
        self.tree.setColumnWidth(0, min(self.tree.columnWidth(0), _WIDEST_NAME))
        text = f"{listing.path.name} holds {len(self.items)} volumes."
        text += f" {counted(len(listing.skipped), 'other file')} skipped." if listing.skipped else ""
        content = (label(text, wrap=True), self.tree, self.notes, self.join)
        super().__init__(parent, "Choose a volume", *content, accept=QDialogButtonBox.StandardButton.Open)
        self.tree.currentItemChanged.connect(self._refresh)
        self.join.toggled.connect(self._refresh)
        self.tree.itemDoubleClicked.connect(lambda item: self.accept())
        self.tree.setCurrentItem(self.items[0])
        self.resize(880, 540)

    def _fill(self) -> list[QTreeWidgetItem]:
        listing, items = self._choice.listing, []
        branches: dict[object, QTreeWidgetItem] = {}
        for index, (entry, thumbnail) in enumerate(
            zip(listing.entries, self._choice.thumbnails, strict=True)
        ):
            details = listing.details(index)
            volume = entry.outline
            parent = self.tree.invisibleRootItem()
            patient = (details.patient, details.patient_id)
            if any(patient) or details.study_uid:
                names = "  ·  ".join(dict.fromkeys(filter(None, patient))) or "Unknown patient"
                parent = _branch(parent, branches, patient, names)
                study = "  ·  ".join(filter(None, (details.study or "Study", details.date)))
                parent = _branch(parent, branches, (patient, details.study_uid), study)
            number = "" if details.series_number is None else str(details.series_number)
            name = f"{volume.description or 'No description'}\n{volume.summary}"
            items.append(
                item := QTreeWidgetItem(parent, [name, number, details.date, details.kernel, details.folder])
            )
            item.setIcon(0, _icon(thumbnail, volume))
            item.setToolTip(0, tooltip(f"{name}\nOn the command line: --volume {index}"))
            item.setToolTip(len(_COLUMNS) - 1, tooltip(details.folder))
        return items

    @property
    def _index(self) -> int | None:
        return next((at for at, item in enumerate(self.items) if item is self.tree.currentItem()), None)

    def _refresh(self) -> None:
        index, listing = self._index, self._choice.listing
        members = [] if index is None else listing.joinable(index)
        self.main_button.setEnabled(index is not None)
        self.join.setVisible(bool(members))
        self.join.setText(f"Join the {len(members)} volumes on this grid into one 4-D volume")
        self.notes.setText("" if index is None else " ".join(listing.entries[index].outline.notes))
        self.notes.setVisible(bool(self.notes.text()))
        for at, item in enumerate(self.items):
            for place in range(len(_COLUMNS)):
                item.setBackground(
                    place, QColor(_JOINED) if self.join.isChecked() and at in members else QBrush()
                )

    def accept(self) -> None:
        if (index := self._index) is not None:
            join = self.join.isChecked() and not self.join.isHidden()
            super().accept()
            self._choice.take(index, join)
