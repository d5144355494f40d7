"""A tick box for each method in the catalogue, family by family."""

from dataclasses import replace

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer
from PyQt6.QtWidgets import QCheckBox, QWidget

from tensorviewer.app import theme
from tensorviewer.app.inputs import tie
from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import Fold, column, holding, label, on_any, row, tooltip
from tensorviewer.solvers import METHODS

_FAMILIES = {
    "direct": "Direct",
    "alternating": "Alternating",
    "newton": "Newton",
    "cur": "From sampled fibres",
    "matrix": "On one unfolding",
}
_REST_MS = 80
_OPEN_AT_FIRST = ("alternating", "newton")
_TITLES = {  # a method that is missing here goes by its name
    "hosvd": "Higher-order SVD",
    "st-hosvd": "Sequential HOSVD",
    "amm": "Each mode in turn",
    "mamm": "Best mode first",
    "2ammv": "Each pair in turn",
    "2amm": "Two modes at once",
    "m2amm": "Best pair first",
    "newton-1": "Singular tuples",
    "newton-2": "Fixed point of AMM",
    "newton-es": "Eldén and Savas",
    "cur": "Tensor CUR",
    "cur-fibre": "Pivoted fibres",
    "svd": "Truncated SVD",
    "row-sampling": "Sampled rows",
    "iterated-sampling": "Refined rows",
    "cur-matrix": "Matrix CUR",
}


class MethodsPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._setup = session, session.setup
        self.boxes = {name: QCheckBox(_TITLES.get(name, name)) for name in METHODS}
        self._names = {name: label(name) for name in METHODS}
        self._reasons: dict[str, str | None] = {}
        self._explained = "amm"
        self.folds = {
            family: self._fold(family) for family in dict.fromkeys(each.family for each in METHODS.values())
        }
        self.body_only = QCheckBox("Fit the body only")
        self.body_only.setToolTip(
            "Spend no rank on the air around the body. Errors then cover the body alone."
        )
        tie(self._setup, body_only=self.body_only)
        self.explanation = label(style="muted", wrap=True)
        self.explanation.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.explanation.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 2)
        heading = row(label("Methods", "heading"), None, self.body_only)
        self.setLayout(column(heading, column(*self.folds.values(), spacing=0), self.explanation, spacing=4))
        self._show_ticks()
        self._setup.changed.connect(self._show_ticks)
        on_any(self, self._refresh, self._setup.changed, delay_ms=60)
        self._resting = QTimer(self)  # asking every method is too slow to do while a rank is dragged
        self._resting.setSingleShot(True)
        self._resting.setInterval(_REST_MS)
        self._resting.timeout.connect(self._refresh)
        session.rank_changed.connect(self._resting.start)

    def _fold(self, family: str) -> Fold:
        rows = column(spacing=3)
        rows.setContentsMargins(14, 0, 0, 2)
        for name in (name for name, method in METHODS.items() if method.family == family):
            box = self.boxes[name]
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            box.installEventFilter(self)
            box.clicked.connect(self._store_ticks)
            rows.addLayout(row(box, None, self._names[name], spacing=0))
        fold = Fold("", holding(rows), "family")
        fold.heading.setChecked(family in _OPEN_AT_FIRST)
        return fold

    def _store_ticks(self) -> None:
        self._setup.update(methods=tuple(name for name, box in self.boxes.items() if box.isChecked()))

    def _show_ticks(self) -> None:
        for name, box in self.boxes.items():
            box.setChecked(name in self._setup.methods)
        for family, fold in self.folds.items():
            ticked = sum(METHODS[name].family == family for name in self._setup.methods)
            fold.set_title(_FAMILIES.get(family, family) + f" ({ticked} ticked)" * bool(ticked))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Explain the method that is pointed at, which works for a disabled one too."""
        if event and event.type() in (QEvent.Type.Enter, QEvent.Type.FocusIn):
            self._explained = next(name for name, box in self.boxes.items() if box is watched)
            self._explain()
        return False

    def _explain(self) -> None:
        name = self._explained
        self.explanation.setText(self._reasons.get(name) or f"{name}: {METHODS[name].purpose}")

    def _refresh(self) -> None:
        if (scan := self._session.scan) is None:
            return
        for task in replace(self._setup.race(self._session.rank), methods=list(METHODS), repeats=1).tasks():
            name, box = task.method, self.boxes[task.method]
            reason = self._reasons[name] = scan.with_axis_names(task.why_not(scan.volume) or "")
            box.setEnabled(not reason or box.isChecked())  # a tick can always be taken away
            box.setToolTip(tooltip(f"{METHODS[name].purpose}\n{reason}".strip()))
            for widget, style in (
                (box, f"QCheckBox {{ color: {theme.FAINT} }}" if reason else ""),
                (self._names[name], f"color: {theme.FAINT if reason else theme.method_colour(name)}"),
            ):
                if widget.styleSheet() != style:
                    widget.setStyleSheet(style)
        self._explain()
