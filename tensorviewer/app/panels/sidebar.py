"""A page for each task: its settings from top to bottom, and then the buttons that start it."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QFrame, QPushButton, QScrollArea, QTabWidget, QWidget

from tensorviewer.app.inputs import commit_typing, tie
from tensorviewer.app.model.models import Models
from tensorviewer.app.model.settings import APPROXIMATE, COMPRESS, DENOISE
from tensorviewer.app.model.solving import start_race, start_tasks
from tensorviewer.app.panels.compression import CompressionPanel
from tensorviewer.app.panels.denoise import DenoisePanel
from tensorviewer.app.panels.methods import MethodsPanel
from tensorviewer.app.panels.options import OptionsPanel
from tensorviewer.app.panels.rank import RankPanel
from tensorviewer.app.widgets import Fold, button, column, holding, on_any, row


class Sidebar(QTabWidget):
    def __init__(self, models: Models) -> None:
        super().__init__()
        session = self._session = models.session
        self.rank, self.methods = RankPanel(session, models.live_rank), MethodsPanel(session)
        self.options, self.denoise = OptionsPanel(session), DenoisePanel(models)
        self.compression, self.options_fold = CompressionPanel(session), Fold("Options", self.options)
        self.run_button = button(
            "Run", self.run, "Run the ticked methods, one after another (Ctrl+Enter)", primary=True
        )
        self.refine_button = button(
            "Refine", partial(self.run, refine=True), "Run them starting from the preview"
        )
        self.denoise_button = button("Denoise all", self.start, "The whole volume (Ctrl+Enter)", primary=True)
        self.preview_button = button(
            "Preview", partial(self._commit_and, models.denoising.preview), "Only the slices in view"
        )
        self.compress_button = button("Compress", self.start, "(Ctrl+Enter)", primary=True)
        self.cancel_buttons: dict[str, QPushButton] = {}

        scroll = self._add_page(
            APPROXIMATE, [self.rank, self.methods, self.options_fold], self.run_button, self.refine_button
        )
        self._add_page(DENOISE, [self.denoise], self.denoise_button, self.preview_button)
        self._add_page(COMPRESS, [self.compression], self.compress_button)
        self.options_fold.heading.clicked.connect(  # once it has its size
            lambda: QTimer.singleShot(30, lambda: scroll.ensureWidgetVisible(self.options_fold, 0, 0))
        )
        tie(session.setup, task=self)
        self.setDocumentMode(True)
        self.tabBar().setObjectName("tasks")
        self.tabBar().setExpanding(True)
        self.tabBar().setDrawBase(False)
        self.tabBar().setUsesScrollButtons(False)
        self.setFixedWidth(max(300, 19 * self.fontMetrics().height()))
        on_any(self, self._refresh, session.activity_changed, session.spectrum_changed, session.rank_changed)

    def _add_page(self, task: str, panels: list[QWidget], *buttons: QPushButton) -> QScrollArea:
        scroll = QScrollArea()
        scroll.setWidget(holding(column(*panels, None, margin=10, spacing=10)))
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        tip = "Stop, and keep the best result so far (Esc)" if task == APPROXIMATE else "Stop (Esc)"
        self.cancel_buttons[task] = button("Cancel", self._session.computing.cancel, tip)
        self.addTab(
            holding(column(scroll, row(*buttons, self.cancel_buttons[task], margin=10), spacing=0)), task
        )
        return scroll

    def _commit_and(self, act: Callable[[], object]) -> None:
        if problem := commit_typing(self):
            self._session.failed.emit(problem)
        else:
            act()

    def run(self, *, refine: bool = False) -> None:
        session = self._session
        self._commit_and(lambda: start_race(session, session.setup.race(session.rank), refine=refine))

    def start(self) -> None:
        """The task whose page is in view."""
        session = self._session
        if session.setup.task == DENOISE:
            self._commit_and(lambda: start_tasks(session, [session.setup.denoise()], "Denoising"))
        elif session.setup.task == COMPRESS:
            self._commit_and(self.compression.start)
        else:
            self.run()

    def _refresh(self) -> None:
        session = self._session
        for each in (self.run_button, self.denoise_button, self.compress_button):
            each.setEnabled(not session.is_solving)
        self.refine_button.setEnabled(not session.is_solving and bool(session.spectrum_for_rank()))
        for each in self.cancel_buttons.values():
            each.setEnabled(session.is_solving)
