"""How the scan is being looked at. Every pane follows this, which is what links them."""

import weakref
from enum import Enum

import numpy as np
from PyQt6.QtCore import pyqtSignal

from tensorviewer.app.model import windows
from tensorviewer.app.model.drawings import Drawing, Tool
from tensorviewer.app.model.planes import Plane, PlaneGeometry
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.settings import Settings
from tensorviewer.arrays import Array
from tensorviewer.runs import curves
from tensorviewer.runs.factors import Component

FACTORS, CORE = "Factors", "Core"  # the plots that show a component in the panes
RUNS, MEASUREMENTS, STRUCTURES = "Runs", "Measurements", "Structures"  # the tables
_ARRANGING = {"plane", "three_planes", "difference_row", "comparison", "plot"}
_ZOOM_RANGE = (0.25, 64.0)


class Comparison(Enum):
    SIDE_BY_SIDE = "Side by side"
    WIPE = "Wipe"
    FLICKER = "Flicker"


def _centred() -> dict[Plane, Array]:
    return {plane: np.zeros(2) for plane in Plane}


class View(Settings):
    arranged = pyqtSignal()  # which panes there are; `changed` is for what they draw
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
        self.selected: int | None = None  # the number of a drawing
        self.structure: int | None = None  # the label that is picked
        self.show_outlines = True
        self.difference_row = False  # in three planes
        self.slab = 0  # the millimetres through which the maximum is shown
        self.table = RUNS
        self.marked: list[int] | None = None
        self.hover: tuple[Plane, tuple[int, int]] | None = None
        self.colour_map = "Grey"
        self.playing = False
        self.show_identity = True
        self.identity_in_pictures = False

        self.plot = "Convergence"
        self.measure = curves.HS_NORM
        self.by_time = False
        self.factor_mode = 0
        self.first_vector = 1  # of those on the plot
        self.core_modes = (1, 2)
        self.component: Component = (0, None, None)
        self.pointed: Component | None = None

        self._opened: weakref.ref[Scan] | None = None
        self._origin = [0, 0, 0]
        self._shape: tuple[int, ...] = ()
        session.scan_changed.connect(self._on_scan)

    @property
    def drawings(self) -> tuple[Drawing, ...]:
        """Each scan keeps its own."""
        return self._session.scan.drawings if self._session.scan else ()

    @drawings.setter
    def drawings(self, drawings: tuple[Drawing, ...]) -> None:
        assert self._session.scan is not None
        self._session.scan.drawings = drawings

    @property
    def shows_components(self) -> bool:
        return self.plot in (FACTORS, CORE)

    def _on_scan(self) -> None:
        """A crop, a denoised volume and the way back from them keep the window, plane and slice."""
        scan = self._session.scan
        assert scan is not None
        shape = scan.volume.shape
        self.geometry = {plane: PlaneGeometry(scan.volume, plane) for plane in Plane}
        self.hover = self.pointed = None
        self.selected = scan.drawings[-1].number if scan.drawings else None
        if self._opened is None or self._opened() is not scan.lineage[0]:
            self._opened = weakref.ref(scan.lineage[0])
            self.plane = next(plane for plane, each in self.geometry.items() if each.axis == 0)
            self.cursor, self.time, self.playing = [n // 2 for n in shape[-3:]], 0, False
            self.factor_mode, self.first_vector = 0, 1
            self.core_modes = (len(shape) - 2, len(shape) - 1)
            self.component = self._first_component()
            self.structure, self.slab, self.table = None, 0, RUNS
            self.reset()
        elif (self._origin, self._shape) != (scan.origin, shape):
            moved = np.add(self.cursor, self._origin) - scan.origin
            cursor = moved.clip(0, np.subtract(shape[-3:], 1)).tolist()
            self.update(cursor=cursor, marked=None, zoom=1.0, pan=_centred())
        self._origin, self._shape = scan.origin, shape
        self.arranged.emit()

    def reset(self) -> None:
        """A measurement is no part of how the scan is looked at, and stays."""
        self.zoom = 1.0
        self.wipe = 0.5
        self.pan = _centred()
        self.marked = self.difference_range = None
        self.apply_preset(windows.DEFAULT)

    @property
    def presets(self) -> dict[str, windows.Window]:
        return windows.presets(self._session.scan) if self._session.scan else {}

    def apply_preset(self, name: str) -> None:
        self.update(window=self.presets[name])

    def _first_component(self) -> Component:
        modes = self.core_modes if self.plot == CORE else (self.factor_mode,)
        count = len(self._session.scan.volume.shape) if self._session.scan else 3
        return tuple(0 if mode in modes else None for mode in range(count))

    def update(self, **values: object) -> None:
        for name, value in values.items():
            assert hasattr(self, name), name
            setattr(self, name, value)
        if values.keys() & {"plot", "factor_mode", "core_modes"} and "component" not in values:
            self.component, self.pointed = self._first_component(), None
        if values.keys() & _ARRANGING:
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

    @property
    def drawing(self) -> Drawing | None:
        """The one that is selected."""
        return next((each for each in self.drawings if each.number == self.selected), None)

    def put_drawing(self, drawing: Drawing) -> None:
        """In place of the one with its number, or else after the others."""
        by_number = {each.number: each for each in (*self.drawings, drawing)}
        self.update(drawings=tuple(by_number.values()), selected=drawing.number)

    def remove_drawing(self) -> None:
        rest = tuple(each for each in self.drawings if each is not self.drawing)
        self.update(drawings=rest, selected=rest[-1].number if rest else None)
