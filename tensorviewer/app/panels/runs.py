"""The table of runs."""

from typing import Any

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtGui import QColor, QKeyEvent
from PyQt6.QtWidgets import QAbstractItemView, QFrame, QTreeWidget, QTreeWidgetItem

from tensorviewer.app import theme
from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import on_any
from tensorviewer.runs.run import Run
from tensorviewer.runs.text import rank_text, size_text

COLUMNS = ("#", "Method", "Rank", "HS norm", "RMSE", "Iter.", "Seconds", "Size", "Stopped")
_REASONS = {"max_iterations": "at limit"}


class _Row(QTreeWidgetItem):
    def __init__(self, number: int, run: Run) -> None:
        super().__init__(
            [
                str(number),
                run.method,
                rank_text(run.rank),
                f"{run.hs_norm:.7g}",
                f"{run.rmse:.5g}",
                str(run.iterations),
                f"{run.seconds:.2f}",
                size_text(run.nbytes),
                _REASONS.get(run.stop_reason, run.stop_reason),
            ]
        )
        self.number = number
        self._keys: tuple[Any, ...] = (
            number,
            run.method,
            run.rank,
            run.hs_norm,
            run.rmse,
            run.iterations,
            run.seconds,
            run.nbytes,
            run.stop_reason,
        )
        for place in (0, 1):
            self.setForeground(place, QColor(theme.series_colour(number)))
        kinds = [step.kind for step in run.history]
        steps = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
        self.setToolTip(COLUMNS.index("Iter."), f"Seed {run.seed}. Steps: {steps}" if steps else "")

    def __lt__(self, other: "_Row") -> bool:
        """By value, not by text."""
        place = self.treeWidget().sortColumn()
        return self._keys[place] < other._keys[place]


class RunsTable(QTreeWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._rows: dict[int, _Row] = {}
        self.setHeaderLabels(COLUMNS)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.setSortingEnabled(True)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.itemSelectionChanged.connect(self._show_selected)
        session.runs_changed.connect(self._rebuild)
        on_any(self, self._select_shown, session.shown_changed, session.runs_changed)

    def _selected(self) -> list[int]:
        return [number for number, item in self._rows.items() if item.isSelected()]

    def remove_selected(self) -> None:
        if numbers := self._selected():
            self._session.remove_runs(numbers)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.remove_selected()
        else:
            super().keyPressEvent(event)

    def _rebuild(self) -> None:
        with QSignalBlocker(self):
            self.clear()
            self._rows = {number: _Row(number, run) for number, run in self._session.runs.items()}
            self.addTopLevelItems(self._rows.values())
        metrics = self.fontMetrics()
        for place, name in enumerate(COLUMNS):  # tighter than Qt's own fit, which leaves room for arrows
            self.setColumnWidth(
                place, max(self.sizeHintForColumn(place), metrics.horizontalAdvance(name) + 6) + 5
            )

    def _show_selected(self) -> None:
        if len(numbers := self._selected()) == 1:
            self._session.show(self._session.runs[numbers[0]])

    def _select_shown(self) -> None:
        number = self._session.number_of(self._session.shown)
        if number not in self._selected():
            with QSignalBlocker(self):
                self.clearSelection()
                if number is not None:
                    self.setCurrentItem(self._rows[number])
