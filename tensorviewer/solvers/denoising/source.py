"""The input, seen as (time, slice, row, column) and read box by box."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.solvers.checks import is_lazy, not_numbers, without_mask
from tensorviewer.solvers.denoising.cells import SIDE
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array

Box = tuple[slice, ...]


class Source:
    def __init__(self, tensor: Any, scheduler: str | None) -> None:
        self.is_lazy = is_lazy(tensor)
        if without_mask(tensor)[1] is not None:
            raise SolverError("The denoiser takes no mask. Fill the masked array first, as with filled().")
        try:
            self.original = tensor if self.is_lazy else np.asarray(tensor)
        except ValueError as error:
            raise SolverError(f"The data must be an array of numbers: {error}") from error
        shape, dtype = self.original.shape, self.original.dtype
        if dtype.kind not in "biuf":
            raise not_numbers(dtype)
        if not 2 <= len(shape) <= 4 or not self.original.size > 0:
            raise SolverError(f"Denoising needs 2, 3 or 4 axes, none of them empty; the shape is {shape}.")
        self.scheduler = scheduler
        self.dtype = np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)  # of the result
        # Slices are the last two axes that can hold a cell; an axis of length one is no use to any brick.
        plane = [axis for axis, n in enumerate(shape) if n >= SIDE][-2:]
        self.order = sorted(range(len(shape)), key=lambda axis: (axis in plane, shape[axis] > 1))
        self.has_room = len(plane) == 2
        self.voxels = self.arranged(self.original)
        self.shape: tuple[int, ...] = self.voxels.shape

    def arranged(self, array: Any) -> Any:
        """A view, with the four axes, of an array of the original shape."""
        return array.transpose(self.order)[(None,) * (4 - array.ndim)]

    def restored(self, array: Array) -> Array:
        """The inverse of `arranged`."""
        return array[(0,) * (4 - len(self.order))].transpose(np.argsort(self.order))

    def read(self, boxes: Sequence[Box], progress: Progress) -> list[Array]:
        parts = [self.voxels[box] for box in boxes]
        if self.is_lazy:
            from tensorviewer.solvers import cluster  # Dask is an extra

            parts = list(cluster.compute(parts, progress, self.scheduler))
        return [np.asarray(part) for part in parts]


def checked_amount(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise SolverError(f"{name} must be a finite number, 0 or more, not {value!r}.")
    return float(value)


def require_finite(voxels: Array) -> None:
    if not np.isfinite(voxels).all():
        raise SolverError("The data holds NaN or infinite values. Replace them with numbers first.")


def grown(box: Box, margins: Sequence[int], least: Sequence[int], shape: Sequence[int]) -> Box:
    """The box with margins, within `shape`, and no shorter than `least`."""
    spans = []
    for span, margin, k, n in zip(box, margins, least, shape, strict=True):
        start = max(0, min(span.start - margin, n - k))
        spans.append(slice(start, min(n, max(span.stop + margin, start + k))))
    return tuple(spans)


def within(box: Box, outer: Box) -> Box:
    """Where `box` lies in an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))
