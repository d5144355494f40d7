"""Regions, lines and the outlines of structures: painting them, and taking hold of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen, QPolygonF

from tensorviewer.app import theme
from tensorviewer.app.model.drawings import Drawing, Tool
from tensorviewer.app.viewer.lettering import write
from tensorviewer.app.viewer.pane import Pane
from tensorviewer.arrays import Array

_HANDLE_PIXELS, _EDGE_PIXELS = 7, 4

Edit = Callable[[QPointF], Drawing]
"""The drawing as it is with the mouse at a point."""


def _in_plane(pane: Pane) -> list[Drawing]:
    return [each for each in pane.view.drawings if each.plane is pane.plane]


def paint_drawings(painter: QPainter, pane: Pane) -> None:
    for drawing in _in_plane(pane):
        is_selected = drawing is pane.view.drawing
        colour = theme.WARNING if is_selected else theme.DRAWN
        points = pane.to_points(drawing.outline(pane.plane_geometry))
        painter.setPen(QPen(QColor(colour), 1.5))
        painter.drawPolygon(QPolygonF(points))
        for point in points if is_selected else ():
            painter.fillRect(QRectF(point.x() - 2.5, point.y() - 2.5, 5, 5), QColor(colour))
        text = str(drawing.number)
        if drawing.tool is Tool.LINE and pane.session.scan:
            text += f": {drawing.size(pane.plane_geometry):.1f} mm" + "?" * pane.session.scan.lacks_spacing
        corner = max(points, key=lambda point: point.x() + point.y() / 100)
        write(
            painter,
            pane,
            text,
            Qt.AlignmentFlag.AlignLeft,
            colour,
            QRectF(corner.x() + 6, corner.y() - 8, 140, 28),
        )


def paint_outlines(painter: QPainter, pane: Pane) -> None:
    if not pane.view.show_outlines:
        return
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    for label, millimetres in pane.images.outlines(pane.plane).items():
        painter.setPen(QPen(QColor(theme.label_colour(label)), 2 if label == pane.view.structure else 1))
        painter.drawPath(pg.arrayToQPath(*pane.to_pixels(millimetres).T, connect="pairs", finiteCheck=False))
    painter.restore()


def _within_image(pane: Pane, point: QPointF) -> Array:
    return np.clip(pane.to_indices(point), 0, np.subtract(pane.plane_geometry.shape, 1))


def _stretching(pane: Pane, drawing: Drawing, corner: int) -> Edit:
    if drawing.tool is Tool.LINE:
        return lambda at: replace(
            drawing, ends=np.array([_within_image(pane, at), drawing.ends[1 - corner]])[:: 1 - 2 * corner]
        )
    outline = drawing.outline(pane.plane_geometry)
    opposite = outline[corner - 2] + np.sign(outline[corner] - outline[corner - 2]) / 2  # its pixel's middle
    return lambda at: replace(drawing, ends=np.array([opposite, _within_image(pane, at)]))


def _moving(pane: Pane, drawing: Drawing, start: QPointF) -> Edit:
    ends = drawing.ends if drawing.tool is Tool.LINE else np.rint(drawing.ends)
    room = (-ends.min(axis=0), np.subtract(pane.plane_geometry.shape, 1) - ends.max(axis=0))

    def edit(at: QPointF) -> Drawing:
        shift = pane.to_indices(at) - pane.to_indices(start)
        return replace(
            drawing, ends=ends + np.clip(shift if drawing.tool is Tool.LINE else np.rint(shift), *room)
        )

    return edit


def grab(pane: Pane, point: QPointF) -> tuple[Drawing, Edit] | None:
    """A corner stretches a drawing, and an edge moves it."""
    here = np.array([point.x(), point.y()])
    for drawing in sorted(_in_plane(pane), key=lambda each: (each is not pane.view.drawing, -each.number)):
        corners = pane.to_pixels(pane.plane_geometry.to_screen(drawing.outline(pane.plane_geometry)))
        if (distances := np.hypot(*(corners - here).T)).min() <= _HANDLE_PIXELS:
            return drawing, _stretching(pane, drawing, int(distances.argmin()))
        edges = np.roll(corners, -1, axis=0) - corners
        along = ((here - corners) * edges).sum(axis=1) / np.maximum((edges**2).sum(axis=1), 1e-9)
        if np.hypot(*(corners + along.clip(0, 1)[:, None] * edges - here).T).min() <= _EDGE_PIXELS:
            return drawing, _moving(pane, drawing, point)
    return None


def begin(pane: Pane, start: QPointF) -> Edit:
    """A new one, with the tool in hand."""
    tool, first = pane.view.tool, _within_image(pane, start)
    number = 1 + max((each.number for each in pane.view.drawings), default=0)
    return lambda at: Drawing(tool, pane.plane, np.array([first, _within_image(pane, at)]), number)
