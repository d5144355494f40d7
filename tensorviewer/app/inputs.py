"""Boxes and sliders that change only when a person means them to, and their ties to the models."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from PyQt6.QtCore import QObject, QSignalBlocker, Qt
from PyQt6.QtGui import QFocusEvent, QKeyEvent, QShowEvent, QValidator, QWheelEvent
from PyQt6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QDoubleSpinBox,
    QSizePolicy,
    QSlider,
    QTabWidget,
    QToolTip,
    QWidget,
)

from tensorviewer.app import theme
from tensorviewer.app.model.settings import Settings
from tensorviewer.app.widgets import tooltip

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ALL_DECIMALS = 323  # Qt rounds every value to its decimals
LARGEST = 1e300


class NumberBox(QDoubleSpinBox):
    """It takes `1e-8`, `2.5` and `2,5`. Anything else stays as typed, in red, and the value is unchanged.

    Qt's own box drops the keys that it dislikes, and so makes another number of the rest.
    """

    def __init__(self, value: float, lowest: float = 0, highest: float = LARGEST, name: str = "") -> None:
        super().__init__()
        self.setDecimals(_ALL_DECIMALS)
        self.setRange(lowest, highest)
        self._is_red = False
        self.setValue(value)
        self.setAccessibleName(name)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0.0001") + 28)
        self.lineEdit().textChanged.connect(self._colour)

    def fix_width(self, widest: str) -> None:
        has_buttons = self.buttonSymbols() != QDoubleSpinBox.ButtonSymbols.NoButtons
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance(widest) + (32 if has_buttons else 12))

    def _read(self, text: str) -> float | str:
        """The number, or why it is refused."""
        text = text.strip().replace("−", "-")
        if not _NUMBER.fullmatch(text):
            return f"“{text}” is not a number." if text else "A number is needed."
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            return (
                f"“{text}” could be {text.replace(',', '')} or {text.replace(',', '.')}. Type one of these."
            )
        value = float(text.replace(",", "."))
        if value < self.minimum():
            return f"{text} is below the least value, {self.minimum():g}."
        return f"{text} is above the greatest value, {self.maximum():g}." if value > self.maximum() else value

    @property
    def problem(self) -> str | None:
        read = self._read(self.text())
        return read if isinstance(read, str) else None

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        is_refused = isinstance(self._read(text), str)
        return QValidator.State.Intermediate if is_refused else QValidator.State.Acceptable, text, position

    def fixup(self, text: str) -> str:
        return text  # Qt's would strip the commas

    def valueFromText(self, text: str) -> float:
        read = self._read(text)
        return self.value() if isinstance(read, str) else read

    def textFromValue(self, value: float) -> str:
        return f"{value + 0.0:.12g}".replace("e-0", "e-")

    def _step(self, steps: int) -> float:
        """One in the second digit."""
        size = abs(self.value()) * (0.999 if steps * self.value() < 0 else 1.001)
        return 10.0 ** (math.floor(math.log10(size)) - 1) if size else 1.0

    def stepBy(self, steps: int) -> None:
        self.interpretText()
        self.setValue(float(f"{self.value() + steps * self._step(steps):.12g}"))

    def setValue(self, value: float) -> None:
        super().setValue(value)
        self._colour()  # Qt rewrites the text without a signal

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._colour()

    def _colour(self) -> None:
        if self._is_red != (self.problem is not None):
            self._is_red = not self._is_red
            self.lineEdit().setStyleSheet(theme.REFUSED_STYLE if self._is_red else "")

    def explain(self) -> None:
        QToolTip.showText(self.mapToGlobal(self.rect().bottomLeft()), tooltip(self.problem or ""), self)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.problem and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.explain()
        else:
            super().keyPressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        refused = self.text() if self.problem else None
        super().focusOutEvent(event)
        if refused:  # an empty box just gets its value back
            self.lineEdit().setText(refused)
            self.explain()
        self._colour()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # it is on its way to the scroll area


class WholeBox(NumberBox):
    def _read(self, text: str) -> float | str:
        read = super()._read(text)
        return read if isinstance(read, str) or read.is_integer() else f"{text} is not a whole number."

    def _step(self, steps: int) -> float:
        return 1

    def value(self) -> int:
        return round(super().value())


def commit_typing(parent: QWidget) -> str | None:
    """Take what is being typed in the boxes of `parent`. If one refuses, go to it and say why."""
    for box in parent.findChildren(NumberBox):
        if box.isVisible() and box.isEnabled():
            if problem := box.problem:
                box.setFocus()
                return f"{box.accessibleName()}: {problem}".lstrip(": ")
            box.interpretText()
    return None


class Choices(QComboBox):
    """Its entries are given as texts, or as a text for each value."""

    def __init__(self, entries: Any = (), name: str = "") -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the arrow keys stay with the slices
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.values: list[Any] = []
        self.offer(entries)

    @property
    def value(self) -> Any:
        return self.values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def offer(self, entries: Any) -> None:
        texts = dict(entries) if isinstance(entries, Mapping) else {text: text for text in entries}
        if list(texts.items()) != [(value, self.itemText(at)) for at, value in enumerate(self.values)]:
            with QSignalBlocker(self):
                self.clear()
                self.values = list(texts)
                self.addItems(texts.values())

    def select(self, value: object) -> None:
        with QSignalBlocker(self):
            self.setCurrentIndex(self.values.index(value) if value in self.values else -1)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Slider(QSlider):
    def __init__(self, name: str = "") -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setAccessibleName(name)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class _Tie(QObject):
    def __init__(self, widget: Any, model: Settings, name: str) -> None:
        super().__init__(widget)
        self._widget, self._model, self._name = widget, model, name
        self._is_showing = False
        self._shown: object = None
        self._get: Callable[[], object]
        self._set: Callable[[Any], object]
        if isinstance(widget, Choices):
            self._get, self._set, signal = lambda: widget.value, widget.select, widget.currentIndexChanged
        elif isinstance(widget, QTabWidget):
            titles = [widget.tabText(at) for at in range(widget.count())]
            self._get = lambda: titles[widget.currentIndex()]
            self._set = lambda title: widget.setCurrentIndex(titles.index(title))
            signal = widget.currentChanged
        elif isinstance(widget, QAbstractButton):
            self._get, self._set, signal = widget.isChecked, widget.setChecked, widget.toggled
        else:
            self._get, self._set, signal = widget.value, widget.setValue, widget.valueChanged
        self._show()
        signal.connect(self._store)
        model.changed.connect(self._show)

    def _show(self) -> None:
        value, before = getattr(self._model, self._name), self._shown
        self._shown = value
        # Tabs tell of a turn only after their pages have heard of it, and those may change the model.
        if value == before and isinstance(self._widget, QTabWidget):
            return
        if value != self._get():
            self._is_showing = True
            self._set(value)
            self._is_showing = False

    def _store(self) -> None:
        if not self._is_showing:
            self._model.update(**{self._name: self._get()})


def tie(model: Settings, **widgets: QWidget) -> None:
    """Have each widget show and edit the model's attribute of that name."""
    for name, widget in widgets.items():
        _Tie(widget, model, name)
