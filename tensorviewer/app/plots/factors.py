"""The vectors of a mode and the energy of the core. Pointing at either shows that component in a pane."""

from itertools import combinations
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, QRectF

from tensorviewer.app import theme
from tensorviewer.app.inputs import Choices, WholeBox, tie
from tensorviewer.app.plots.base import Plot
from tensorviewer.app.widgets import label, shrinkable
from tensorviewer.arrays import Array
from tensorviewer.runs.factors import Component, Factors
from tensorviewer.runs.text import share_text

_VECTORS = 6
_MOST_NUMBERED = 8  # for so few, an axis of its own accord would tick half vectors
_HALF_HEIGHT = 0.47  # of a vector, where the next one lies 1 below
_DECADES = 12  # that the map spans at most; below them there is only rounding
_ADVICE = "Point to see a component; click to keep it"


class _OfComponents(Plot):
    def build(self) -> None:
        self.follow(self.models.factoring.changed, self.session.shown_changed, self.view.changed, delay_ms=40)
        self.item.showGrid(x=False, y=False)
        self.item.hideButtons()
        self.item.invertY()
        self.widget.scene().sigMouseMoved.connect(self._point)
        self.widget.scene().sigMouseClicked.connect(self._keep)
        self._drawn: object = None

    def _component_at(self, point: QPointF, factors: Factors) -> Component | None:
        raise NotImplementedError

    def _under(self, position: QPointF) -> Component | None:
        factors = self.models.factoring.factors
        if factors is None or not self.item.vb.sceneBoundingRect().contains(position):
            return None
        return self._component_at(self.item.vb.mapSceneToView(position), factors)

    def _point(self, position: QPointF) -> None:
        if (component := self._under(position)) != self.view.pointed:
            self.view.update(pointed=component)

    def _keep(self, click: Any) -> None:
        if component := self._under(click.scenePos()):
            self.view.update(component=component)

    def leaveEvent(self, _event: QEvent) -> None:
        self.view.update(pointed=None)


class FactorsPlot(_OfComponents):
    """One above the other, each scaled to its own height."""

    def build(self) -> None:
        super().build()
        self.mode, self.first = Choices(name="Axis"), WholeBox(1, 1, 10**6, "First vector")
        self.first.fix_width("0000")
        self._name_modes()
        tie(self.view, factor_mode=self.mode, first_vector=self.first)
        self.add_controls(
            self.mode, label("from vector", "muted"), self.first, shrinkable(label(_ADVICE, "muted"))
        )
        self.item.setMouseEnabled(y=False)
        self.curves = [self.item.plot() for _ in range(_VECTORS)]
        self.marker = self.item.addLine(x=0, pen=theme.WARNING)
        self._indices = range(0)
        self._lit: object = None

    def _name_modes(self) -> None:
        self.mode.offer(dict(enumerate(self.session.scan.mode_names if self.session.scan else ())))
        self.mode.select(self.view.factor_mode)

    def _component_at(self, point: QPointF, factors: Factors) -> Component | None:
        if (index := round(point.y())) not in self._indices:
            return None
        return tuple(
            index if mode == self.view.factor_mode else None for mode in range(factors.model.core.ndim)
        )

    def _axis(self) -> tuple[Array, str, int]:
        """Where the entries of a vector lie, what that is called, and which of them is in view."""
        scan, view = self.session.scan, self.view
        assert scan is not None
        name, axis = scan.mode_names[view.factor_mode], view.factor_mode + 3 - len(scan.mode_names)
        if axis < 0:
            return *scan.times, view.time
        geometry = next(each for each in view.geometry.values() if each.axis == axis)
        if scan.volume.geometry_assumed:
            return np.arange(geometry.count) + 1.0, name, view.cursor[axis]
        along = geometry.plane.value[0]
        toward = ("right to left", "front to back", "feet to head")[along]
        return geometry.positions_mm, f"{name}: {'xyz'[along]} in mm, {toward}", view.cursor[axis]

    def draw(self) -> str | None:
        self._name_modes()
        factors, component = self.models.factoring.factors, self.models.factoring.component
        self.marker.setVisible(factors is not None and self.ink is theme.SCREEN)
        if factors is None or component is None:
            self._drawn = None
            for curve in self.curves:
                curve.setData([], [])
            return self.models.factoring.hint
        mode, (places, name, here) = self.view.factor_mode, self._axis()
        self.marker.setValue(places[here])
        if self._drawn != (stamp := (factors, mode, self.view.first_vector)):
            self._drawn, self._lit = stamp, None
            self._draw_vectors(factors, mode, places)
            self.set_labels(name, "Vector, and its energy")
        if self._lit != component:
            self._lit = component
            for index, curve in zip(self._indices, self.curves, strict=False):
                colour = theme.TEXT if index == component[mode] and self.ink is theme.SCREEN else theme.ACCENT
                curve.setPen(self.ink.of(colour))
                curve.setFillBrush(self.ink.of(colour, alpha=50))
        return None

    def _draw_vectors(self, factors: Factors, mode: int, places: Array) -> None:
        shares = factors.shares(mode)
        first = max(0, min(self.view.first_vector - 1, len(shares) - _VECTORS))
        self._indices = range(first, min(first + _VECTORS, len(shares)))
        for index, curve in enumerate(self.curves, start=first):
            if index in self._indices:
                vector = factors.vector(mode, index)
                heights = index - _HALF_HEIGHT * vector / np.abs(vector).max()
                symbol = "o" if len(vector) < 20 else None
                curve.setData(
                    places,
                    heights,
                    fillLevel=index,
                    symbol=symbol,
                    symbolSize=4,
                    symbolPen=None,
                    symbolBrush=self.ink.muted,
                )
            else:
                curve.setData([], [])
        ticks = [(index, f"{index + 1}: {share_text(shares[index])}") for index in self._indices]
        self.item.getAxis("left").setTicks([ticks, []])
        own_ticks = [[(place, f"{place:.4g}") for place in places], []]
        self.item.getAxis("bottom").setTicks(own_ticks if len(places) <= _VECTORS else None)
        self.item.setRange(
            xRange=(places.min(), places.max()), yRange=(first - 0.5, self._indices[-1] + 0.5), padding=0.01
        )


class CorePlot(_OfComponents):
    """The energy of each pair of vectors of two modes, summed over the other modes."""

    def build(self) -> None:
        super().build()
        self.modes = Choices(name="Axes")
        self._name_modes()
        tie(self.view, core_modes=self.modes)
        self.add_controls(self.modes, shrinkable(label(_ADVICE, "muted")))
        self.image = pg.ImageItem(axisOrder="row-major")
        self.item.addItem(self.image)
        self.bar = pg.ColorBarItem(
            colorMap=theme.colour_map("Inferno"), interactive=False, width=10, colorMapMenu=False
        )
        self.bar.setImageItem(self.image, insert_in=self.item)
        self.bar.axis.setTextPen(self.ink.muted)
        self.bar.axis.setWidth(self.fontMetrics().horizontalAdvance("1e-10") + 12)
        self.bar.getAxis("left").setLabel("Share of the energy")
        self.bar.getAxis("left").setPen(self.ink.muted)  # a title takes the colour of each new pen
        self.ring = self.item.plot(
            pen=None, symbol="o", symbolSize=11, symbolPen=theme.ACCENT, symbolBrush=None
        )

    def _name_modes(self) -> None:
        names = self.session.scan.mode_names if self.session.scan else ()
        self.modes.offer({(a, b): f"{names[a]} × {names[b]}" for a, b in combinations(range(len(names)), 2)})
        self.modes.select(self.view.core_modes)

    def _component_at(self, point: QPointF, factors: Factors) -> Component | None:
        ranks = factors.model.core.shape
        kept = dict(zip(self.view.core_modes, (round(point.y()) - 1, round(point.x()) - 1), strict=True))
        if all(0 <= index < ranks[mode] for mode, index in kept.items()):
            return tuple(kept.get(mode) for mode in range(len(ranks)))
        return None

    def draw(self) -> str | None:
        assert self.session.scan is not None
        self._name_modes()
        factors, component = self.models.factoring.factors, self.models.factoring.component
        for item in (self.image, self.bar):
            item.setVisible(factors is not None)
        self.ring.setVisible(factors is not None and self.ink is theme.SCREEN)
        if factors is None or component is None:
            self._drawn = None
            return self.models.factoring.hint
        down, across = self.view.core_modes
        self.ring.setData([(component[across] or 0) + 1], [(component[down] or 0) + 1])
        if self._drawn != (stamp := (factors, down, across)):
            self._drawn = stamp
            decades = np.log10(np.maximum(factors.maps[down, across], 10.0**-_DECADES))
            lowest, (rows, columns) = min(-1, int(np.floor(np.percentile(decades, 1)))), decades.shape
            self.image.setImage(decades, autoLevels=False)
            self.image.setRect(QRectF(0.5, 0.5, columns, rows))
            self.bar.setLevels((lowest, 0))
            self.bar.axis.setTicks(
                [[(at, f"1e{at}" if at else "1") for at in range(0, lowest - 1, lowest // 5)], []]
            )
            self.item.setRange(QRectF(0.5, 0.5, columns, rows), padding=0)
            for side, count in (("left", rows), ("bottom", columns)):
                whole = [[(at, str(at)) for at in range(1, count + 1)], []]
                self.item.getAxis(side).setTicks(whole if count <= _MOST_NUMBERED else None)
            names = self.session.scan.mode_names
            self.set_labels(f"Vector of the {names[across]}", f"Vector of the {names[down]}")
        return None
