"""How the scan is being looked at. Every pane follows this, which is what links them."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.planes import Plane, PlaneGeometry
from tensorviewer.app.model.session import Session
from tensorviewer.arrays import Array

PRESETS = {"Soft tissue": (350, 40), "Lung": (1500, -500), "Bone": (1500, 300), "Brain": (100, 50)}
FULL_RANGE, DEFAULT = "Full range", "Default window"
_ZOOM_RANGE = (0.25, 64.0)


class Comparison(Enum):
    SIDE_BY_SIDE = "Side by side"
    WIPE = "Wipe"
    FLICKER = "Flicker"


class Tool(Enum):
    WINDOW = "Window/level"
    REGION = "Region"
    LINE = "Line"


@dataclass(frozen=True, eq=False)
class Drawing:
    """A region or a line, between two pairs of fractional image indices. It stays as the slices change."""

    tool: Tool
    plane: Plane
    ends: Array


class View(QObject):
    arranged = pyqtSignal()  # which panes there are
    changed = pyqtSignal()  # what they draw
    hovered = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.geometry: dict[Plane, PlaneGeometry] = {}
        self.plane, self.three_planes = Plane.AXIAL, False
        self.comparison, self.tool = Comparison.SIDE_BY_SIDE, Tool.WINDOW
        self.smooth, self.show_samples = True, False
        self.cursor, self.time = [0, 0, 0], 0
        self.window = (1.0, 0.0)  # width and level
        self.difference_range: float | None = None  # None follows the error
        self.zoom, self.wipe = 1.0, 0.5
        self.pan: dict[Plane, Array] = {}
        self.drawing: Drawing | None = None
        self.marked: list[int] | None = None
        self.hover: tuple[Plane, tuple[int, int]] | None = None
        session.scan_changed.connect(self._on_scan)

    def _on_scan(self) -> None:
        assert self._session.scan is not None
        volume = self._session.scan.volume
        self.geometry = {plane: PlaneGeometry(volume, plane) for plane in Plane}
        self.plane = next(plane for plane, each in self.geometry.items() if each.axis == 0)
        self.cursor, self.time, self.hover = [n // 2 for n in volume.shape[-3:]], 0, None
        self.reset()
        self.arranged.emit()

    def reset(self) -> None:
        self.zoom, self.wipe, self.pan = 1.0, 0.5, {plane: np.zeros(2) for plane in Plane}
        self.drawing = self.marked = self.difference_range = None
        self.apply_preset(DEFAULT)

    def preset(self, name: str) -> tuple[float, float]:
        assert self._session.scan is not None
        scan = self._session.scan
        if name == DEFAULT and (
            own := scan.volume.window or (scan.volume.units == "HU" and PRESETS["Soft tissue"])
        ):
            return own
        is_usual = name == DEFAULT and scan.usual_range[0] < scan.usual_range[1]
        lowest, highest = scan.usual_range if is_usual else scan.value_range
        return PRESETS.get(name, (highest - lowest or 1.0, (lowest + highest) / 2))

    def apply_preset(self, name: str) -> None:
        self.update(window=self.preset(name))

    def update(self, **values: object) -> None:
        for name, value in values.items():
            assert hasattr(self, name), name
            setattr(self, name, value)
        if values.keys() & {"plane", "three_planes", "comparison"}:
            self.arranged.emit()
        self.changed.emit()

    def index(self, plane: Plane) -> int:
        return self.cursor[self.geometry[plane].axis]

    def go_to(self, plane: Plane, index: int) -> None:
        cursor = list(self.cursor)
        cursor[self.geometry[plane].axis] = min(max(index, 0), self.geometry[plane].count - 1)
        self.update(cursor=cursor)

    def scroll(self, plane: Plane, slices: int) -> None:
        self.go_to(plane, self.index(plane) + slices)

    def voxel(self, plane: Plane, pixel: tuple[int, int]) -> list[int]:
        """The (slice, row, column) of a pixel of the current slice."""
        voxel = list(pixel)
        voxel.insert(self.geometry[plane].axis, self.index(plane))
        return voxel

    def mark(self, voxel: tuple[int, ...]) -> None:
        """Go to a voxel, with its time first if it has one, and ring it."""
        place = list(voxel[-3:])
        pan = {
            plane: each.to_screen(np.array(place)[list(each.axes)]) - each.centre
            if self.zoom > 1
            else np.zeros(2)
            for plane, each in self.geometry.items()
        }
        self.update(cursor=place, marked=place, pan=pan, time=voxel[0] if len(voxel) == 4 else 0)

    def drag_window(self, wider: float, higher: float) -> None:
        """By pixels of mouse travel. The pace follows the width, so that narrow windows move finely."""
        width, level = self.window
        self.update(window=(width * 2 ** (wider / 200), level + higher * width / 400))

    def zoom_by(self, factor: float, plane: Plane, fixed: Array | None = None) -> None:
        """`fixed` is the screen point, in mm, that stays under the mouse."""
        zoom = float(np.clip(self.zoom * factor, *_ZOOM_RANGE))
        pan = self.pan[plane]
        if fixed is not None:
            offset = fixed - self.geometry[plane].centre
            pan = offset + (pan - offset) * self.zoom / zoom
        self.update(zoom=zoom, pan=self.pan | {plane: pan})

    def set_hover(self, hover: tuple[Plane, tuple[int, int]] | None) -> None:
        self.hover = hover
        self.hovered.emit()

    def region(self) -> tuple[slice, ...] | None:
        """The pixels of the drawn region."""
        if self.drawing is None or self.drawing.tool is not Tool.REGION:
            return None
        corners = np.sort(
            [self.geometry[self.drawing.plane].nearest(end) for end in self.drawing.ends], axis=0
        )
        return tuple(slice(int(low), int(high) + 1) for low, high in corners.T)
