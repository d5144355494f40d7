"""Small widgets and helpers that several panels use."""

import html
from collections.abc import Callable
from typing import TypeAlias, TypeVar

from PyQt6.QtCore import QObject, Qt, QTimer, pyqtBoundSignal
from PyQt6.QtWidgets import (
    QBoxLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QToolButton,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
)
from superqt import QElidingLabel

_Layout = TypeVar("_Layout", bound=QBoxLayout)
_Item: TypeAlias = QWidget | QLayout | None  # None stretches


def label(text: str = "", style: str = "", *, wrap: bool = False) -> QLabel:
    """Always plain text, since much of what is shown comes from headers."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setObjectName(style)
    made.setWordWrap(wrap)
    return made


def shrinkable(widget: QLabel) -> QLabel:
    """A label that is cut off and never widens the window."""
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return widget


def eliding() -> QLabel:
    """A plain line that ends in an ellipsis where it does not fit."""
    made = QElidingLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    return shrinkable(made)


def tooltip(text: str) -> str:
    """A tooltip guesses at markup, so the text is escaped and wrapped in some of our own."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def amount(value: float | None, units: str) -> str:
    return "–" if value is None else f"{number(value)} {units}".strip()


def button(text: str, on_click: Callable[[], object], tip: str = "", *, primary: bool = False) -> QPushButton:
    made = QPushButton(text)
    made.setObjectName("primary" if primary else "")
    made.setToolTip(tip)
    made.setAutoDefault(False)  # Enter in a dialog is for its main button
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the arrow keys stay with the slices
    made.clicked.connect(lambda: on_click())
    return made


def _filled(layout: _Layout, items: tuple[_Item, ...], margin: int, spacing: int) -> _Layout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def row(*items: _Item, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    return _filled(QHBoxLayout(), items, margin, spacing)


def column(*items: _Item, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    return _filled(QVBoxLayout(), items, margin, spacing)


def holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def fit_columns(tree: QTreeWidget, gap: int) -> int:
    """Tighter than Qt's own fit, which leaves room for arrows. Returns the width of them all."""
    total = 0
    for place in range(tree.columnCount()):
        heading = tree.fontMetrics().horizontalAdvance(tree.headerItem().text(place)) + 6
        width = max(tree.sizeHintForColumn(place), heading) + gap
        tree.setColumnWidth(place, width)
        total += width
    return total


class Fold(QWidget):
    """A heading that shows and hides its content."""

    def __init__(self, title: str, content: QWidget, style: str = "heading") -> None:
        super().__init__()
        self.heading = QToolButton()
        self.heading.setObjectName(style)
        self.heading.setCheckable(True)
        self.heading.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.heading.toggled.connect(self._unfold)
        self._title, self._content = title, content
        self.setLayout(column(self.heading, content, spacing=0))
        self._unfold(False)

    def set_title(self, title: str) -> None:
        self._title = title
        self._unfold(self.heading.isChecked())

    def _unfold(self, is_open: bool) -> None:
        self.heading.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._content.setVisible(is_open)


class _Soon(QTimer):
    def wake(self) -> None:
        if not self.isActive():
            self.start()


def on_any(
    parent: QObject, refresh: Callable[[], object], *signals: pyqtBoundSignal, delay_ms: int = 0
) -> None:
    """Call `refresh` once, soon, however many of the signals have fired by then, while `parent` lives."""
    timer = _Soon(parent)
    timer.setSingleShot(True)
    timer.setInterval(delay_ms)
    timer.timeout.connect(refresh)
    for signal in signals:
        signal.connect(timer.wake)
