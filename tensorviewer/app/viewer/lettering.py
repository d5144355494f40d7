"""Text over an image."""

from functools import lru_cache

from PyQt6.QtCore import QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPixmap
from PyQt6.QtWidgets import QStyle, QWidget

from tensorviewer.app import theme

MARGIN = 6


def write(
    painter: QPainter,
    pane: QWidget,
    text: str,
    where: Qt.AlignmentFlag,
    colour: str = theme.TEXT,
    box: QRectF | None = None,
) -> None:
    """On a dark patch, so that it reads over white bone as over black air."""
    box = box or QRectF(pane.rect()).adjusted(MARGIN, MARGIN, -MARGIN, -MARGIN)
    lettering = _lettering(
        text, colour, painter.font().toString(), int(box.width()), painter.device().devicePixelRatioF()
    )
    size = lettering.deviceIndependentSize().toSize()
    painter.drawPixmap(
        QStyle.alignedRect(Qt.LayoutDirection.LeftToRight, where, size, box.toRect()), lettering
    )


@lru_cache(maxsize=64)
def _lettering(text: str, colour: str, font_name: str, room: int, sharpness: float) -> QPixmap:
    """Kept, since laying out a frame's two dozen labels anew takes longer than drawing its images."""
    font = QFont()
    font.fromString(font_name)
    metrics = QFontMetrics(font)
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, room - 4)
    pixmap = QPixmap(QSize(metrics.horizontalAdvance(text) + 4, metrics.height()) * sharpness)
    pixmap.setDevicePixelRatio(sharpness)
    pixmap.fill(QColor(0, 0, 0, 195))
    with QPainter(pixmap) as painter:
        painter.setFont(font)
        painter.setPen(QColor(colour))
        painter.drawText(2, metrics.ascent(), text)
    return pixmap
