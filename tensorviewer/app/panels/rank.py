"""The rank sliders, and asking for an error or a size instead."""

from functools import partial

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QWidget

from tensorviewer.app.inputs import Choices, NumberBox, Slider, WholeBox, commit_typing, tie
from tensorviewer.app.model.live_rank import LiveRank
from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import amount, button, column, label, on_any, row
from tensorviewer.runs.text import size_text

_MOST_MODES = 4
_EXPLANATION = (
    "The rank of an axis is the number of patterns kept along it.\n"
    "Higher ranks keep more detail and take more space."
)


class RankPanel(QWidget):
    def __init__(self, session: Session, live_rank: LiveRank) -> None:
        super().__init__()
        self._session, self._live_rank = session, live_rank
        self._names = [label() for _ in range(_MOST_MODES)]
        self._sliders = [Slider() for _ in self._names]
        # A box takes any number, so that a wrong one is explained and not silently changed.
        self._boxes = [WholeBox(1, 0, 10**6) for _ in self._names]
        grid = QGridLayout()
        grid.setVerticalSpacing(3)
        grid.setColumnStretch(1, 1)
        grid.setColumnMinimumWidth(2, self._boxes[0].minimumWidth())
        for at, (name, slider, box) in enumerate(zip(self._names, self._sliders, self._boxes, strict=True)):
            for place, widget in enumerate((name, slider, box)):
                grid.addWidget(widget, at, place)
                widget.setToolTip(_EXPLANATION)
            slider.valueChanged.connect(partial(self._set, at - _MOST_MODES))
            box.valueChanged.connect(partial(self._set, at - _MOST_MODES))
        self.linked = QCheckBox("Same on all axes")
        tie(session.setup, same_rank=self.linked)
        self.linked.clicked.connect(lambda on: self._set(0, min(session.rank)) if on else None)
        self.outcome, self.problem = label(style="muted", wrap=True), label(style="problem", wrap=True)
        self.outcome.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.target_kind, self.target = Choices(["RMSE", "Size, MB"]), NumberBox(40, name="Target")
        self.target_kind.currentIndexChanged.connect(self._suggest_target)
        self.find_button = button(
            "Find ranks", self._find, "The smallest ranks within this error, or the best within this size"
        )
        target_row = row(self.target_kind, self.target, self.find_button)
        target_row.setStretch(1, 1)
        self.setLayout(
            column(
                row(label("Rank", "heading"), None, self.linked), grid, self.outcome, self.problem, target_row
            )
        )
        session.opened.connect(self._suggest_target)
        session.scan_changed.connect(self._on_scan)
        on_any(self, self._refresh, session.rank_changed, session.spectrum_changed, session.activity_changed)

    @property
    def sliders(self) -> list[Slider]:
        return self._sliders[-len(self._session.rank) :]

    @property
    def boxes(self) -> list[WholeBox]:
        return list(self._boxes[-len(self._session.rank) :])

    def _on_scan(self) -> None:
        assert self._session.scan is not None
        lengths = (0, *self._session.scan.volume.shape)[-_MOST_MODES:]
        for name, text in zip(reversed(self._names), reversed(self._session.scan.mode_names), strict=False):
            name.setText(text)
        for name, slider, box, length in zip(self._names, self._sliders, self._boxes, lengths, strict=True):
            with QSignalBlocker(slider):
                slider.setRange(1, max(1, length))
            for widget in (name, slider, box):
                widget.setVisible(length > 0)
                widget.setAccessibleName(f"Rank of the {name.text().lower()}")
        self.linked.setChecked(False)
        self.target_kind.setItemText(0, f"RMSE, {self._session.units}".strip(", "))

    def _suggest_target(self) -> None:
        if scan := self._session.scan:
            rmse = 40 if scan.volume.units == "HU" else (scan.usual_range[1] - scan.usual_range[0] or 1) / 50
            self.target.setValue(
                float(f"{scan.volume.size / 1e7 if self.target_kind.currentIndex() else rmse:.1g}")
            )

    def _set(self, mode: int, number: float) -> None:
        if self._session.scan is None:
            return  # a box commits its text as the window closes
        rank, value = list(self._session.rank), int(number)
        if self.linked.isChecked():
            rank = [min(value, length) for length in self._session.scan.volume.shape]
        rank[mode] = value
        self._session.set_rank(tuple(rank))

    def _find(self) -> None:
        if problem := commit_typing(self):
            self._session.failed.emit(problem)
        elif self.target_kind.currentIndex() == 0:
            self._live_rank.fit_rmse(self.target.value())
        else:
            self._live_rank.fit_size(self.target.value() * 1e6)

    def _refresh(self) -> None:
        session, scan = self._session, self._session.scan
        if scan is None:
            return
        for slider, box, value in zip(
            self.sliders, self._boxes[-len(session.rank) :], session.rank, strict=True
        ):
            with QSignalBlocker(slider), QSignalBlocker(box):
                slider.setValue(value)
                if box.value() != value:  # or it would undo what is being typed
                    box.setValue(value)
        problem, preview = session.rank_problem(), session.preview
        self.problem.setText(problem or "")
        self.problem.setVisible(bool(problem))
        self.outcome.setVisible(not problem)
        if preview:
            error = amount(preview.rmse, session.units)
            self.outcome.setText(f"RMSE {error} at {size_text(preview.nbytes)}")
        else:
            waiting = (
                "Preparing the live preview…" if scan.wants_preview else "Change a rank to see a preview."
            )
            self.outcome.setText(scan.spectrum_problem or waiting)
        self.find_button.setEnabled(scan.spectrum is not None and not session.is_solving)
