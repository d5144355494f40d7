"""Everything that leads up to Run, from top to bottom."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QAbstractSpinBox, QFrame, QScrollArea, QWidget

from tensorviewer.app.model.live_rank import LiveRank
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.solving import start_race
from tensorviewer.app.panels.compression import CompressionPanel
from tensorviewer.app.panels.methods import MethodsPanel
from tensorviewer.app.panels.options import OptionsPanel
from tensorviewer.app.panels.rank import RankPanel
from tensorviewer.app.widgets import Fold, button, column, holding, on_any, row


class Sidebar(QWidget):
    def __init__(self, session: Session, live_rank: LiveRank) -> None:
        super().__init__()
        self._session = session
        self.rank, self.options = RankPanel(session, live_rank), OptionsPanel(session)
        self.methods, self.compression = MethodsPanel(session, self.options), CompressionPanel(session)
        self.options_fold, self.compression_fold = (
            Fold("Options", self.options),
            Fold("Compress to .tvz", self.compression),
        )
        self.run_button = button(
            "Run", self.run, "Run the ticked methods, one after another (Ctrl+Enter)", primary=True
        )
        self.refine_button = button(
            "Refine", lambda: self.run(refine=True), "Run them starting from the preview"
        )
        self.cancel_button = button("Cancel", session.cancel, "Stop, and keep the best result so far (Esc)")

        scroll = QScrollArea()
        scroll.setWidget(
            holding(
                column(
                    self.rank,
                    self.methods,
                    self.options_fold,
                    self.compression_fold,
                    None,
                    margin=10,
                    spacing=10,
                )
            )
        )
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for fold in (self.options_fold, self.compression_fold):
            # Once it has its size.
            fold.heading.clicked.connect(
                lambda _, fold=fold: QTimer.singleShot(30, lambda: scroll.ensureWidgetVisible(fold, 0, 0))
            )
        self.setLayout(
            column(scroll, row(self.run_button, self.refine_button, self.cancel_button, margin=10), spacing=0)
        )
        self.setFixedWidth(max(300, 19 * self.fontMetrics().height()))
        on_any(self, self._refresh, session.activity_changed, session.spectrum_changed, session.rank_changed)

    def run(self, *, refine: bool = False) -> None:
        if isinstance(typing_in := self.focusWidget(), QAbstractSpinBox):
            typing_in.clearFocus()  # which commits what has been typed
        start_race(self._session, self.options.race(self.methods.ticked, self._session.rank), refine=refine)

    def _refresh(self) -> None:
        session = self._session
        self.run_button.setEnabled(not session.is_solving)
        self.refine_button.setEnabled(not session.is_solving and bool(session.spectrum_for_rank()))
        self.cancel_button.setEnabled(session.is_solving)
