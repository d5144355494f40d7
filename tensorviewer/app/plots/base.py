"""What all plots share."""

import html
import math
from pathlib import Path

import pyqtgraph as pg
from PyQt6.QtCore import QBuffer, QRectF, pyqtBoundSignal
from PyQt6.QtGui import QPainter, QShowEvent
from PyQt6.QtSvg import QSvgGenerator
from PyQt6.QtWidgets import QWidget

from tensorviewer.app import theme
from tensorviewer.app.model.session import Session
from tensorviewer.app.pictures import save_bytes, save_png
from tensorviewer.app.widgets import column, on_any

ITERATION = "Iteration"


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
            f"{10**value:.3g}".replace("e+03", "000") if f"{10**value:.0e}"[0] in digits else ""
            for value in values
        ]


class Plot(QWidget):
    """A plot that redraws only while it can be seen. `hint` stands in for it while it is empty."""

    def __init__(self, session: Session, *signals: pyqtBoundSignal, delay_ms: int = 60) -> None:
        super().__init__()
        self.session = session
        self.widget = pg.PlotWidget(
            axisItems={side: _Axis(side) for side in ("left", "bottom")}, enableMenu=False
        )
        self.widget.setAcceptDrops(False)
        self.item = self.widget.getPlotItem()
        self.item.showGrid(x=True, y=True, alpha=0.12)
        self.item.layout.setContentsMargins(2, 6, 10, 0)
        self.legend = self.item.addLegend(
            offset=(-6, 4), labelTextColor=theme.TEXT, brush=(20, 23, 28, 200), verSpacing=-5
        )
        self.hint = pg.TextItem(color=theme.MUTED, anchor=(0.5, 0.5))
        self.hint.setParentItem(self.item)
        self.item.geometryChanged.connect(lambda: self.hint.setPos(self.item.boundingRect().center()))
        for side in ("left", "bottom"):
            self.item.getAxis(side).enableAutoSIPrefix(False)
            self.item.getAxis(side).setStyle(maxTickLevel=1)
            self.item.hideAxis(side)
        self.box = column(self.widget, spacing=0)
        self.setLayout(self.box)
        on_any(self, self.refresh, session.scan_changed, *signals, delay_ms=delay_ms)

    def draw(self) -> str | None:
        """Bring the items up to date; return a hint if there is nothing to draw."""
        raise NotImplementedError

    def refresh(self) -> None:
        if self.isVisible() and self.session.scan is not None:
            hint = self.draw()
            self.hint.setText(hint or "")
            self.legend.setVisible(not hint and bool(self.legend.items))
            for side in ("left", "bottom"):
                if self.item.getAxis(side).isVisible() == bool(hint):
                    self.item.showAxis(side, not hint)

    def showEvent(self, _event: QShowEvent | None) -> None:
        self.refresh()

    def set_labels(self, bottom: str, left: str) -> None:
        for side, text in (("bottom", bottom), ("left", left)):
            if self.item.getAxis(side).labelText != (escaped := html.escape(text)):
                self.item.setLabel(side, escaped)

    def with_units(self, name: str) -> str:
        return f"{name}, {self.session.units}".strip(", ")

    def save(self, path: Path) -> None:
        """As SVG if the name ends so, else as PNG."""
        if path.suffix.lower() != ".svg":
            save_png(self.widget, path)
            return
        buffer, generator = QBuffer(), QSvgGenerator()
        generator.setOutputDevice(buffer)
        generator.setSize(self.widget.size())
        generator.setViewBox(self.widget.rect())
        generator.setResolution(self.widget.logicalDpiX())
        with QPainter(generator) as painter:
            painter.fillRect(self.widget.rect(), pg.mkColor(theme.BACKGROUND))
            self.widget.scene().render(painter, QRectF(self.widget.rect()), QRectF(self.widget.rect()))
        save_bytes(buffer.data().data(), path)
