"""The tables beside that of the runs: the measurements, and the errors by structure."""

from collections.abc import Callable, Sequence
from dataclasses import asdict

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QColor, QKeyEvent, QShowEvent
from PyQt6.QtWidgets import QFrame, QPushButton, QTreeWidget, QTreeWidgetItem, QWidget

from tensorviewer.app import theme
from tensorviewer.app.model.models import Models
from tensorviewer.app.widgets import amount, button, column, eliding, fit_columns, number, on_any, row
from tensorviewer.runs import reports
from tensorviewer.runs.labels import Structure

Rows = list[dict[str, object]]
Save = Callable[[str, Rows], object]


class _Table(QWidget):
    """Each line belongs to a whole number, by which it is selected."""

    def __init__(
        self, models: Models, name: str, save: Save, headings: Sequence[str], *buttons: QPushButton
    ) -> None:
        super().__init__()
        self._models, self._session, self._view = models, models.session, models.view
        self.tree, self.hint = QTreeWidget(), eliding()
        self.hint.setObjectName("muted")
        self.tree.setHeaderLabels(headings)
        self.tree.setRootIsDecorated(False)
        self.tree.setUniformRowHeights(True)
        self.tree.setFrameShape(QFrame.Shape.NoFrame)
        # Not the current line: Qt makes the first one current when the table merely gets the focus.
        self.tree.itemSelectionChanged.connect(self._pick_selected)
        self.tree.itemClicked.connect(self._pick_selected)
        self.save_button = button("Save CSV…", lambda: save(name, self.rows()))
        below = row(self.hint, *buttons, self.save_button, margin=4)
        below.setStretch(0, 1)
        self.setLayout(column(self.tree, below, spacing=0))
        self._lines: list[tuple[int, str, list[str]]] = []

    def rows(self) -> Rows:
        raise NotImplementedError

    def refresh(self) -> None:
        raise NotImplementedError

    def pick(self, key: int) -> None:
        raise NotImplementedError

    def _pick_selected(self) -> None:
        for item in self.tree.selectedItems():
            self.pick(self._lines[self.tree.indexOfTopLevelItem(item)][0])

    def showEvent(self, _event: QShowEvent) -> None:
        self.refresh()

    def fill(self, lines: list[tuple[int, str, list[str]]], selected: int | None, hint: str) -> None:
        """Of each line: its number, its colour and its cells."""
        tree, keys = self.tree, [line[0] for line in lines]
        with QSignalBlocker(tree):
            if lines != self._lines:
                if keys != [line[0] for line in self._lines]:
                    tree.clear()
                    tree.addTopLevelItems([QTreeWidgetItem() for _ in lines])
                for at, (_, colour, cells) in enumerate(lines):
                    tree.topLevelItem(at).setForeground(0, QColor(colour))
                    for place, text in enumerate(cells):
                        tree.topLevelItem(at).setText(place, text)
                fit_columns(tree, 8)
            self._lines, current = lines, tree.indexOfTopLevelItem(tree.currentItem())
            if selected != (keys[current] if current >= 0 else None):
                tree.setCurrentItem(tree.topLevelItem(keys.index(selected)) if selected in keys else None)
        self.hint.setText(hint)
        self.hint.setToolTip(hint)
        self.save_button.setEnabled(bool(lines))


class MeasurementsTable(_Table):
    def __init__(self, models: Models, save: Save) -> None:
        super().__init__(models, "measurements", save, ("", "Size", "Image", "Mean", "SD", "Range", "RMSE"))
        session = models.session
        signals = (session.shown_changed, models.view.changed, models.view.arranged, models.images.arrived)
        on_any(self, self.refresh, *signals, delay_ms=60)

    def pick(self, key: int) -> None:
        drawing = next(each for each in self._view.drawings if each.number == key)
        self._view.update(selected=key, plane=drawing.plane)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self._view.remove_drawing()
        else:
            super().keyPressEvent(event)

    def refresh(self) -> None:
        if not self.isVisible() or self._session.scan is None:
            return
        lines = []
        for found in map(self._models.measuring.of, self._view.drawings):
            for at, (title, spread) in enumerate(zip(found.titles, found.spreads, strict=True)):
                cells = ["", ""] if at else [found.drawing.name, found.size_text]
                cells += [" ".join(title.split()[:2]), number(spread.mean), number(spread.deviation)]
                cells += [
                    f"{number(spread.lowest)} to {number(spread.highest)}",
                    amount(found.rmse, "") if at else "",
                ]
                lines.append((found.drawing.number, theme.WARNING, cells))
        images = "slabs' maxima" if self._models.images.slab(self._view.plane) else "slices"
        hint = (
            f"Of the {images} in view. Delete removes one." if lines else "Draw a region (B) or a line (L)."
        )
        self.fill(lines, self._view.selected, hint)

    def rows(self) -> Rows:
        view, images = self._view, self._models.images
        return [
            {
                "name": found.drawing.name,
                "plane": found.drawing.plane.label,
                "slice": view.index(found.drawing.plane) + 1,
                "time": view.time + 1,
                "slices_in_slab": len(images.slab(found.drawing.plane) or [0]),
                "size": found.size,
                "size_units": found.units.replace("²", "2"),
                "image": reports.text_cell(title.replace("#", "run ")),
                **asdict(spread),
                "rmse": found.rmse if at else None,
                "units": reports.text_cell(self._session.units),
            }
            for found in map(self._models.measuring.of, view.drawings)
            for at, (title, spread) in enumerate(zip(found.titles, found.spreads, strict=True))
        ]


class StructuresTable(_Table):
    def __init__(self, models: Models, save: Save, load: Callable[[], object]) -> None:
        self.load_button = button("Load labels…", load, "A volume of whole numbers on the scan's grid")
        headings = ("Label", "Volume", "Original mean", "Run's mean", "RMSE", "Largest error")
        super().__init__(models, "structures", save, headings, self.load_button)
        session = models.session
        on_any(self, self.refresh, session.shown_changed, session.quality_changed, delay_ms=60)

    @property
    def _structures(self) -> list[Structure]:
        scan, run = self._session.scan, self._session.shown
        return (scan and run and scan.structures.get(run)) or []

    def pick(self, key: int) -> None:
        self._view.update(structure=key)
        for each in self._structures:
            if each.label == key:
                self._view.mark(each.worst_voxel)

    def _hint(self) -> str:
        scan, run = self._session.scan, self._session.shown
        if scan is None or scan.labels is None:
            return "Load labels to see the error in each structure."
        if run is None or not run.is_whole:
            return "This needs a finished run."
        if run not in scan.structures:
            return "Measuring…"
        if not self._structures:
            return "No labelled voxel is covered."
        return f"{self._session.title_of(run)}{run.where}. Click for a worst voxel."

    def refresh(self) -> None:
        if not self.isVisible():
            return
        lines = []
        for each in self._structures:
            size = f"{each.voxels:,} voxels" if each.millilitres is None else amount(each.millilitres, "mL")
            figures = (each.original_mean, each.other_mean, each.rmse, each.max_error)
            cells = [f"■ {each.label}", size, *(amount(value, self._session.units) for value in figures)]
            lines.append((each.label, theme.label_colour(each.label), cells))
        self.fill(lines, self._view.structure, self._hint())

    def rows(self) -> Rows:
        session = self._session
        run = reports.text_cell(session.title_of(session.shown).replace("#", "run "))
        common = {"units": reports.text_cell(session.units)}
        return [
            {"run": run, **{name: reports.cell(value) for name, value in asdict(each).items()}, **common}
            for each in self._structures
        ]
