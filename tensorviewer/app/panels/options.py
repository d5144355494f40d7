"""Start, seed, repeats, stopping rule, and each method's own options."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QLineEdit, QWidget

from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import NumberBox, label, whole_box
from tensorviewer.runs.race import Race
from tensorviewer.solvers import METHODS, driver
from tensorviewer.solvers.catalogue import Option
from tensorviewer.solvers.starts import STARTS

_PROTOCOL_TIP = (
    "Ten random starts, each stopped after 10 iterations or a fit change under 1e-4;\n"
    "a Newton method, after 10 iterations or a change under exp(-10)."
)


class OptionsPanel(QWidget):
    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._form = QFormLayout(self)
        self._form.setContentsMargins(6, 0, 0, 0)
        self._form.setVerticalSpacing(3)
        self.protocol = QCheckBox("The paper's protocol")
        self.protocol.setToolTip(_PROTOCOL_TIP)
        self.protocol.toggled.connect(self._on_protocol)
        self.start, self.criterion = QComboBox(), QComboBox()
        self.start.addItems(STARTS)
        self.criterion.addItem("error, relative", "error")
        self.criterion.addItem("fit, absolute", "fit")
        self.seed, self.repeats = whole_box(0, 10**6, 0), whole_box(1, 100, 1)
        self.iterations, self.tolerance = (
            whole_box(0, 10**5, driver.MAX_ITERATIONS),
            NumberBox(driver.TOLERANCE),
        )
        self.scheduler = QLineEdit()
        self.scheduler.setPlaceholderText("local threads")
        self.scheduler.setToolTip("The address of a Dask scheduler, for volumes that stay on disk")
        self.scheduler.textChanged.connect(lambda text: setattr(session, "scheduler", text.strip()))
        self._form.addRow(self.protocol)
        for name, widget in (
            ("Start", self.start),
            ("Seed", self.seed),
            ("Repeats", self.repeats),
            ("Most iterations", self.iterations),
            ("Stop on change in", self.criterion),
            ("Tolerance", self.tolerance),
            ("Dask scheduler", self.scheduler),
        ):
            self._form.addRow(name, widget)
        self._form.setRowVisible(self.scheduler, False)
        session.scan_changed.connect(
            lambda: self._form.setRowVisible(
                self.scheduler, bool(session.scan and session.scan.volume.is_lazy)
            )
        )

        self.editors: dict[str, dict[str, QWidget]] = {}
        self._values: dict[QWidget, Callable[[], object]] = {}
        self._headings = {name: label(name, "muted") for name, method in METHODS.items() if method.options}
        for name, heading in self._headings.items():
            self._form.addRow(heading)
            self.editors[name] = {option.name: self._add_editor(option) for option in METHODS[name].options}

    def _add_editor(self, option: Option) -> QWidget:
        editor: QCheckBox | QComboBox | Any
        if isinstance(option.default, bool):
            editor = QCheckBox()
            editor.setChecked(option.default)
            self._values[editor], signal = editor.isChecked, editor.toggled
        elif isinstance(option.default, int):
            editor = whole_box(option.minimum, 10**6, option.default)
            self._values[editor], signal = editor.value, editor.valueChanged
        else:
            editor = QComboBox()
            editor.addItems(option.choices)
            editor.setCurrentText(option.default)
            self._values[editor], signal = editor.currentText, editor.currentIndexChanged
        signal.connect(self.changed)
        editor.setToolTip(option.purpose)
        self._form.addRow(option.name.replace("_", " ").capitalize(), editor)
        return editor

    def _on_protocol(self, on: bool) -> None:
        self.start.setCurrentText("random" if on else "auto")
        self.repeats.setValue(10 if on else 1)
        self.iterations.setValue(10 if on else driver.MAX_ITERATIONS)
        self.criterion.setCurrentIndex(int(on))
        self.tolerance.setValue(driver.TOLERANCE)
        for widget in (self.start, self.iterations, self.criterion, self.tolerance):
            widget.setEnabled(not on)

    def show_options_of(self, methods: list[str]) -> None:
        for name, heading in self._headings.items():
            for widget in (heading, *self.editors[name].values()):
                self._form.setRowVisible(widget, name in methods)

    def options_of(self, method: str) -> dict[str, Any]:
        return {name: self._values[editor]() for name, editor in self.editors.get(method, {}).items()}

    def race(self, methods: list[str], rank: tuple[int, ...]) -> Race:
        settings = {
            "start": self.start.currentText(),
            "max_iterations": self.iterations.value(),
            "criterion": self.criterion.currentData(),
            "tolerance": self.tolerance.value(),
        }
        by_paper, options = self.protocol.isChecked(), {name: self.options_of(name) for name in methods}
        return Race(
            methods,
            rank,
            seed=self.seed.value(),
            repeats=self.repeats.value(),
            paper_protocol=by_paper,
            settings={} if by_paper else settings,
            options=options,
        )
