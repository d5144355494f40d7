"""The toolbar: the menus' most used actions, the window, and what to compare with."""

from collections.abc import Mapping

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QAction, QResizeEvent
from PyQt6.QtWidgets import QComboBox, QToolBar

from tensorviewer.app import theme
from tensorviewer.app.inputs import Choices, tie
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.widgets import label, on_any

_GROUPS = (
    {"Open": "folder-open-outline", "Export": "export-variant"},
    {"Axial": "", "Coronal": "", "Sagittal": "", "Three planes": "axis-arrow"},
    {"Side by side": "view-column-outline", "Wipe": "compare", "Flicker": "swap-horizontal"},
    {"Window/level": "contrast-circle", "Region": "selection-drag", "Line": "ruler", "Crop": "crop"},
)
_ALWAYS_NAMED = ("Open", "Export", "Three planes")
_ROOM_FOR_NAMES = 108  # line heights
_Style = Qt.ToolButtonStyle


class Toolbar(QToolBar):
    def __init__(self, session: Session, view: View, actions: Mapping[str, QAction]) -> None:
        super().__init__("Viewing")
        self._session, self._view = session, view
        self.setMovable(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setIconSize(QSize(18, 18))
        self.buttons = {}
        for group in _GROUPS:
            for name, symbol in group.items():
                if symbol:
                    actions[name].setIcon(theme.symbol(symbol))
                    actions[name].setIconVisibleInMenu(
                        not actions[name].isCheckable()
                    )  # or it hides the tick
                self.addAction(actions[name])
                self.buttons[name] = self.widgetForAction(actions[name])
            self.addSeparator()
        self.window_box, self.reference_box = Choices(name="Window preset"), Choices(name="Against")
        self.colour_box = Choices(theme.COLOUR_MAPS.keys(), "Colour map")
        self.window_box.setPlaceholderText("Custom")
        self.window_box.setToolTip("Window presets (keys 1 to 5, and 0)")
        self.window_box.textActivated.connect(view.apply_preset)
        self.colour_box.setToolTip("Colour map")
        tie(view, colour_map=self.colour_box)
        self.reference_box.setToolTip("What the reconstruction is compared with")
        self.reference_box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.reference_box.setMinimumContentsLength(10)
        self.reference_box.activated.connect(
            lambda: session.compare_with(session.runs.get(self.reference_box.value))
        )
        for widget in (
            self.window_box,
            label(" "),
            self.colour_box,
            label("  Against ", "muted"),
            self.reference_box,
        ):
            self.addWidget(widget)
        self.hide()
        session.scan_changed.connect(self.show)
        on_any(self, self._show_window, view.changed, session.scan_changed)
        on_any(self, self._show_reference, session.runs_changed, session.shown_changed)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """A narrow window has room for only some of the names."""
        is_wide = self.width() > _ROOM_FOR_NAMES * self.fontMetrics().height()
        for name, button in self.buttons.items():
            style = (
                _Style.ToolButtonTextBesideIcon
                if is_wide or name in _ALWAYS_NAMED
                else _Style.ToolButtonIconOnly
            )
            button.setToolButtonStyle(_Style.ToolButtonTextOnly if button.icon().isNull() else style)
        super().resizeEvent(event)

    def _show_window(self) -> None:
        presets = self._view.presets
        self.window_box.offer(presets.keys())
        self.window_box.select(next((name for name in presets if presets[name] == self._view.window), None))

    def _show_reference(self) -> None:
        session = self._session
        runs = [(None, None), *session.runs.items()]
        self.reference_box.offer({number: session.title_of(run) for number, run in runs})
        self.reference_box.select(session.number_of(session.reference))
