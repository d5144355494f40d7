"""Start, seed, repeats, stopping rule, and each method's own options."""

from functools import partial
from typing import Any

from PyQt6.QtCore import QSignalBlocker
from PyQt6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from tensorviewer.app.inputs import Choices, NumberBox, WholeBox, tie
from tensorviewer.app.model.session import Session
from tensorviewer.app.widgets import label
from tensorviewer.solvers import METHODS
from tensorviewer.solvers.catalogue import Option
from tensorviewer.solvers.starts import STARTS

_PROTOCOL_TIP = (
    "Ten random starts, each stopped after 10 iterations or a fit change under 1e-4;\n"
    "a Newton method, after 10 iterations or a change under exp(-10)."
)
_DOUBLE_TIP = "Half the speed and twice the size. The Residual plot can then show quadratic convergence."


class OptionsPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._setup = session, session.setup
        self._form = QFormLayout(self)
        self._form.setContentsMargins(6, 0, 0, 0)
        self._form.setVerticalSpacing(3)
        self.protocol, self.double = QCheckBox("The paper's protocol"), QCheckBox("Double precision")
        for box, tip, on_click in (
            (self.protocol, _PROTOCOL_TIP, self._setup.set_protocol),
            (self.double, _DOUBLE_TIP, self._setup.set_double_precision),
        ):
            box.setToolTip(tip)
            box.clicked.connect(on_click)
            self._form.addRow(box)
        self.start = Choices(STARTS)
        self.criterion = Choices({"error": "error, relative", "fit": "fit, absolute"})
        self.seed, self.repeats = WholeBox(0, 0, 10**9), WholeBox(1, 1, 100)
        self.iterations, self.tolerance = WholeBox(0, 0, 10**5), NumberBox(0)
        self.scheduler = QLineEdit()
        self.scheduler.setPlaceholderText("local threads")
        self.scheduler.setToolTip("The address of a Dask scheduler, for volumes that stay on disk")
        self.scheduler.textChanged.connect(lambda text: setattr(session, "scheduler", text.strip()))
        for name, widget in (
            ("Start", self.start),
            ("Seed", self.seed),
            ("Repeats", self.repeats),
            ("Most iterations", self.iterations),
            ("Stop on change in", self.criterion),
            ("Tolerance", self.tolerance),
            ("Dask scheduler", self.scheduler),
        ):
            self._add_row(name, widget)
        tie(
            self._setup,
            protocol=self.protocol,
            double_precision=self.double,
            start=self.start,
            seed=self.seed,
        )
        tie(self._setup, repeats=self.repeats, max_iterations=self.iterations)
        tie(self._setup, criterion=self.criterion, tolerance=self.tolerance)

        self.editors: dict[str, dict[str, Any]] = {}
        self._headings = {name: label(name, "muted") for name, method in METHODS.items() if method.options}
        for name, heading in self._headings.items():
            self._form.addRow(heading)
            self.editors[name] = {
                option.name: self._add_editor(name, option) for option in METHODS[name].options
            }
        self._setup.changed.connect(self._refresh)
        session.scan_changed.connect(self._refresh)
        self._refresh()

    def _add_row(self, name: str, widget: QWidget) -> None:
        widget.setAccessibleName(name)
        self._form.addRow(name, widget)

    def _add_editor(self, method: str, option: Option) -> QWidget:
        editor: Any
        store = partial(self._store, method, option.name)
        if isinstance(option.default, bool):
            editor = QCheckBox()
            editor.clicked.connect(store)
        elif option.choices or option.name == "mode":
            editor = Choices(option.choices)
            editor.currentIndexChanged.connect(lambda: store(editor.value))
        else:
            editor = WholeBox(0, option.minimum, 10**6)
            editor.valueChanged.connect(lambda: store(editor.value()))
        editor.setToolTip(option.purpose)
        self._add_row(option.name.replace("_", " ").capitalize(), editor)
        return editor

    def _store(self, method: str, name: str, value: object) -> None:
        options = self._setup.options
        self._setup.update(options=options | {method: options.get(method, {}) | {name: value}})

    def _refresh(self) -> None:
        setup, scan = self._setup, self._session.scan
        self._form.setRowVisible(self.scheduler, bool(scan and scan.volume.is_lazy))
        for widget in (self.start, self.iterations, self.criterion, self.tolerance):
            widget.setEnabled(not setup.protocol)
        for name, heading in self._headings.items():
            for widget in (heading, *self.editors[name].values()):
                self._form.setRowVisible(widget, name in setup.methods)
            for option in METHODS[name].options:
                editor = self.editors[name][option.name]
                if option.name == "mode":
                    editor.offer(dict(enumerate(scan.mode_names if scan else ())))
                _show(editor, setup.options.get(name, {}).get(option.name, option.default))


def _show(editor: QWidget, value: Any) -> None:
    with QSignalBlocker(editor):
        if isinstance(editor, Choices):
            editor.select(value)
        elif isinstance(editor, QCheckBox):
            editor.setChecked(value)
        elif editor.value() != value:
            editor.setValue(value)
