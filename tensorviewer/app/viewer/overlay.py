"""What is drawn over the image: captions, orientation, scale, crosshair, drawings and samples."""

import math

import numpy as np
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QColor, QLinearGradient, QPainter, QPen, QPolygonF

from tensorviewer.app import theme
from tensorviewer.app.viewer import drawing, vectors
from tensorviewer.app.viewer.lettering import MARGIN, write
from tensorviewer.app.viewer.pane import Pane, Role
from tensorviewer.app.widgets import amount, number

_Align = Qt.AlignmentFlag
_SAMPLE_COLOUR = "#5fd08a"


def paint(painter: QPainter, pane: Pane, *, with_identity: bool) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if pane.message:
        write(painter, pane, pane.message, _Align.AlignCenter, theme.MUTED)
    else:
        if pane.role is Role.WIPE and pane.session.shown:
            _wipe_handle(painter, pane)
        if pane.role is Role.COMPONENT:
            vectors.paint(painter, pane)
        for part in (
            drawing.paint_outlines,
            _samples,
            _crosshair,
            drawing.paint_drawings,
            _orientation,
            _scale_bar,
        ):
            part(painter, pane)
        if pane.colour_name != "Grey" and not pane.shows_reference:
            _colour_bar(painter, pane)
    _captions(painter, pane)
    if with_identity:
        _identity(painter, pane)


def _captions(painter: QPainter, pane: Pane) -> None:
    session, view, geometry = pane.session, pane.view, pane.plane_geometry
    reference = session.title_of(session.reference)
    shown = session.title_of(session.shown) if session.shown else "Reconstruction"
    shown = "Denoising…" if pane.is_stand_in else shown
    if pane.role is Role.DIFFERENCE:
        title = f"Difference from {reference}" if session.reference else "Difference"
        title = "Removed" if pane.images.shows_removed else title
        title += session.shown.where if session.shown and session.shown.known is not None else ""
    elif pane.role is Role.COMPONENT:
        title = vectors.title(pane)
    else:
        title = reference if pane.shows_reference else shown
    write(painter, pane, title, _Align.AlignTop | _Align.AlignLeft)
    if pane.role is Role.WIPE and session.shown:
        write(painter, pane, shown, _Align.AlignTop | _Align.AlignRight)
    if pane.role in (Role.SHOWN, Role.DIFFERENCE, Role.COMPONENT):
        return
    index = view.index(pane.plane)
    place = f"{pane.plane.label} {index + 1}/{geometry.count}"
    if slab := pane.images.slab(pane.plane):
        place += f", MIP of {len(slab)}"
    position = f"{'xyz'[pane.plane.value[0]]} {geometry.positions_mm[index]:z.1f} mm"
    line = painter.fontMetrics().height()
    above = QRectF(pane.rect()).adjusted(MARGIN, 0, -MARGIN, -MARGIN - line)
    write(painter, pane, place, _Align.AlignBottom | _Align.AlignLeft, box=above)
    write(painter, pane, position, _Align.AlignBottom | _Align.AlignLeft)


def _identity(painter: QPainter, pane: Pane) -> None:
    """In the top right corner, clear of the orientation letter and of a wipe's second title."""
    assert pane.session.scan is not None
    line = painter.fontMetrics().height()
    for at, text in enumerate(pane.session.scan.caption, start=int(pane.role is Role.WIPE)):
        left = pane.width() / 2 + 14 if at < 2 else MARGIN
        box = QRectF(left, MARGIN + at * line, pane.width() - MARGIN - left, line)
        write(painter, pane, text, _Align.AlignRight, theme.MUTED, box)


def _orientation(painter: QPainter, pane: Pane) -> None:
    assert pane.session.scan is not None
    if pane.session.scan.volume.geometry_assumed:
        return  # a guessed letter could mislead
    below_title = QRectF(pane.rect()).adjusted(0, MARGIN + painter.fontMetrics().height(), 0, 0)
    sides = (_Align.AlignRight, _Align.AlignLeft, _Align.AlignBottom, _Align.AlignTop)
    for text, side in zip(pane.plane_geometry.letters, sides, strict=True):
        centred = _Align.AlignVCenter if side in sides[:2] else _Align.AlignHCenter
        write(
            painter,
            pane,
            text,
            side | centred,
            theme.WARNING,
            below_title if side == _Align.AlignTop else None,
        )


def _scale_bar(painter: QPainter, pane: Pane) -> None:
    assert pane.session.scan is not None
    longest = min(120, pane.width() / 4) / pane.pixels_per_mm
    decade = 10.0 ** math.floor(math.log10(longest))
    millimetres = max(step * decade for step in (1, 2, 5) if step * decade <= longest)
    right, y = pane.width() - MARGIN, pane.height() - MARGIN - 2
    painter.setPen(QPen(QColor(theme.MUTED), 2))
    painter.drawLine(QLineF(right - millimetres * pane.pixels_per_mm, y, right, y))
    unit = "mm?" if pane.session.scan.lacks_spacing else "mm"
    write(
        painter,
        pane,
        f"{millimetres:g} {unit}",
        _Align.AlignBottom | _Align.AlignRight,
        theme.MUTED,
        QRectF(0, 0, right, y - 3),
    )


def _colour_bar(painter: QPainter, pane: Pane) -> None:
    (low, high), line = pane.levels, painter.fontMetrics().height()
    sign = "+" if pane.colour_name == theme.SIGNED else ""
    bar = QRectF(MARGIN, pane.height() - MARGIN - 8, min(180.0, pane.width() / 2 - 22), 8)
    gradient = QLinearGradient(bar.topLeft(), bar.topRight())
    gradient.setStops(theme.colour_map(pane.colour_name).getGradient().stops())
    painter.fillRect(bar, gradient)
    above = QRectF(bar.left(), bar.top() - line - 1, bar.width(), line)
    write(painter, pane, number(low).replace("-", "−"), _Align.AlignLeft, theme.MUTED, above)
    write(painter, pane, sign + amount(high, pane.session.units), _Align.AlignRight, theme.MUTED, above)


def _wipe_handle(painter: QPainter, pane: Pane) -> None:
    painter.setPen(QPen(QColor(theme.ACCENT), 1.5))
    painter.drawLine(QLineF(pane.wipe_x, 0, pane.wipe_x, pane.height()))
    painter.setBrush(QColor(theme.ACCENT))
    painter.drawRoundedRect(QRectF(pane.wipe_x - 4, 0.75 * pane.height() - 14, 8, 28), 3, 3)
    painter.setBrush(Qt.BrushStyle.NoBrush)


def _grid_lines(pane: Pane, side: int, indices: object) -> list[QLineF]:
    """Lines across the image at these indices of its first or second axis."""
    across = (-0.5, pane.plane_geometry.shape[1 - side] - 0.5)
    points = pane.to_points(
        [(at, end)[:: 1 - 2 * side] for at in np.ravel(np.array(indices)) for end in across]
    )
    return [QLineF(start, end) for start, end in zip(points[::2], points[1::2], strict=True)]


def _crosshair(painter: QPainter, pane: Pane) -> None:
    view, geometry = pane.view, pane.plane_geometry
    if view.three_planes:
        painter.setPen(QPen(QColor(90, 169, 247, 150), 1))
        for side, axis in enumerate(geometry.axes):
            painter.drawLine(_grid_lines(pane, side, view.cursor[axis])[0])
    if view.marked and view.marked[geometry.axis] == view.index(pane.plane):
        painter.setPen(QPen(QColor(theme.WARNING), 1.5))
        painter.drawEllipse(pane.to_points([view.marked[axis] for axis in geometry.axes])[0], 9, 9)


def _samples(painter: QPainter, pane: Pane) -> None:
    """Sampled slices are dashed lines, fibres in this slice solid ones, and fibres through it dots."""
    samples = pane.session.shown and pane.session.shown.samples
    if (
        not samples
        or not pane.view.show_samples
        or pane.colour_name == theme.SIGNED
        or pane.session.scan is None
    ):
        return
    geometry, lead = pane.plane_geometry, len(pane.session.scan.volume.shape) - 3
    here = pane.view.index(pane.plane)
    colour = QColor(_SAMPLE_COLOUR)
    if here in samples.slices.get(geometry.axis + lead, ()):
        painter.setPen(QPen(colour, 3))
        painter.drawRect(pane.rect())
    colour.setAlpha(130)
    painter.setPen(QPen(colour, 1, Qt.PenStyle.DashLine))
    for side, axis in enumerate(geometry.axes):
        for line in _grid_lines(pane, side, samples.slices.get(axis + lead, ())):
            painter.drawLine(line)
    for mode, positions in samples.fibres.items():
        voxels = np.insert(positions, mode, -1, axis=1)  # -1 along the fibre
        if lead:
            voxels = voxels[np.isin(voxels[:, 0], (-1, pane.view.time))][:, 1:]
        pixels = np.unique(voxels[np.isin(voxels[:, geometry.axis], (-1, here))][:, geometry.axes], axis=0)
        if mode - lead in geometry.axes:
            side = 1 - geometry.axes.index(mode - lead)
            painter.setPen(QPen(QColor(_SAMPLE_COLOUR), 1))
            for line in _grid_lines(pane, side, pixels[:, side]):
                painter.drawLine(line)
        else:
            painter.setPen(QPen(QColor(_SAMPLE_COLOUR), 4, cap=Qt.PenCapStyle.RoundCap))
            painter.drawPoints(QPolygonF(pane.to_points(pixels)))
