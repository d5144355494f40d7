"""The images that the panes show, each made once and only when asked for."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.factoring import Factoring
from tensorviewer.app.model.fetching import Shelf, Slot
from tensorviewer.app.model.jobs import PAUSE
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.view import View
from tensorviewer.arrays import Array, Key
from tensorviewer.runs import probes
from tensorviewer.runs.labels import outline_segments
from tensorviewer.runs.masks import BODY
from tensorviewer.runs.run import Run
from tensorviewer.runs.tasks.denoise import DenoisedSlices
from tensorviewer.runs.tasks.take_file import VoxelsOnDisk
from tensorviewer.volumes import Volume
from tensorviewer.volumes.formats.tvz import CompressedVoxels


def _key(volume: Volume, time: int, axis: int, index: int) -> tuple[int | slice, ...]:
    return (*[time][: len(volume.shape) - 3], *[slice(None)] * axis, index)


def _is_slow(run: Run | None, volume: Volume) -> bool:
    """Whether a slice must be read or decoded, which is no work for the window's thread."""
    if run is None or isinstance(run.voxels, CompressedVoxels):
        return volume.is_lazy
    return isinstance(run.voxels, VoxelsOnDisk | np.memmap)


def _blanks_air(run: Run | None) -> bool:
    """A fit of the body puts arbitrary values around it, which would be taken for a fault."""
    return run is not None and run.covers == BODY and run.known is not None


def _read_body(run: Run, air: float, key: Key) -> Array:
    assert run.known is not None
    return np.where(np.asarray(run.known[key]), np.asarray(run.voxels[key]), air)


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
        self._shelf = Shelf(session, view)
        self._outlines: dict[Plane, tuple[Array, dict[int, Array]]] = {}
        self._reaches: dict[Plane, float] = {}  # of the components that are on the shelf
        self._shelf.arrived.connect(self.arrived)
        factoring.changed.connect(self.arrived)

    @property
    def _volume(self) -> Volume:
        assert self._session.scan is not None
        return self._session.scan.volume

    def _place(self, plane: Plane) -> tuple[int, int, int]:
        return self._view.time, self._view.geometry[plane].axis, self._view.index(plane)

    def slab(self, plane: Plane) -> range | None:
        """The slices whose maximum is shown. The denoiser previews only single ones."""
        shown = self._session.shown
        if not self._view.slab or (shown and isinstance(shown.voxels, DenoisedSlices)):
            return None
        return probes.slab_around(self._volume, *self._place(plane)[1:], self._view.slab)

    def _of(self, plane: Plane, role: str, run: Run | None) -> Array | None:
        volume, slab = self._volume, self.slab(plane)
        read: Callable[[Key], Any] = run.voxels.__getitem__ if run else volume.read
        if run and self._session.scan and _blanks_air(run):
            read = partial(_read_body, run, self._session.scan.value_range[0])
        if slab:
            return self._projection((plane, role), run or volume, read, slab)
        slot, stamp = (plane, role), (run or volume, self._place(plane))
        if run and isinstance(run.voxels, DenoisedSlices) and not self._shelf.has(slot, stamp):
            self._shelf.fetch(
                self._session.previewing, "Denoising", slot, stamp, partial(run.voxels.image, *stamp[1])
            )
            return None
        return self._slice(slot, run or volume, read, _is_slow(run, volume))

    def _slice(self, slot: Slot, owner: object, read: Callable[[Key], Any], on_disk: bool) -> Array | None:
        time, axis, index = place = self._place(slot[0])
        if not self._shelf.has(slot, stamp := (owner, place)):
            if on_disk:
                from_disk = partial(
                    probes.projection, read, self._volume, time, axis, range(index, index + 1)
                )
                self._shelf.fetch(self._session.reading, "Reading", slot, stamp, from_disk)
                return None
            with PAUSE:
                self._shelf.kept[slot] = stamp, np.ascontiguousarray(read(_key(self._volume, *place)))
        return self._shelf.kept[slot][1]

    def _projection(self, slot: Slot, owner: object, read: Callable[[Key], Any], slab: range) -> Array | None:
        """Until it is ready the image before it stands in, so that scrolling does not flash."""
        time, axis, _ = place = self._place(slot[0])
        if not self._shelf.has(slot, stamp := ((owner, slab), place)):
            self._shelf.project(slot, stamp, partial(probes.projection, read, self._volume, time, axis, slab))
        return self._shelf.kept.get(slot, (None, None))[1]

    def labels(self, plane: Plane) -> Array | None:
        labels = self._session.scan and self._session.scan.labels
        return self._slice((plane, "labels"), labels, labels.__getitem__, labels.is_lazy) if labels else None

    def outlines(self, plane: Plane) -> dict[int, Array]:
        """For each label in the slice, the ends of its border's segments in turn, in screen millimetres."""
        if (image := self.labels(plane)) is None:
            return {}
        if plane not in self._outlines or self._outlines[plane][0] is not image:
            to_screen = self._view.geometry[plane].to_screen
            found = {label: to_screen(ends.reshape(-1, 2)) for label, ends in outline_segments(image).items()}
            self._outlines[plane] = image, found
        return self._outlines[plane][1]

    def stand_in(self, plane: Plane) -> Array | None:
        """While a slice is being denoised: as it was at the strength before, or else as it is."""
        stamp, image = self._shelf.kept.get((plane, "shown"), (None, None))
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

    def is_blanked(self, voxel: list[int]) -> bool:
        """Whether a run in view has no value to show at this (slice, row, column)."""
        place = (*[self._view.time][: len(self._volume.shape) - 3], *voxel)
        runs = (self._session.shown, self._session.reference)
        return any(run and run.known and _blanks_air(run) and not run.known[place] for run in runs)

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
        """What the component in view adds to the slice, and a range of colours for all time points."""
        factors, component = self.factoring.factors, self.factoring.component
        if factors is None or component is None:
            return None
        (time, axis, index), times = self._place(plane), len(self._volume.shape) - 3
        slot, stamp = (plane, "component"), ((factors, component), (0, axis, index))
        if not self._shelf.has(slot, stamp):
            with PAUSE:
                series = factors.part(component)[(*[slice(None)] * (times + axis), index)]
            self._shelf.kept[slot] = stamp, series
            self._reaches[plane] = float(f"{np.abs(series).max():.2g}") or 1.0
        kept = self._shelf.kept[slot][1]
        assert kept is not None
        return kept[time] if times else kept, self._reaches[plane]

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
