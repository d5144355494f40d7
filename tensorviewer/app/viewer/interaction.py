"""A pane that answers to the mouse and keys as other CT viewers do."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QEvent, QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QMouseEvent, QPainter, QWheelEvent

from tensorviewer.app.model.drawings import Tool
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.app.viewer import drawing, overlay
from tensorviewer.app.viewer.pane import Pane, Role

_Key, _Button, _Modifier = Qt.Key, Qt.MouseButton, Qt.KeyboardModifier
_FAR = 10**9
SLICE_KEYS: dict[int, int] = {
    _Key.Key_Up: 1,
    _Key.Key_Right: 1,
    _Key.Key_Down: -1,
    _Key.Key_Left: -1,
    _Key.Key_PageUp: 10,
    _Key.Key_PageDown: -10,
    _Key.Key_Home: -_FAR,
    _Key.Key_End: _FAR,
}
_NOTCH = 120  # of wheel rotation
_GRAB_PIXELS = 8
_CLICK_PIXELS = 3

_Drag = Callable[[QPointF, QPointF], None]
"""Called with the mouse's position and its movement since the last call."""


class InteractivePane(Pane):
    double_clicked = pyqtSignal()

    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__(session, view, images)
        self._drag: _Drag | None = None
        self._pressed = self._last = QPointF()
        self._has_moved, self._wheel = False, 0
        self.is_first = False  # of those in view
        self.setMouseTracking(True)

    def paintEvent(self, _event: QEvent) -> None:
        with QPainter(self) as painter:
            self.paint(painter, with_identity=self.view.show_identity)

    def paint(self, painter: QPainter, *, with_identity: bool) -> None:
        painter.fillRect(self.rect(), Qt.GlobalColor.black)
        if self.session.scan is not None:
            self.paint_images(painter)
            overlay.paint(painter, self, with_identity=with_identity and self.is_first)

    def _activate(self) -> None:
        """Keys and the slider go to the pane that was last used."""
        self.setFocus()
        if self.view.plane is not self.plane:
            self.view.update(plane=self.plane)

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._activate()
        turn = event.angleDelta().y()
        if event.modifiers() & _Modifier.ControlModifier:
            self.view.zoom_by(1.2 ** (turn / _NOTCH), self.plane, self.to_millimetres(event.position()))
            return
        self._wheel += turn  # touchpads send small parts of a notch
        notches = int(self._wheel / _NOTCH)
        self._wheel -= notches * _NOTCH
        self.view.scroll(self.plane, notches)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._activate()
        self._pressed = self._last = event.position()
        self._has_moved, self._drag = False, self._drag_for(event)

    def _drag_for(self, event: QMouseEvent) -> _Drag:
        view, start = self.view, event.position()
        if event.button() == _Button.MiddleButton or event.modifiers() & _Modifier.ShiftModifier:
            return self._pan
        if event.button() == _Button.RightButton:
            fixed = self.to_millimetres(start)
            return lambda _, moved: view.zoom_by(2 ** (-moved.y() / 150), self.plane, fixed)
        if self._is_on_wipe(start):
            return lambda at, _: view.update(wipe=min(max(at.x() / self.width(), 0.01), 0.99))
        grabbed = (
            None if self._is_on_crosshair(start) and view.tool is Tool.WINDOW else drawing.grab(self, start)
        )
        if grabbed:
            view.update(selected=grabbed[0].number)
        if grabbed or view.tool is not Tool.WINDOW:
            edit = grabbed[1] if grabbed else drawing.begin(self, start)
            return lambda at, _: view.put_drawing(edit(at))
        if self._is_on_crosshair(start):
            return lambda at, _: self._move_crosshair(at)
        if self.role is Role.DIFFERENCE:
            return lambda _, moved: view.update(
                difference_range=self.images.difference_range() * 2 ** (moved.x() / 150)
            )
        return lambda _, moved: view.drag_window(moved.x(), moved.y())

    def _is_on_wipe(self, point: QPointF) -> bool:
        """The line can be taken anywhere along it, and the crosshair only at its centre."""
        is_near = self.role is Role.WIPE and abs(point.x() - self.wipe_x) <= _GRAB_PIXELS
        return is_near and not self._is_on_crosshair(point)

    def _is_on_crosshair(self, point: QPointF) -> bool:
        centre = self.to_points([self.view.cursor[axis] for axis in self.plane_geometry.axes])[0]
        return self.view.three_planes and (point - centre).manhattanLength() <= 2 * _GRAB_PIXELS

    def _pan(self, _at: QPointF, moved: QPointF) -> None:
        shift = np.array([moved.x(), moved.y()]) / self.pixels_per_mm
        self.view.update(pan=self.view.pan | {self.plane: self.view.pan[self.plane] - shift})

    def _move_crosshair(self, point: QPointF) -> None:
        self.view.update(
            cursor=self.view.voxel(self.plane, self.plane_geometry.nearest(self.to_indices(point)))
        )

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.session.scan is None:
            return
        at = event.position()
        if self._drag is not None:
            self._has_moved = self._has_moved or (at - self._pressed).manhattanLength() > _CLICK_PIXELS
            if self._has_moved:
                self._drag(at, at - self._last)
                self._last = at
        elif self._is_on_wipe(at):
            self.setCursor(Qt.CursorShape.SplitHCursor)
        else:
            can_move = self._is_on_crosshair(at) or drawing.grab(self, at)
            self.setCursor(Qt.CursorShape.SizeAllCursor if can_move else Qt.CursorShape.CrossCursor)
        indices = self.to_indices(at)
        pixel = self.plane_geometry.nearest(indices)
        self.view.set_hover((self.plane, pixel) if np.abs(indices - pixel).max() <= 0.5 else None)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        is_click = self._drag is not None and not self._has_moved and event.button() == _Button.LeftButton
        if is_click and self.view.three_planes and self.view.tool is Tool.WINDOW:
            self._move_crosshair(event.position())
        self._drag = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == _Button.LeftButton:
            self.double_clicked.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        selected = self.view.drawing
        if event.key() in (_Key.Key_Delete, _Key.Key_Backspace) and selected and selected.plane is self.plane:
            self.view.remove_drawing()
        else:
            super().keyPressEvent(event)

    def leaveEvent(self, _event: QEvent) -> None:
        self.view.set_hover(None)
