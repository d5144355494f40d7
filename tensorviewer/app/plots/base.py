"""What all plots share."""

import html
import math
from collections.abc import Sequence
from pathlib import Path

import pyqtgraph as pg
from PyQt6.QtCore import QBuffer, QRectF, QSize, Qt, pyqtBoundSignal
from PyQt6.QtGui import QPainter, QPen, QResizeEvent, QShowEvent
from PyQt6.QtSvg import QSvgGenerator
from PyQt6.QtWidgets import QSizePolicy, QWidget

from tensorviewer.app import pictures, theme
from tensorviewer.app.model.models import Models
from tensorviewer.app.widgets import column, holding, on_any, row

ITERATION = "Iteration"
FIGURE_SIZE, FIGURE_SCALE = QSize(680, 420), 4  # a page's width, at 384 dots an inch
_MARGINS = (3, 6, 10, 3)
_MOST_LEGEND_COLUMNS = 2
_STRETCHING = (QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)


class _Axis(pg.AxisItem):
    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """All digits, since norms differ only in their last ones."""
        if self.logMode:
            return self.logTickStrings(values, scale, spacing)
        if self.labelText == ITERATION:
            return [
                "start" if value == 0 else f"{value:.0f}" if value > 0 and value % 1 == 0 else ""
                for value in values
            ]
        decimals = max(0, math.ceil(-math.log10(spacing))) + (
            f"{spacing:e}".startswith("2.5") and spacing < 10
        )
        return [f"{value + 0.0:,.{decimals}f}" if spacing < 1e8 else f"{value:.6g}" for value in values]

    def logTickStrings(self, values: list[float], _scale: float, _spacing: float) -> list[str]:
        """Plain numbers, and only as many as there is room for."""
        decades = abs(self.range[1] - self.range[0])
        digits = "1" if decades > 2 else "125" if decades > 0.7 else "123456789"
        return [
            f"{10**value:.3g}".replace("e+03", "000").replace("e-0", "e-")
            if f"{10**value:.0e}"[0] in digits
            else ""
            for value in values
        ]


class Plot(QWidget):
    """A plot that redraws only while it can be seen. `hint` stands in for it while it is empty.

    It keeps no state of its own, so a second one in other ink draws the same figure.
    """

    def __init__(self, models: Models, ink: theme.Ink = theme.SCREEN) -> None:
        super().__init__()
        self.models, self.ink = models, ink
        self.session, self.view = models.session, models.view
        axes = {side: _Axis(side, pen=ink.muted, textPen=ink.muted) for side in ("left", "bottom")}
        self.widget = pg.PlotWidget(background=ink.background, axisItems=axes, enableMenu=False)
        self.widget.setAcceptDrops(False)
        self.item = self.widget.getPlotItem()
        self.item.showGrid(x=True, y=True, alpha=0.12)
        self.item.layout.setContentsMargins(*_MARGINS)
        self.legend = pg.LegendItem(offset=(-1, 1), labelTextColor=ink.text, verSpacing=-5, frame=False)
        self.legend.setParentItem(self.item)
        self._legend_entries: object = None
        self.hint = pg.TextItem(color=ink.muted, anchor=(0.5, 0.5))
        self.hint.setParentItem(self.item)
        self.item.geometryChanged.connect(self._centre_hint)
        for side, axis in axes.items():
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1)
            self.item.hideAxis(side)
        self.box = column(self.widget, spacing=0)
        self.setLayout(self.box)
        self.build()

    def build(self) -> None:
        """Make the items and controls, and say what to `follow`."""
        raise NotImplementedError

    def draw(self) -> str | None:
        """Bring the items up to date; return a hint if there is nothing to draw."""
        raise NotImplementedError

    def follow(self, *signals: pyqtBoundSignal, delay_ms: int = 60) -> None:
        on_any(self, self.refresh, self.session.scan_changed, *signals, delay_ms=delay_ms)

    def add_controls(self, *widgets: QWidget) -> None:
        layout = row(*widgets, margin=3)
        for widget in widgets:
            layout.setStretchFactor(widget, int(widget.sizePolicy().horizontalPolicy() in _STRETCHING))
        controls = holding(layout)
        self.box.insertWidget(0, controls)
        controls.setVisible(self.ink is theme.SCREEN)

    def refresh(self) -> None:
        if self.isVisible() and self.session.scan is not None:
            hint = self.draw()
            self.hint.setText(hint or "")
            if hint:
                self.set_legend([])
            for side in ("left", "bottom"):
                if self.item.getAxis(side).isVisible() == bool(hint):
                    self.item.showAxis(side, not hint)

    def _centre_hint(self) -> None:
        self.hint.setPos(self.item.boundingRect().center())

    def showEvent(self, _event: QShowEvent | None) -> None:
        self.refresh()

    def resizeEvent(self, _event: QResizeEvent | None) -> None:
        self.refresh()

    def set_legend(self, entries: Sequence[tuple[pg.PlotDataItem, str]]) -> None:
        """In a margin of its own, so that it covers no data. If they do not all fit, the latest do."""
        rows = max(1, (self.widget.height() - 20) // (self.fontMetrics().height() + 3))
        entries = list(entries)[-rows * _MOST_LEGEND_COLUMNS :]
        columns = max(1, math.ceil(len(entries) / rows))
        if (entries, columns) == self._legend_entries:
            return
        self._legend_entries = entries, columns
        self.legend.clear()
        self.legend.setColumnCount(columns)
        for item, name in entries:
            self.legend.addItem(item, html.escape(name))
        self.legend.setVisible(bool(entries))
        self.legend.layout.activate()
        self.legend.resize(self.legend.layout.effectiveSizeHint(Qt.SizeHint.PreferredSize))
        left, top, right, bottom = _MARGINS
        self.item.layout.setContentsMargins(left, top, self.legend.width() + 2 if entries else right, bottom)

    def set_labels(self, bottom: str, left: str) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            if self.item.getAxis(side).labelText != (escaped := html.escape(text)):
                self.item.setLabel(side, escaped, color=self.ink.muted)

    def with_units(self, name: str) -> str:
        return f"{name}, {self.session.units}".strip(", ")

    def save(self, path: Path) -> None:
        """For print, whatever the size of the window: as SVG if the name ends so, else as PNG."""
        source = self.session.scan.volume if self.session.scan else None
        figure = type(self)(self.models, theme.PAPER)
        try:
            figure.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
            figure.setFixedSize(FIGURE_SIZE)
            figure.item.hideButtons()
            figure.show()
            for _ in range(2):  # an axis learns its width only by being painted
                figure.grab()
                figure.item.layout.activate()
            if path.suffix.lower() == ".svg":
                pictures.save_bytes(figure._svg(), path, source)
            else:
                figure._thicken(FIGURE_SCALE)
                pictures.save_image(pictures.painted(FIGURE_SIZE, FIGURE_SCALE, figure._paint), path, source)
        finally:
            figure.hide()
            figure.deleteLater()

    def _thicken(self, factor: float) -> None:
        """The pens count in the picture's own pixels, so enlarging it would leave hairlines."""

        def thicker(pen: object) -> QPen:
            made = pg.mkPen(pen)
            made.setWidthF(factor * made.widthF())
            return made

        for item in self.widget.scene().items():
            if isinstance(item, pg.PlotDataItem):
                item.setPen(thicker(item.opts["pen"]))
            elif isinstance(item, pg.InfiniteLine):
                item.setPen(thicker(item.pen))
            elif isinstance(item, pg.AxisItem):
                item.setPen(thicker(item.pen()))

    def _paint(self, painter: QPainter) -> None:
        for item in self.widget.scene().items():
            if hasattr(item, "setExportMode"):  # symbols are then drawn, and not copied from pixmaps
                item.setExportMode(True, {"antialias": True})
        whole = QRectF(self.widget.rect())
        painter.fillRect(whole, pg.mkColor(self.ink.background))
        self.widget.scene().render(painter, whole, whole)

    def _svg(self) -> bytes:
        buffer, generator = QBuffer(), QSvgGenerator()
        generator.setOutputDevice(buffer)
        generator.setSize(self.widget.size())
        generator.setViewBox(self.widget.rect())
        generator.setResolution(self.widget.logicalDpiX())
        with QPainter(generator) as painter:
            self._paint(painter)
        return buffer.data().data()
