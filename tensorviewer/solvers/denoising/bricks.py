"""Cutting a box into overlapping bricks, and blending bricks back into a box.

Bricks start on a lattice: at every `step`-th entry of a flat copy of the box, whose rows and planes are
padded so that each is shifted against the last. Stored phase by phase, the same entry of all bricks is
one contiguous run, so cutting and blending are plain copies and sums.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from tensorviewer.solvers.denoising.source import Box
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

SPARSEST = 13  # the largest step at which every voxel still lies in a brick
_MIRRORED = 3  # rows and columns added at each side, so that those at the edge lie in several bricks
_SHIFT = 3  # of each row's bricks against the last row's
_BATCH_ENTRIES = 1 << 20
_KAISER_BETA = 2.0
_TINY = np.float32(1e-30)


@dataclass(frozen=True)
class Lattice:
    """One brick of `shape` for every `step` voxels. The step must not be a multiple of `_SHIFT`."""

    shape: tuple[int, ...]
    step: int

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def window(self) -> Array:
        """Each entry's weight in the blend. It falls toward the brick's faces, which hides them."""
        return reduce(np.kron, map(_taper, self.shape))


@cache
def _taper(length: int) -> Array:
    taper = np.kaiser(length, _KAISER_BETA)
    return (taper / taper.max()).astype(np.float32)


class Bricks:
    """The bricks of a box, which lie where those of the whole volume do.

    The volume may have more axes than the lattice: it is then a stack of separate ones.
    """

    def __init__(self, lattice: Lattice, box: Box, volume: Sequence[int]) -> None:
        self._step = step = lattice.step
        self._brick = (1,) * (len(box) - len(lattice.shape)) + lattice.shape
        self._margins = np.zeros((len(box), 2), int)
        for axis in (-2, -1):
            self._margins[axis] = (
                _MIRRORED * (box[axis].start == 0),
                _MIRRORED * (box[axis].stop == volume[axis]),
            )
        self._origin = [span.start for span in box] - self._margins[:, 0]
        self._shape = ([span.stop for span in box] + self._margins[:, 1] - self._origin).tolist()
        # Bricks wrap around every axis but the outermost, in vain; so that is the one where most would.
        outermost = int(np.argmax(np.divide(self._brick, self._shape) - np.divide(1, self._shape)))
        self._order = sorted(range(len(box)), key=lambda axis: axis != outermost)
        self._strides, length = np.zeros(len(box), int), 1
        for axis in reversed(self._order):
            self._strides[axis] = length + (pow(_SHIFT, self._order[-1] - axis, step) - length) % step
            length = int(self._strides[axis]) * self._shape[axis]
        self._first = int(self._origin @ self._strides) % step
        self._length = (length // step + 2) * step
        offsets = self._strides @ np.indices(self._brick).reshape(len(box), -1)
        self._runs, self._phases = np.divmod(offsets, step)

        inside = np.zeros(self._length, bool)
        starts = (slice(n - k + 1) for n, k in zip(self._shape, self._brick, strict=True))
        self._box(inside)[tuple(starts)] = True
        self._inside = inside[::step].copy()
        self._count = int(np.flatnonzero(self._inside)[-1]) + 1

    def _box(self, flat: Array) -> Array:
        return as_strided(flat[self._first :], self._shape, self._strides * flat.itemsize)

    def filtered(self, work: Callable[[slice, Array], tuple[Array, Array]], pace: Pace) -> Array:
        """The weighted mean, at each voxel, of the bricks that `work` returns.

        It is given a run of bricks, and a mask of those that lie in the box rather than wrap around it. It
        returns their columns, multiplied by their weights and by the lattice's window, and the weights.
        """
        size = _BATCH_ENTRIES // len(self._runs) // 32 * 32 + 16  # rows a power of two apart defeat the cache
        batches = [slice(at, min(at + size, self._count)) for at in range(0, self._count, size)]
        batches = [batch for batch in batches if self._inside[batch].any()]
        sums = np.zeros((self._step, self._length // self._step), np.float32)
        weights = np.zeros(self._length, np.float32)
        places = list(zip(self._phases.tolist(), self._runs.tolist(), strict=True))
        results = pace.map(lambda batch: work(batch, self._inside[batch]), batches)
        for batch, (columns, batch_weights) in zip(batches, results, strict=True):
            for (phase, run), entries in zip(places, columns, strict=True):
                sums[phase, run + batch.start : run + batch.stop] += entries
            weights[:: self._step][batch] = batch_weights
        inner = tuple(slice(low, n - high) for (low, high), n in zip(self._margins, self._shape, strict=True))
        weights = self._box(self._spread(weights))[inner]
        blended = self._box(sums.T.ravel())[inner]
        # A voxel in a corner, where the box was cut out of the volume, may lie in no brick.
        blended /= np.maximum(weights, _TINY, out=weights)
        return blended

    def _spread(self, weights: Array) -> Array:
        """The sum of the windows at each voxel, from the weights at the bricks' first voxels."""
        for stride, length in zip(self._strides.tolist(), self._brick, strict=True):
            if length > 1:
                starts, weights = weights, np.zeros_like(weights)
                for at, share in enumerate(_taper(length)):
                    weights[at * stride :] += share * starts[: len(starts) - at * stride]
        return weights

    def arrange(self, box: Array) -> Array:
        """The box in the form that `cut` takes."""
        flat = np.zeros(self._length, np.float32)
        self._box(flat)[...] = np.pad(box, self._margins, "symmetric")
        return np.ascontiguousarray(flat.reshape(-1, self._step).T)

    def centres(self, batch: slice) -> list[Array]:
        """Where in the volume the middle of each brick is, axis by axis."""
        rest = np.arange(batch.start, batch.stop) * self._step - self._first
        places = {}
        for axis in self._order:
            index = rest // self._strides[axis]
            rest -= index * self._strides[axis]
            places[axis] = index + (self._origin[axis] + self._brick[axis] // 2)
        return [places[axis] for axis in sorted(places)]

    def cut(self, arranged: Array, batch: slice) -> Array:
        """A matrix with one brick in each column."""
        runs = sliding_window_view(arranged, batch.stop - batch.start, axis=1)
        return runs[self._phases, self._runs + batch.start]
