"""The first screen."""

from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QWidget

from tensorviewer.app import theme
from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import button, column, label, row
from tensorviewer.volumes.formats import table

_QUESTION = "How much of a CT scan survives at low rank?"


class Welcome(QWidget):
    def __init__(
        self, session: Session, open_scan: Callable[[], object], open_demo: Callable[..., object]
    ) -> None:
        super().__init__()
        logo = QLabel()
        logo.setPixmap(theme.icon().pixmap(112, 112))
        self.open_button = button("Open a folder or file", open_scan, primary=True)
        self.demo_button = button("Try the demo scan", open_demo, "A synthetic chest phantom")
        self.low_dose_button = button(
            "Try the low-dose demo",
            lambda: open_demo(low_dose=True),
            "The same chest, noisy, for the denoiser",
        )
        choices = (self.open_button, self.demo_button, self.low_dose_button)
        for each in choices:
            each.setMinimumSize(190, 42)
        subtitle = label(_QUESTION)
        session.loading.changed.connect(
            lambda: subtitle.setText(f"{session.loading.job.label}…" if session.loading.job else _QUESTION)
        )
        above = [logo, label("tensorviewer", "title"), subtitle]
        below = [
            label(f"Or drop a folder, zip or file here: {table.names()}.", "muted"),
            label("For research, not for diagnosis.", "muted"),
        ]
        for text in (*above, *below):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        buttons = row(None, *choices, None, margin=18, spacing=12)
        self.setLayout(column(None, *above, buttons, *below, None, spacing=10))
