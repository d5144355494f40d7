"""One pane: which images it shows, and where they land in the widget."""

from enum import Enum, auto

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QPainter, QPen, QTransform
from PyQt6.QtWidgets import QGraphicsItem, QGraphicsRectItem, QGraphicsView, QSizePolicy

from tensorviewer.app import theme
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.planes import Plane, PlaneGeometry
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.solvers.kernels import Array

_DIFFERENCE_TABLE = theme.DIFFERENCE_COLOURS.getLookupTable(nPts=256)
_FILL = 0.97


class Role(Enum):
    REFERENCE = auto()
    SHOWN = auto()
    DIFFERENCE = auto()
    WIPE = auto()
    FLICKER = auto()


class Pane(pg.GraphicsView):
    """Scene coordinates are the widget's pixels."""

    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__(background="k")
        self.session, self.view, self.images = session, view, images
        self.plane, self.role = Plane.AXIAL, Role.REFERENCE
        self.flicker_shows_reference = False
        self.message = ""
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(120, 80)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)  # so all share alike
        self.image_item, self._wiped_item = (pg.ImageItem(axisOrder="row-major") for _ in range(2))
        self._wipe_clip = QGraphicsRectItem()
        self._wipe_clip.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self._wipe_clip.setPen(QPen(Qt.PenStyle.NoPen))
        self._wiped_item.setParentItem(self._wipe_clip)
        self.addItem(self.image_item)
        self.addItem(self._wipe_clip)
        self._drawn: dict[pg.ImageItem, tuple[Array, tuple[float, float]]] = {}

    @property
    def plane_geometry(self) -> PlaneGeometry:
        return self.view.geometry[self.plane]

    @property
    def pixels_per_mm(self) -> float:
        return (
            _FILL * self.view.zoom * float(np.min([self.width(), self.height()] / self.plane_geometry.extent))
        )

    @property
    def wipe_x(self) -> float:
        return self.view.wipe * self.width()

    @property
    def shows_reference(self) -> bool:
        if self.role is Role.FLICKER:
            return self.flicker_shows_reference or self.session.shown is None
        return self.role in (Role.REFERENCE, Role.WIPE)

    def _origin(self) -> Array:
        """The pixel at which the screen's millimetres start."""
        centre = self.plane_geometry.centre + self.view.pan[self.plane]
        return np.array([self.width(), self.height()]) / 2 - centre * self.pixels_per_mm

    def to_millimetres(self, point: QPointF) -> Array:
        return ([point.x(), point.y()] - self._origin()) / self.pixels_per_mm

    def to_indices(self, point: QPointF) -> Array:
        return self.plane_geometry.to_indices(self.to_millimetres(point))

    def to_points(self, indices: object) -> list[QPointF]:
        """Of a list of fractional image indices."""
        screen = self.plane_geometry.to_screen(np.array(indices, np.float64).reshape(-1, 2))
        return [QPointF(x, y) for x, y in (screen * self.pixels_per_mm + self._origin()).tolist()]

    def refresh(self) -> None:
        if self.session.scan is None:
            return
        width, level = self.view.window
        levels = (level - width / 2, level + width / 2)[:: -1 if self.session.scan.volume.inverted else 1]
        if self.role is Role.DIFFERENCE:
            reach = self.images.difference_range()
            image, levels = self.images.difference(self.plane), (-reach, reach)
        else:
            image = (self.images.reference if self.shows_reference else self.images.shown)(self.plane)
        is_missing = not self.shows_reference and self.session.shown is None
        self.message = (
            "Press Run to see a reconstruction" if is_missing else "Reading…" if image is None else ""
        )
        self._draw(self.image_item, image, levels)
        self._draw(
            self._wiped_item, self.images.shown(self.plane) if self.role is Role.WIPE else None, levels
        )
        self._wipe_clip.setRect(QRectF(self.wipe_x, 0, self.width(), self.height()))
        self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.view.smooth)
        self.viewport().update()

    def _draw(self, item: pg.ImageItem, image: Array | None, levels: tuple[float, ...]) -> None:
        item.setVisible(image is not None)
        if image is None:
            self._drawn.pop(item, None)
            return
        last_image, last_levels = self._drawn.get(item, (None, None))
        if image is not last_image or levels != last_levels:
            self._drawn[item] = image, (levels[0], levels[1])
            shades = (self.plane_geometry.drawable(image) - levels[0]) * (256 / (levels[1] - levels[0]))
            table = _DIFFERENCE_TABLE if self.role is Role.DIFFERENCE else None
            item.setImage(
                shades.clip(0, 255, out=shades).astype(np.uint8), autoLevels=False, levels=None, lut=table
            )
        matrix, offset = self.plane_geometry.drawable_to_screen()
        scale = self.pixels_per_mm
        item.setTransform(QTransform(*(scale * matrix).T.ravel(), *(scale * offset + self._origin())))

    def resizeEvent(self, event: object) -> None:
        super().resizeEvent(event)
        if event is not None and hasattr(self, "_drawn"):  # pyqtgraph calls this while it is being built
            self.refresh()
