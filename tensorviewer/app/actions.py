"""Actions that say when they are enabled and when they are ticked."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QObject, pyqtSignal
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMenu, QWidget

from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.widgets import on_any
from tensorviewer.runs.run import PREVIEW

_Test = Callable[[], object]


def always() -> bool:
    return True


class Actions(QObject):
    _shown_changed = pyqtSignal()

    def __init__(self, window: QWidget, session: Session, view: View) -> None:
        super().__init__(window)
        self._window, self._session, self._view = window, session, view
        self.actions: dict[str, QAction] = {}  # by their text
        self._tests: list[tuple[QAction, _Test, _Test | None]] = []
        self._shows_preview = False
        on_any(
            self,
            self.refresh,
            session.activity_changed,
            session.quality_changed,
            view.changed,
            self._shown_changed,
        )
        session.shown_changed.connect(self._on_shown)

    def _on_shown(self) -> None:
        """One preview is like the next, and asking every action would slow each frame of a dragged rank."""
        shown, before = self._session.shown, self._shows_preview
        self._shows_preview = shown is not None and shown.stop_reason == PREVIEW
        if not (before and self._shows_preview):
            self._shown_changed.emit()

    def add(
        self,
        menu: QMenu,
        text: str,
        act: Callable[[], object],
        keys: str = "",
        enabled: _Test | None = None,
        ticked: _Test | None = None,
    ) -> QAction:
        """By default an action needs an open scan."""
        action = QAction(text, self._window)
        action.setShortcuts([QKeySequence(each) for each in keys.split()])
        action.setCheckable(ticked is not None)
        action.setToolTip(action.iconText() + (f" ({action.shortcut().toString()})" if keys else ""))
        action.triggered.connect(lambda: act())
        action.triggered.connect(self.refresh)
        menu.addAction(action)
        self.actions[action.iconText().rstrip("…")] = action
        self._tests.append((action, enabled or (lambda: self._session.scan), ticked))
        return action

    def choice(self, menu: QMenu, text: str, keys: str, **values: object) -> None:
        """An action that sets attributes of the view, and is ticked while they are so."""
        view = self._view
        self.add(
            menu,
            text,
            partial(view.update, **values),
            keys,
            ticked=lambda: all(getattr(view, name) == value for name, value in values.items()),
        )

    def toggle(self, menu: QMenu, text: str, name: str, keys: str = "", enabled: _Test | None = None) -> None:
        view = self._view
        self.add(
            menu,
            text,
            lambda: view.update(**{name: not getattr(view, name)}),
            keys,
            enabled,
            lambda: getattr(view, name),
        )

    def refresh(self) -> None:
        for action, enabled, ticked in self._tests:
            action.setEnabled(bool(enabled()))
            action.setChecked(bool(ticked and ticked()))
