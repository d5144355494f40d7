"""The tags of the slice in view, with a search."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from tensorviewer.app.dialogs.base import Dialog
from tensorviewer.app.widgets import label, tooltip
from tensorviewer.volumes.provenance import TagRow

_LONG_VALUE = 40  # characters, above which the column may cut it off


def _plain(text: str) -> str:
    """So that "patientname" finds "Patient's Name", and "00100010" finds "(0010,0010)"."""
    return "".join(filter(str.isalnum, text.casefold().replace("'s ", "")))


class TagBrowser(Dialog):
    def __init__(self, parent: QWidget, rows: list[TagRow], of_what: str) -> None:
        self.search = QLineEdit()
        self.tree = QTreeWidget()
        self.count = label(style="muted")
        self.search.setPlaceholderText("Search the tags, names and values")
        self.search.setClearButtonEnabled(True)
        self.tree.setHeaderLabels(["Tag", "Name", "Value"])
        self.tree.setUniformRowHeights(True)
        self.tree.setAlternatingRowColors(True)
        self.tree.setIndentation(14)
        self.tree.setTextElideMode(Qt.TextElideMode.ElideRight)
        super().__init__(parent, f"Tags of {of_what}", self.search, self.tree, self.count)
        self.items: list[QTreeWidgetItem] = []
        above: list[QTreeWidget | QTreeWidgetItem] = [self.tree]
        for row in rows:
            del above[row.depth + 1 :]
            item = QTreeWidgetItem(above[-1], [row.tag, row.name, row.value])
            if len(row.value) > _LONG_VALUE:
                item.setToolTip(2, tooltip(row.value))
            above.append(item)
            self.items.append(item)
        self.tree.expandAll()
        self.tree.resizeColumnToContents(0)
        self.tree.setColumnWidth(1, min(self.tree.sizeHintForColumn(1), 300))
        self.search.textChanged.connect(self._filter)
        self._filter("")
        self.resize(820, 560)

    def _filter(self, typed: str) -> None:
        """A match keeps the sequences around it and the items within it."""
        found = 0
        matches = set()
        words = typed.casefold().split()
        for item in self.items:
            cells = [item.text(place) for place in range(3)]
            text, plain = " ".join(cells).casefold(), " ".join(map(_plain, cells[:2]))
            is_match = all(word in text or word in plain for word in words)
            found += is_match
            if is_match or id(item.parent()) in matches:
                matches.add(id(item))
            item.setHidden(id(item) not in matches)
            around = item.parent()
            while is_match and around is not None:
                around.setHidden(False)
                around = around.parent()
        self.count.setText(f"{found} of {len(self.items)} tags. Ctrl+C copies the cell that was clicked.")

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter) or not self.search.hasFocus():
            super().keyPressEvent(event)  # Enter after a search must not close it
