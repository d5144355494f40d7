"""Asking for a .tvz."""

from PyQt6.QtWidgets import QCheckBox, QGridLayout, QWidget

from tensorviewer.app.inputs import Choices, NumberBox, tie
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.solving import start_tasks
from tensorviewer.app.widgets import label


class CompressionPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.kind = Choices({False: "RMSE", True: "Ratio"})
        self.target = NumberBox(10, name="Target")
        self.bound = NumberBox(50, name="Largest error")
        tie(session.setup, by_ratio=self.kind)
        self.kind.currentIndexChanged.connect(self._suggest)
        self.bounded = QCheckBox("No voxel off by over")
        self.identity = QCheckBox("Keep the patient's identity")
        self.lossless = QCheckBox("Lossless")
        self.lossless.setToolTip("Every voxel comes back exactly")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        about = "A .tvz is far smaller than any low-rank model. Look at the result, then save it with Export."
        grid.addWidget(label(about, "muted", wrap=True), 0, 0, 1, 2)
        grid.addWidget(self.lossless, 1, 0, 1, 2)
        for at, widget in enumerate((self.kind, self.target, self.bounded, self.bound)):
            grid.addWidget(widget, 2 + at // 2, at % 2)
        grid.addWidget(self.identity, 4, 0, 1, 2)
        tie(
            session.setup,
            lossless=self.lossless,
            compression_target=self.target,
            is_bounded=self.bounded,
            bound=self.bound,
            keep_identity=self.identity,
        )
        session.opened.connect(self._suggest)
        session.setup.changed.connect(self._enable)
        self._enable()

    def _enable(self) -> None:
        setup = self._session.setup
        for widget in (self.kind, self.target, self.bounded):
            widget.setEnabled(not setup.lossless)
        self.bound.setEnabled(setup.is_bounded and not setup.lossless)

    def _suggest(self) -> None:
        if scan := self._session.scan:
            rmse = (
                10
                if scan.volume.units == "HU"
                else float(f"{(scan.usual_range[1] - scan.usual_range[0] or 1) / 150:.1g}")
            )
            self.kind.setItemText(0, f"RMSE, {scan.volume.units}".strip(", "))
            self.target.setValue(50 if self.kind.currentIndex() else rmse)
            self.bound.setValue(5 * rmse)

    def start(self) -> None:
        start_tasks(self._session, [self._session.setup.compress()], "Compressing")
