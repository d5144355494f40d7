"""A component's vectors, drawn along the edges of its image so that each entry faces its row or column."""

import numpy as np
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QColor, QPainter, QPen, QPolygonF

from tensorviewer.app import theme
from tensorviewer.app.viewer.pane import Pane
from tensorviewer.runs.text import share_text

_REACH = 15  # pixels to either side of zero


def title(pane: Pane) -> str:
    factors, component = pane.images.factoring.factors, pane.images.factoring.component
    if factors is None or component is None or pane.session.scan is None:
        return "Component"
    names = zip(pane.session.scan.mode_names, component, strict=True)
    kept = " × ".join(f"{name} {index + 1}" for name, index in names if index is not None)
    return f"{kept}: {share_text(factors.share(component))} of the energy"


def paint(painter: QPainter, pane: Pane) -> None:
    factors, component = pane.images.factoring.factors, pane.images.factoring.component
    if factors is None or component is None:
        return
    line = painter.fontMetrics().height()
    for side, axis in enumerate(pane.plane_geometry.axes):
        mode = axis + len(component) - 3
        if (index := component[mode]) is None or len(vector := factors.vector(mode, index)) < 2:
            continue
        indices = np.full((len(vector), 2), (pane.plane_geometry.shape[1 - side] - 1) / 2)
        indices[:, side] = np.arange(len(vector))
        points = pane.to_points(indices)
        heights = (_REACH * vector / np.abs(vector).max()).tolist()
        span = points[-1] - points[0]
        if abs(span.x()) > abs(span.y()):
            zero = 2 * line + 8 + _REACH  # below the title and the orientation letter
            strip = QRectF(QPointF(points[0].x(), zero - _REACH), QPointF(points[-1].x(), zero + _REACH))
            curve = [QPointF(at.x(), zero - height) for at, height in zip(points, heights, strict=True)]
        else:
            zero = line + 8 + _REACH
            strip = QRectF(QPointF(zero - _REACH, points[0].y()), QPointF(zero + _REACH, points[-1].y()))
            curve = [QPointF(zero + height, at.y()) for at, height in zip(points, heights, strict=True)]
        painter.fillRect(strip.normalized(), QColor(0, 0, 0, 150))
        painter.setPen(QPen(QColor(theme.TEXT), 1))
        painter.drawPolyline(QPolygonF(curve))
