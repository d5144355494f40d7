"""The images that the panes show and the figures read off them, each made once and only when asked for."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.jobs import PAUSE, Job
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import Tool, View
from tensorviewer.arrays import Array
from tensorviewer.runs import probes
from tensorviewer.runs.run import Run
from tensorviewer.volumes import Volume

_PROFILE_POINTS = 400


@dataclass(frozen=True)
class Profile:
    millimetres: Array
    values: list[Array]  # of the reference, and of what is shown


def _key(volume: Volume, time: int, axis: int, index: int) -> tuple[int | slice, ...]:
    return (*[time][: len(volume.shape) - 3], *[slice(None)] * axis, index)


def _read_from_disk(volume: Volume, time: int, axis: int, index: int, job: Job) -> Array:
    """A plane across the slices touches the whole file, so it is read in parts that can be cancelled."""
    if axis == 0:
        return volume.read(_key(volume, time, axis, index))
    keys = [key for key in volume.slab_keys() if key[:-1] in ((), (time,))]
    parts: list[Array] = []
    for key in keys:
        job.progress(len(parts) / len(keys))
        parts.append(volume.read((*key, *[slice(None)] * (axis - 1), index)))
    return np.concatenate(parts)


class Images(QObject):
    arrived = pyqtSignal()

    def __init__(self, session: Session, view: View) -> None:
        super().__init__(session)
        self._session, self._view = session, view
        self._kept: dict[tuple[Plane, str], tuple[object, Array | None]] = {}
        session.scan_changed.connect(self._kept.clear)

    def _of(self, plane: Plane, role: str, run: Run | None) -> Array | None:
        assert self._session.scan is not None
        volume = self._session.scan.volume
        place = (self._view.time, self._view.geometry[plane].axis, self._view.index(plane))
        stamp, image = self._kept.get((plane, role), (None, None))
        if stamp == (volume, run, place):
            return image
        if run is None and volume.is_lazy:
            self._fetch((plane, role), volume, place)
            return None
        key = _key(volume, *place)
        with PAUSE:
            image = np.ascontiguousarray(run.voxels[key] if run else volume.read(key))
        self._kept[plane, role] = (volume, run, place), image
        return image

    def _fetch(self, slot: tuple[Plane, str], volume: Volume, place: tuple[int, int, int]) -> None:
        lane, label = self._session.reading, f"Reading {slot[0].label.lower()} slice {place[2] + 1}"
        is_awaited = self._view.three_planes and slot[0] is not self._view.plane
        if lane.job is not None and (lane.job.label == label or is_awaited):
            return  # it is asked for again when that one arrives

        def end() -> None:
            self._kept[slot] = (volume, None, place), job.outcome
            self.arrived.emit()

        job = Job(label, partial(_read_from_disk, volume, *place), on_end=end, background=True)
        lane.start(job)

    def reference(self, plane: Plane) -> Array | None:
        """None while it is being read from disk."""
        return self._of(plane, "reference", self._session.reference)

    def shown(self, plane: Plane) -> Array | None:
        return self._of(plane, "shown", self._session.shown) if self._session.shown else None

    def both(self, plane: Plane) -> list[Array]:
        """The reference, and what is shown if there is anything."""
        reference, shown = self.reference(plane), self.shown(plane)
        return [] if reference is None else [reference] if shown is None else [reference, shown]

    def difference(self, plane: Plane) -> Array | None:
        images = self.both(plane)
        return images[1] - images[0] if len(images) == 2 else None

    def difference_range(self) -> float:
        """About three times the error, in round steps so that the colours hold still."""
        if self._view.difference_range is not None:
            return self._view.difference_range
        reach = 3 * max(
            (run.rmse for run in (self._session.shown, self._session.reference) if run), default=0.0
        )
        if reach == 0:
            return 1.0
        decade = 10.0 ** math.floor(math.log10(reach))
        return next(step * decade for step in (1, 2, 5, 10) if step * decade >= reach)

    def region_figures(self) -> probes.RegionFigures | None:
        box, drawing = self._view.region(), self._view.drawing
        images = self.both(drawing.plane) if drawing and box else []
        return probes.region(images, box) if box and images else None

    def profile(self) -> Profile | None:
        drawing = self._view.drawing
        if drawing is None or drawing.tool is not Tool.LINE:
            return None
        geometry = self._view.geometry[drawing.plane]
        start, end = geometry.to_screen(drawing.ends)
        indices = geometry.to_indices(np.linspace(start, end, _PROFILE_POINTS))
        values = [probes.profile(image, indices) for image in self.both(drawing.plane)]
        return Profile(np.linspace(0, np.linalg.norm(end - start), _PROFILE_POINTS), values)
