"""One pane: which images it shows, and where they land in the widget."""

from enum import Enum, auto
from functools import cache

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QImage, QPainter, QTransform, qRgb
from PyQt6.QtWidgets import QSizePolicy, QWidget

from tensorviewer.app import theme
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.planes import Plane, PlaneGeometry
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.arrays import Array
from tensorviewer.runs.run import SLICE_PREVIEW

_FILL = 0.97


@cache
def _colour_table(name: str) -> list[int]:
    return [qRgb(*colour) for colour in theme.colour_map(name).getLookupTable(nPts=256, alpha=False).tolist()]


class Role(Enum):
    REFERENCE = auto()
    SHOWN = auto()
    DIFFERENCE = auto()
    COMPONENT = auto()
    WIPE = auto()
    FLICKER = auto()


class _Layer:
    """An image in its colours. It is coloured again only when it or its levels change."""

    def __init__(self) -> None:
        self.picture: QImage | None = None
        self._image: Array | None = None
        self._geometry: PlaneGeometry | None = None
        self._levels: tuple[float, ...] = ()
        self._colour_name = ""

    def show(
        self,
        image: Array | None,
        levels: tuple[float, ...],
        colour_name: str,
        geometry: PlaneGeometry,
        is_awaited: bool = False,
    ) -> None:
        if image is None:
            # While the next slice is read from disk, the last one stays, so that scrolling does not flash.
            self.picture = self.picture if is_awaited and geometry is self._geometry else None
        elif image is not self._image or (levels, colour_name) != (self._levels, self._colour_name):
            shades = np.subtract(geometry.drawable(image), levels[0], dtype=np.result_type(image, np.float32))
            shades *= 256 / (levels[1] - levels[0] or 1e-30)
            indices = shades.clip(0, 255, out=shades).astype(np.uint8, order="C")
            picture = QImage(
                indices.data, indices.shape[1], len(indices), indices.shape[1], QImage.Format.Format_Indexed8
            )
            picture.setColorTable(_colour_table(colour_name))
            self.picture = picture.convertToFormat(QImage.Format.Format_RGB32)  # which Qt scales fastest
        self._image, self._levels, self._geometry = image, levels, geometry
        self._colour_name = colour_name


class Pane(QWidget):
    """It paints its images itself: a graphics scene took twice as long for each frame."""

    def __init__(self, session: Session, view: View, images: Images) -> None:
        super().__init__()
        self.session, self.view, self.images = session, view, images
        self.plane, self.role = Plane.AXIAL, Role.REFERENCE
        self.flicker_shows_reference = False
        self.message = ""  # in place of an image
        self.is_stand_in = False  # the image is not yet the denoised one
        self.levels, self.colour_name = (0.0, 1.0), "Grey"  # of the image
        self._main, self._wiped = _Layer(), _Layer()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMinimumSize(120, 60)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)  # so all share alike

    @property
    def plane_geometry(self) -> PlaneGeometry:
        return self.view.geometry[self.plane]

    @property
    def pixels_per_mm(self) -> float:
        wide, tall = self.plane_geometry.extent
        return _FILL * self.view.zoom * float(min(self.width() / wide, self.height() / tall))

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
        return [QPointF(x, y) for x, y in self.to_pixels(screen).tolist()]

    def to_pixels(self, millimetres: Array) -> Array:
        return millimetres * self.pixels_per_mm + self._origin()

    def _shown_image(self) -> Array | None:
        image = self.images.shown(self.plane)
        shown = self.session.shown
        self.is_stand_in = image is None and shown is not None and shown.stop_reason == SLICE_PREVIEW
        return self.images.stand_in(self.plane) if self.is_stand_in else image

    def _update_layers(self) -> None:
        assert self.session.scan is not None
        (width, level), reach = self.view.window, None
        self.is_stand_in = False
        if self.role is Role.DIFFERENCE:
            image, reach = self.images.difference(self.plane), self.images.difference_range()
        elif self.role is Role.COMPONENT:
            image, reach = self.images.component(self.plane) or (None, 1.0)
        else:
            image = self.images.reference(self.plane) if self.shows_reference else self._shown_image()
        if reach is None:
            self.levels = (level - width / 2, level + width / 2)
            self.levels = self.levels[::-1] if self.session.scan.volume.inverted else self.levels
            self.colour_name = self.view.colour_map
        else:
            self.levels, self.colour_name = (-reach, reach), theme.SIGNED
        look = (self.levels, self.colour_name, self.plane_geometry)
        self._main.show(image, *look, is_awaited=self.shows_reference or self.session.shown is not None)
        self._wiped.show(self._shown_image() if self.role is Role.WIPE else None, *look)
        self.message = "" if image is not None else self._why_empty()

    def _why_empty(self) -> str:
        session = self.session
        if self.shows_reference:
            return "Reading…"
        if self.role is Role.COMPONENT:
            return self.images.factoring.hint
        if session.previewing.job is not None:
            return "Denoising…" if session.shown else f"{session.previewing.job.label}…"
        if session.shown:
            return "Reading…"
        return (
            "Preparing the live preview…" if session.awaits_preview else "Press Run to see a reconstruction"
        )

    def paint_images(self, painter: QPainter) -> None:
        self._update_layers()
        matrix, offset = self.plane_geometry.drawable_to_screen()
        scale = self.pixels_per_mm
        placing = QTransform(*(scale * matrix).T.ravel(), *(scale * offset + self._origin()))
        for layer, left in ((self._main, 0.0), (self._wiped, self.wipe_x)):
            if layer.picture is not None:
                painter.save()
                painter.setClipRect(QRectF(left, 0, self.width(), self.height()).toRect())
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.view.smooth)
                painter.setTransform(placing, combine=True)
                painter.drawImage(0, 0, layer.picture)
                painter.restore()
