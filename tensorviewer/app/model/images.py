"""The images that the panes show and the figures read off them, each made once and only when asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.factoring import Factoring
from tensorviewer.app.model.jobs import PAUSE, Job, Lane
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import Tool, View
from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.runs import probes
from tensorviewer.runs.run import Run
from tensorviewer.runs.tasks.denoise import DenoisedSlices
from tensorviewer.volumes import Volume

_PROFILE_POINTS = 400

_Slot = tuple[Plane, str]
_Stamp = tuple[object, tuple[int, int, int]]  # what an image is of; and its time, axis and index


@dataclass(frozen=True)
class Profile:
    millimetres: Array
    values: list[Array]  # of the reference, and of what is shown


def _key(volume: Volume, time: int, axis: int, index: int) -> tuple[int | slice, ...]:
    return (*[time][: len(volume.shape) - 3], *[slice(None)] * axis, index)


def _read_from_disk(volume: Volume, time: int, axis: int, index: int, progress: Progress) -> Array:
    """A plane across the slices touches the whole file, so it is read in parts that can be cancelled."""
    if axis == 0:
        return volume.read(_key(volume, time, axis, index))
    keys = [key for key in volume.slab_keys() if key[:-1] in ((), (time,))]
    parts: list[Array] = []
    for key in keys:
        progress(len(parts) / len(keys))
        parts.append(volume.read((*key, *[slice(None)] * (axis - 1), index)))
    return np.concatenate(parts)


def _round_up(reach: float) -> float:
    if not reach > 0:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(reach))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= reach)


class Images(QObject):
    arrived = pyqtSignal()

    def __init__(self, session: Session, view: View, factoring: Factoring) -> None:
        super().__init__(session)
        self._session, self._view, self.factoring = session, view, factoring
        self._kept: dict[_Slot, tuple[_Stamp, Array | None]] = {}
        self._asked: dict[Lane, tuple[Job, _Slot, _Stamp]] = {}
        session.scan_changed.connect(self._kept.clear)
        session.scan_changed.connect(self._asked.clear)
        factoring.changed.connect(self.arrived)

    @property
    def _volume(self) -> Volume:
        assert self._session.scan is not None
        return self._session.scan.volume

    def _place(self, plane: Plane) -> tuple[int, int, int]:
        return self._view.time, self._view.geometry[plane].axis, self._view.index(plane)

    def _of(self, plane: Plane, role: str, run: Run | None) -> Array | None:
        volume, slot, place = self._volume, (plane, role), self._place(plane)
        stamp = (run or volume, place)
        if slot in self._kept and self._kept[slot][0] == stamp:
            return self._kept[slot][1]
        if run is None and volume.is_lazy:
            self._fetch(self._session.reading, "Reading", slot, stamp, partial(_read_from_disk, volume))
            return None
        if run and isinstance(run.voxels, DenoisedSlices):
            self._fetch(self._session.previewing, "Denoising", slot, stamp, run.voxels.image)
            return None
        key = _key(volume, *place)
        with PAUSE:
            image = np.ascontiguousarray(run.voxels[key] if run else volume.read(key))
        self._kept[slot] = stamp, image
        return image

    def _fetch(self, lane: Lane, doing: str, slot: _Slot, stamp: _Stamp, read: Callable[..., Array]) -> None:
        """Get an image on a worker. The plane that was last used goes first."""
        asked = self._asked.get(lane)
        if asked and asked[0] is lane.job and (asked[1:] == (slot, stamp) or slot[0] is not self._view.plane):
            return  # it is asked for again when that one arrives

        def end() -> None:
            self._kept[slot] = stamp, job.outcome
            self.arrived.emit()

        label = f"{doing} {slot[0].label.lower()} slice {stamp[1][2] + 1}"
        job = Job(label, lambda job: read(*stamp[1], job.progress), on_end=end, background=True)
        self._asked[lane] = job, slot, stamp
        lane.start(job)

    def stand_in(self, plane: Plane) -> Array | None:
        """While a slice is being denoised: as it was at the strength before, or else as it is."""
        stamp, image = self._kept.get((plane, "shown"), (None, None))
        was_denoised = stamp and isinstance(stamp[0], Run) and stamp[0].task.removes_noise
        return image if stamp and was_denoised and stamp[1] == self._place(plane) else self.reference(plane)

    def reference(self, plane: Plane) -> Array | None:
        """None while it is being read from disk."""
        return self._of(plane, "reference", self._session.reference)

    def shown(self, plane: Plane) -> Array | None:
        return self._of(plane, "shown", self._session.shown) if self._session.shown else None

    def both(self, plane: Plane) -> list[Array]:
        """The reference, and what is shown if there is anything."""
        reference, shown = self.reference(plane), self.shown(plane)
        return [] if reference is None else [reference] if shown is None else [reference, shown]

    @property
    def shows_removed(self) -> bool:
        """Whether the difference is what a denoiser took from the scan."""
        shown = self._session.shown
        return bool(shown and shown.task.removes_noise and self._session.reference is None)

    def difference(self, plane: Plane) -> Array | None:
        """Zero where a fit did not count the voxels, since its values there are arbitrary."""
        images = self.both(plane)
        if len(images) < 2:
            return None
        difference = images[0] - images[1] if self.shows_removed else images[1] - images[0]
        for run in (self._session.shown, self._session.reference):
            if run and run.known is not None:
                difference *= np.asarray(run.known[_key(self._volume, *self._place(plane))])
        return difference

    def difference_range(self) -> float:
        """A few times the error or the noise, in round steps so that the colours hold still."""
        if self._view.difference_range is not None:
            return self._view.difference_range
        runs = (run for run in (self._session.shown, self._session.reference) if run)
        return _round_up(
            max((3 * run.rmse if run.noise is None else 2 * run.noise for run in runs), default=0.0)
        )

    def component(self, plane: Plane) -> tuple[Array, float] | None:
        """What the component in view adds to the slice, and a range of colours for that."""
        factors, component = self.factoring.factors, self.factoring.component
        if factors is None or component is None:
            return None
        slot, stamp = (plane, "component"), ((factors, component), self._place(plane))
        if slot not in self._kept or self._kept[slot][0] != stamp:
            with PAUSE:
                self._kept[slot] = stamp, factors.part(component)[_key(self._volume, *stamp[1])]
        image = self._kept[slot][1]
        assert image is not None
        return image, float(f"{np.abs(image).max():.2g}") or 1.0

    def slice_figures(self) -> tuple[float, list[float]] | None:
        """Of the slice in view: the RMS of the change, and the true error before and after if it is known."""
        scan, plane = self._session.scan, self._view.plane
        original = self._of(plane, "original" if self._session.reference else "reference", None)
        shown = self.shown(plane)
        if scan is None or original is None or shown is None:
            return None
        truth = scan.truth.read(_key(scan.volume, *self._place(plane))) if scan.truth else None
        true_errors = [] if truth is None else [probes.rmse(truth, image) for image in (original, shown)]
        return probes.rmse(original, shown), true_errors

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
