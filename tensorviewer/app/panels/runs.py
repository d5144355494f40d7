"""The table of runs. Repeats fold into one row of their means."""

import math
from collections import Counter
from statistics import fmean
from typing import Any

from PyQt6.QtCore import QSignalBlocker, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QKeyEvent
from PyQt6.QtWidgets import QAbstractItemView, QFrame, QTreeWidget, QTreeWidgetItem

from tensorviewer.app import theme
from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import fit_columns, on_any, tooltip
from tensorviewer.runs import curves
from tensorviewer.runs.run import ALL_VOXELS, Run
from tensorviewer.runs.text import rank_text, size_text

COLUMNS = ("#", "Method", "Rank", "HS norm", "RMSE", "Iter.", "Seconds", "Size", "Stopped")
_REASONS = {"max_iterations": "at limit"}
_AVERAGED = ("hs_norm", "rmse", "iterations", "seconds", "nbytes")


class _Row(QTreeWidgetItem):
    """Of one run, or of several."""

    def __init__(self, numbered: dict[int, Run]) -> None:
        self.numbers, runs = list(numbered), list(numbered.values())
        self.number, run = self.numbers[0], runs[0]
        hs_norm, rmse, iterations, seconds, nbytes = (
            fmean(getattr(each, name) for each in runs) for name in _AVERAGED
        )
        counts = Counter(_REASONS.get(each.stop_reason, each.stop_reason) for each in runs)
        tallies = [f"{count} {reason}" for reason, count in counts.most_common()]
        reasons = tallies[0] if tallies[1:] else next(iter(counts))
        is_denoised = run.task.removes_noise
        of_what = "removed" if is_denoised else "" if run.covers == ALL_VOXELS else run.covers
        super().__init__(
            [
                f"×{len(runs)}" if runs[1:] else str(self.number),
                run.method,
                rank_text(run.rank),
                "" if is_denoised or math.isnan(hs_norm) else f"{hs_norm:.7g}",
                f"{rmse:.5g} {of_what}".strip(),
                "" if is_denoised else f"{round(iterations, 1):g}",
                f"{seconds:.2f}",
                "" if is_denoised else size_text(nbytes),
                reasons,
            ]
        )
        self._keys: tuple[Any, ...] = (
            self.number,
            run.method,
            run.rank,
            hs_norm,
            rmse,
            iterations,
            seconds,
            nbytes,
            reasons,
        )
        for place in (0, 1):
            self.setForeground(place, QColor(theme.method_colour(run.method)))
        if runs[1:]:
            errors = [each.rmse for each in runs]
            tip = f"Means of {len(runs)} runs: {', '.join(tallies)}."
            tip += f" The RMSE is from {min(errors):.6g} to {max(errors):.6g}."
        else:
            kinds = [step.kind for step in run.history]
            steps = ", ".join(f"{kinds.count(kind)} {kind}" for kind in dict.fromkeys(kinds))
            tip = f"Seed {run.seed}. Steps: {steps}." if steps else run.task.describe(run, "")
        for place in range(len(COLUMNS)):
            self.setToolTip(place, tooltip("\n".join([tip, *run.notes])))

    def __lt__(self, other: "_Row") -> bool:
        """By value, not by text."""
        place = self.treeWidget().sortColumn()
        return self._keys[place] < other._keys[place]


class RunsTable(QTreeWidget):
    widened = pyqtSignal(int)  # the width that its columns now need

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._rows: dict[int, _Row] = {}
        self._groups: list[_Row] = []
        self._needed = 0
        self.setHeaderLabels(COLUMNS)
        self.setIndentation(12)
        self.setUniformRowHeights(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAutoScroll(False)  # which would open a group as each of its runs ends
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.setSortingEnabled(True)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.itemSelectionChanged.connect(self._show_selected)
        self.currentItemChanged.connect(lambda item: item and self.scrollToItem(item))
        self.itemExpanded.connect(self._fit_columns)
        session.runs_changed.connect(self._rebuild)
        on_any(self, self._select_shown, session.shown_changed, session.runs_changed)

    def _selected(self) -> list[int]:
        return sorted({number for item in self.selectedItems() for number in item.numbers})

    def remove_selected(self) -> None:
        if numbers := self._selected():
            self._session.removal_requested.emit(numbers)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            self.remove_selected()
        else:
            super().keyPressEvent(event)

    def _rebuild(self) -> None:
        runs = self._session.runs
        opened = {number for group in self._groups if group.isExpanded() for number in group.numbers}
        with QSignalBlocker(self):
            self.clear()
            self._rows = {number: _Row({number: run}) for number, run in runs.items()}
            self._groups = []
            for numbers in curves.groups(runs):
                if not numbers[1:]:
                    self.addTopLevelItem(self._rows[numbers[0]])
                    continue
                self._groups.append(group := _Row({number: runs[number] for number in numbers}))
                self.addTopLevelItem(group)
                group.addChildren([self._rows[number] for number in numbers])
                group.setExpanded(not opened.isdisjoint(numbers))
        self.setRootIsDecorated(bool(self._groups))
        self._fit_columns()

    def _fit_columns(self) -> None:
        before, self._needed = self._needed, fit_columns(self, 3)
        if self._session.runs and self._needed > before:
            self.widened.emit(self._needed + self.verticalScrollBar().sizeHint().width())

    def _show_selected(self) -> None:
        """A group shows its best run."""
        if len(items := self.selectedItems()) == 1:
            runs = (self._session.runs[number] for number in items[0].numbers)
            self._session.show(min(runs, key=lambda run: run.rmse))

    def _select_shown(self) -> None:
        number = self._session.number_of(self._session.shown_row)
        if number not in self._selected():
            with QSignalBlocker(self):
                self.clearSelection()
                if number is not None:
                    row = self._rows[number]
                    row = row.parent() if row.parent() and not row.parent().isExpanded() else row
                    self.setCurrentItem(row)
                    self.scrollToItem(row)
