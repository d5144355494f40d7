"""One denoised slice at a time, for a viewer."""

import threading
from typing import Any

import numpy as np

from tensorviewer.progress import Progress, portion, silent
from tensorviewer.solvers.checks import whole_number
from tensorviewer.solvers.denoising import plans
from tensorviewer.solvers.denoising.denoiser import Denoiser
from tensorviewer.solvers.denoising.source import Box, Source, checked_amount, require_finite, within
from tensorviewer.solvers.denoising.survey import survey
from tensorviewer.solvers.denoising.watching import Pace, watched
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array

_KEPT_SLICES = 8


class Preview:
    """Measures the noise once, as `denoise` would; `noise` and `notes` are those of its result."""

    def __init__(
        self,
        tensor: Any,
        *,
        deviation: float | None = None,
        progress: Progress = silent,
        scheduler: str | None = None,
    ) -> None:
        deviation = None if deviation is None else checked_amount("The deviation", deviation)
        self._source = source = Source(tensor, scheduler)
        self._kept: dict[tuple[object, ...], tuple[Array, Array]] = {}
        self._lock = threading.Lock()

        def work(report: Progress, stop: threading.Event) -> Denoiser | None:
            found = survey(source, deviation, portion(report, 0, 0.5))
            self.noise, self.notes = found.deviation, found.notes
            if found.noise is None:
                return None
            return Denoiser(
                found.noise, found.boxes, source.shape, plans.hasty, Pace(parallel=True, stop=stop)
            )

        self._denoiser = watched(work, progress)

    def slice(
        self, axis: int, index: int, strength: float = 1.0, *, time: int = 0, progress: Progress = silent
    ) -> Array:
        """A denoised slice of a volume, or of one `time` point of a series; `axis` is 0, 1 or 2 in both."""
        strength = checked_amount("The strength", strength)
        box = self._box(axis, index, time)
        key = (axis, index, time, max(strength, 1))  # strengths up to 1 differ only by a factor
        with self._lock:
            found = self._kept.get(key)
        if found is None:
            found = watched(lambda report, stop: self._split(box, max(strength, 1), report, stop), progress)
            with self._lock:
                self._kept = dict([*self._kept.items(), (key, found)][-_KEPT_SLICES:])
        voxels, removed = found
        image = self._source.restored((voxels - min(strength, 1) * removed).astype(self._source.dtype))
        return (image[0] if image.ndim == 4 else image).take(0, axis)

    def _box(self, axis: int, index: int, time: int) -> Box:
        shape = self._source.original.shape
        first = 1 if len(shape) == 4 else 0
        spans = [slice(0, n) for n in shape]
        axis = first + _below("The axis", axis, len(shape) - first)
        spans[axis] = slice(_below("The index", index, shape[axis]), index + 1)
        _below("The time point", time, shape[0] if first else 1)
        if first:
            spans[0] = slice(time, time + 1)
        return (*[slice(0, 1)] * (4 - len(shape)), *(spans[each] for each in self._source.order))

    def _split(
        self, box: Box, strength: float, report: Progress, stop: threading.Event
    ) -> tuple[Array, Array]:
        """The voxels of the box, and what to remove from them."""
        outer = self._denoiser.surroundings(box) if self._denoiser else box
        (voxels,) = self._source.read([outer], portion(report, 0, 0.3))
        require_finite(voxels)
        own = voxels[within(box, outer)].copy()
        if self._denoiser is None:
            return own, np.zeros(own.shape)
        return own, self._denoiser.removed(voxels, box, strength, Pace(parallel=True, stop=stop))


def _below(name: str, value: int, limit: int) -> int:
    if whole_number(name, value, 0) >= limit:
        raise SolverError(f"{name} must be below {limit}, not {value}.")
    return int(value)
