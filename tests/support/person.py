"""Using the window as a person does: through mouse, wheel, key and drop events."""

import numpy as np
from PyQt6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PyQt6.QtGui import QDragEnterEvent, QDropEvent, QImage, QMouseEvent, QPainter, QWheelEvent
from PyQt6.QtWidgets import QApplication, QCheckBox, QDialog, QLineEdit

from tensorviewer.solvers import METHODS

Key, Button, Modifier = Qt.Key, Qt.MouseButton, Qt.KeyboardModifier


def picture(widget):
    """What is painted, as rows of RGB."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    bits = image.constBits().asstring(image.sizeInBytes())
    return np.frombuffer(bits, np.uint8).reshape(image.height(), -1, 4)[..., :3].astype(int)


def tick_texts(axis):
    """The numbers that a plot's axis writes."""
    image = QImage(1, 1, QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        return [text for *_, text in axis.generateDrawSpecs(painter)[2]]


class Person:
    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window
        self.session, self.view, self.sidebar = window.session, window.view, window.sidebar
        self.models = window.models

    @property
    def panes(self):
        return self.window.viewer.panes

    @property
    def complaint(self):
        return self.window.banner.message.text() if self.window.banner.isVisible() else ""

    @property
    def dialog(self):
        return next(each for each in reversed(self.window.findChildren(QDialog)) if each.isVisible())

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def look(self):
        """Long enough for every widget to refresh."""
        self.qtbot.wait(130)

    def wait(self):
        self.until(lambda: self.window.background.is_settled)
        self.look()
        if not self.window.background.is_settled:  # a pane has asked for a slice
            self.wait()

    def click(self, widget, at=None):
        at = at or (
            QPoint(7, widget.height() // 2) if isinstance(widget, QCheckBox) else widget.rect().center()
        )
        self.qtbot.mouseClick(widget, Button.LeftButton, pos=at)
        QApplication.processEvents()

    def press(self, key, modifier=Modifier.NoModifier):
        self.window.activateWindow()
        QApplication.processEvents()
        self.qtbot.keyClick(QApplication.focusWidget() or self.window, key, modifier)
        QApplication.processEvents()

    def type_into(self, widget, text, *, then=Key.Key_Tab):
        widget.setFocus()
        self.qtbot.keyClick(widget, Key.Key_A, Modifier.ControlModifier)
        self.qtbot.keyClicks(widget, str(text))
        if then:
            self.qtbot.keyClick(widget, then)

    def choose(self, box, text):
        self.qtbot.keyClick(box, Key.Key_Home)
        for _ in range(box.count()):
            if not box.currentText().startswith(text):
                self.qtbot.keyClick(box, Key.Key_Down)
        assert box.currentText().startswith(text)

    def tool(self, name):
        self.click(self.window.toolbar.buttons[name])
        self.look()

    def menu(self, name):
        action = self.window.menus.actions[name]
        menu = action.associatedObjects()[0]
        menu.popup(QPoint(0, 0))
        self.click(menu, menu.actionGeometry(action).center())

    def tab(self, name):
        bar = self.window.tabs.tabBar()
        self.click(bar, bar.tabRect(list(self.window.plots).index(name)).center())
        self.look()
        return self.window.plots[name]

    def answer(self, text):
        """To the question that is open."""
        self.click(self.dialog.buttons[text])
        if QApplication.activeModalWidget() is None:
            self.window.activateWindow()  # as a window manager would
        self.look()

    def table(self, name):
        tabs = self.window.tables
        self.click(
            tabs.tabBar(), tabs.tabBar().tabRect([tabs.tabText(at) for at in range(3)].index(name)).center()
        )
        self.look()
        return tabs.currentWidget()

    def pick_file(self, path):
        self.type_into(self.dialog.findChild(QLineEdit, "fileNameEdit"), path, then=Key.Key_Return)

    def drop(self, path, *, wait=True):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path))])
        rest = (Qt.DropAction.CopyAction, data, Button.LeftButton, Modifier.NoModifier)
        QApplication.sendEvent(self.window, QDragEnterEvent(QPoint(600, 300), *rest))
        QApplication.sendEvent(self.window, QDropEvent(QPointF(600, 300), *rest))
        if wait:
            self.wait()

    def wheel(self, pane, turn, modifier=Modifier.NoModifier, at=(100, 100)):
        at = QPointF(*at)
        event = QWheelEvent(
            at, at, QPoint(), QPoint(0, turn), Button.NoButton, modifier, Qt.ScrollPhase.NoScrollPhase, False
        )
        QApplication.sendEvent(pane, event)

    def move(self, widget, to, button=Button.NoButton, modifier=Modifier.NoModifier):
        to = QPointF(to)
        QApplication.sendEvent(
            widget,
            QMouseEvent(
                QMouseEvent.Type.MouseMove, to, widget.mapToGlobal(to), Button.NoButton, button, modifier
            ),
        )

    def drag(self, widget, start, end, button=Button.LeftButton, modifier=Modifier.NoModifier):
        start, end = (QPoint(*each) if isinstance(each, tuple) else each for each in (start, end))
        self.qtbot.mousePress(widget, button, modifier, start)
        for at in ((start + end) / 2, end):
            self.move(widget, at, button, modifier)
        self.qtbot.mouseRelease(widget, button, modifier, end)
        self.look()

    def set_rank(self, *rank):
        for box, value in zip(self.sidebar.rank.boxes, rank, strict=True):
            self.type_into(box, value)
        self.look()

    def tick(self, *methods):
        for name, box in self.sidebar.methods.boxes.items():
            if box.isChecked() != (name in methods):
                if not box.isVisible():
                    self.click(self.sidebar.methods.folds[METHODS[name].family].heading)
                self.click(box)

    def task(self, name):
        bar = self.sidebar.tabBar()
        self.click(bar, bar.tabRect([bar.tabText(at) for at in range(bar.count())].index(name)).center())
        self.wait()

    def point_at(self, plot, x, y):
        """Move the mouse to a place on a plot, and return its pixel."""
        at = plot.widget.mapFromScene(plot.item.vb.mapViewToScene(QPointF(x, y)))
        self.move(plot.widget.viewport(), at)
        self.look()
        return at

    def run(self):
        self.click(self.sidebar.run_button)
        self.wait()
        return self.session.shown

    def export(self, path, kind):
        self.tool("Export")
        dialog = self.dialog
        self.choose(dialog.format, kind)
        self.type_into(dialog.folder, path.parent)
        self.type_into(dialog.name, path.name)
        self.click(dialog.main_button)
        self.wait()
        return dialog
