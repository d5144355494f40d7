"""Asking for a .tvz."""

from PyQt6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QWidget

from tensorviewer.app.model.session import Session
from tensorviewer.app.model.solving import start_tasks
from tensorviewer.app.widgets import NumberBox, button, label
from tensorviewer.runs.tasks.compress import Compress


class CompressionPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.kind, self.target, self.bound = QComboBox(), NumberBox(10), NumberBox(50)
        self.kind.addItems(["RMSE", "Ratio"])
        self.kind.currentIndexChanged.connect(self._suggest)
        self.bounded, self.identity = (
            QCheckBox("No voxel off by over"),
            QCheckBox("Keep the patient's identity"),
        )
        self.bound.setEnabled(False)
        self.bounded.toggled.connect(self.bound.setEnabled)
        self.start_button = button("Compress", self._start)
        grid = QGridLayout(self)
        grid.setContentsMargins(6, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        about = "Far smaller than any rank above. Look at the result, then save it with Export."
        grid.addWidget(label(about, "muted", wrap=True), 0, 0, 1, 2)
        for at, widget in enumerate((self.kind, self.target, self.bounded, self.bound)):
            grid.addWidget(widget, 1 + at // 2, at % 2)
        grid.addWidget(self.identity, 3, 0, 1, 2)
        grid.addWidget(self.start_button, 4, 0, 1, 2)
        session.scan_changed.connect(self._suggest)
        session.activity_changed.connect(lambda: self.start_button.setEnabled(not session.is_solving))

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

    def _start(self) -> None:
        by_ratio, target = self.kind.currentIndex() == 1, self.target.value()
        task = Compress(
            rmse=None if by_ratio else target,
            ratio=target if by_ratio else None,
            max_error=self.bound.value() if self.bounded.isChecked() else None,
            keep_identity=self.identity.isChecked(),
        )
        start_tasks(self._session, [task], "Compressing")
