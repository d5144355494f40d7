"""A tick box for each method in the catalogue."""

from PyQt6.QtCore import QEvent, QObject, Qt
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QWidget

from tensorviewer import solvers
from tensorviewer.app.model.session import Session
from tensorviewer.app.panels.options import OptionsPanel
from tensorviewer.app.widgets import column, label, on_any, tooltip


class MethodsPanel(QWidget):
    def __init__(self, session: Session, options: OptionsPanel) -> None:
        super().__init__()
        self._session, self._options = session, options
        self.boxes = {name: QCheckBox(name) for name in solvers.METHODS}
        self._reasons: dict[str, str | None] = {}
        self._explained = "amm"
        grid, rows = QGridLayout(), -(-len(self.boxes) // 2)
        grid.setVerticalSpacing(1)
        for at, box in enumerate(self.boxes.values()):
            grid.addWidget(box, at % rows, at // rows)
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            box.installEventFilter(self)
            box.toggled.connect(lambda: options.show_options_of(self.ticked))
        self.explanation = label(style="muted", wrap=True)
        self.explanation.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.explanation.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 2)
        self.setLayout(column(label("Methods", "heading"), grid, self.explanation))
        self.boxes[self._explained].setChecked(True)
        on_any(self, self._refresh, session.rank_changed, options.changed, delay_ms=60)

    @property
    def ticked(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Explain the method that is pointed at, which works for a disabled one too."""
        if (
            isinstance(watched, QCheckBox)
            and event
            and event.type() in (QEvent.Type.Enter, QEvent.Type.FocusIn)
        ):
            self._explained = watched.text()
            self._explain()
        return False

    def _explain(self) -> None:
        name = self._explained
        self.explanation.setText(self._reasons.get(name) or f"{name}: {solvers.METHODS[name].purpose}")

    def _refresh(self) -> None:
        if (scan := self._session.scan) is None:
            return
        for name, box in self.boxes.items():
            reason = solvers.why_not(
                name, scan.volume.data, self._session.rank, **self._options.options_of(name)
            )
            self._reasons[name] = reason
            box.setEnabled(reason is None)
            box.setToolTip(tooltip("\n".join(filter(None, (solvers.METHODS[name].purpose, reason)))))
        self._explain()
