"""Some bricks from all over a volume, from which the encoder forecasts what a step would give."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec import bases, choices, trellis
from tensorviewer.codec.bases import EDGE, OVERLAP
from tensorviewer.codec.bricks import MEAN_SUBSTEPS, SUBSTEPS, Cores, Grid, along_plane
from tensorviewer.codec.layout import Box, Layout, shape_of
from tensorviewer.codec.search import find_step
from tensorviewer.codec.slabs import MOST_STEPS
from tensorviewer.codec.values import LARGEST, Values, as_floats
from tensorviewer.progress import Progress

_MOST_SLABS = 24
_AT_A_TIME = 16  # pairs of bricks
_ENTRIES = (1 << 20, 1 << 22)  # at least and at most, of a sample that aims at a fiftieth of the volume
_STALE = 2.0  # factors that were chosen for a step this much finer or coarser are chosen again
_COARSEST = 100  # times the range of values
_BITS_A_LEVEL = 4.2
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, modulo 1


class Sample:
    def __init__(self, layout: Layout, read: Callable[[Box], Array], progress: Progress) -> None:
        self._layout, self._progress = layout, progress
        self._windows, self._extents = _windows(layout, read, progress)
        self.values = Values.of(self._windows)
        self.values.require_moderate()
        self._step = math.nan  # that the cores are in

    def find_step(
        self, forecast: Callable[[float], float], target: float, step: float, slope: float
    ) -> tuple[float, float]:
        """The step at which `rmse` or `nbytes` meets the target, and its slope there."""
        reach = self.values.highest - self.values.lowest
        finest = max(reach / MOST_STEPS, 1 / LARGEST)
        if step < finest or not reach:
            return step, slope
        for _ in range(2):
            self._prepare(step)
            _, step, found_slope = find_step(forecast, target, step, (finest, _COARSEST * reach), slope, 6)
            if 1 / _STALE < step / self._step < _STALE:
                break
            step = max(step, finest)
        return step, found_slope

    def _prepare(self, step: float) -> None:
        """Choose the bricks' factors for steps near this one."""
        self._step = step
        face = np.linalg.inv(bases.FACE)
        unblend = np.pad(np.eye(EDGE), [(0, 0), (OVERLAP, OVERLAP)])
        unblend[:OVERLAP, : 2 * OVERLAP], unblend[-OVERLAP:, -2 * OVERLAP :] = face[OVERLAP:], face[:OVERLAP]
        analysis = bases.plane_inverses() @ unblend.astype(np.float32)
        entries = np.empty((*self._windows.shape[:3], bases.ENTRIES), np.float32)
        for some in (slice(at, at + _AT_A_TIME) for at in range(0, len(entries), _AT_A_TIME)):
            self._progress(1.0)  # only so that it can be cancelled
            scaled = ((self._windows[some] - self.values.lowest) / step).astype(np.float32)
            planes = along_plane(analysis[self._extents[:, some]], scaled)
            entries[some] = planes.take(bases.BY_DIAGONAL, axis=-1).reshape(entries[some].shape)
        self._cores = _cores(entries, self._extents, self._layout)
        self._voxels = self._cores.entries.size * float(self._extents.prod(axis=0).mean()) / bases.ENTRIES

    def _levels(self, step: float) -> Array:
        self._progress(1.0)  # only so that it can be cancelled
        cores = replace(self._cores, entries=self._cores.entries * np.float32(self._step / step))
        return trellis.quantise(cores).entries.astype(np.float32)

    def rmse(self, step: float) -> float:
        errors = self._levels(step)
        errors[..., 0] *= MEAN_SUBSTEPS / SUBSTEPS
        errors -= self._cores.entries * (self._step / step)
        return step * math.sqrt(np.square(errors, out=errors).sum() / self._voxels)

    def nbytes(self, step: float) -> float:
        """Of the levels alone."""
        levels = self._levels(step)
        levels[:, 0, 0, 0] = 4  # the bricks' means are coded as differences
        used = np.abs(levels[levels != 0])
        bits_a_voxel = float(np.sum(_BITS_A_LEVEL + np.log2(used) / 2)) / self._voxels
        return bits_a_voxel * math.prod(self._layout.shape) / 8


def _cores(entries: Array, extents: Array, layout: Layout) -> Cores:
    """The sampled pairs, as two layers of bricks."""
    count, moments, slices, _ = entries.shape
    grid = Grid.of((moments, slices, count * EDGE, EDGE), layout.depths)
    padded = np.pad(
        entries, [(0, 0), (0, grid.padded[0] - moments), (0, grid.padded[1] - slices), (0, 0)], "edge"
    )
    split = padded.reshape(count, grid.counts[0], grid.edges[0], grid.counts[1], grid.edges[1], -1)
    bricks = split.transpose(1, 3, 0, 2, 4, 5).reshape(grid.bricks, *grid.edges[:2], -1)
    return choices.choose(bricks, grid, np.tile(extents, grid.bricks // count))


def _windows(layout: Layout, read: Callable[[Box], Array], progress: Progress) -> tuple[Array, Array]:
    """Voxels by (pair of bricks, time, slice, row, column), with their margins; and the bricks' extents."""
    boxes = layout.boxes()
    picks = (np.arange(min(len(boxes), _MOST_SLABS)) + 0.5) * max(1, len(boxes) / _MOST_SLABS)
    boxes = [boxes[int(pick)] for pick in picks]
    entries = np.clip(math.prod(layout.shape) // 50, *_ENTRIES)
    share = entries / sum(math.prod(shape_of(box)) for box in boxes)
    windows: list[Array] = []
    extents, edges = [], None
    for done, box in enumerate(boxes):
        progress(done / len(boxes))
        slab = layout.as_coded(read(box))
        grid = Grid.of(slab.shape, (layout.depths[0], 2 * layout.depths[1]))
        edges = edges or grid.edges
        count = min(grid.bricks, math.ceil(share * slab.size / math.prod(edges)))
        # One from each stretch of bricks, at places that do not fall into step with the rows.
        within = (np.arange(count) + len(windows)) * GOLDEN % 1
        chosen = ((np.arange(count) + within) * grid.bricks // count).astype(int)
        places = np.unravel_index(chosen, grid.counts)
        extents.append(grid.extents()[:, chosen])
        indices = []
        for axis, (place, edge) in enumerate(zip(places, edges, strict=True)):
            margin = OVERLAP * (axis > 1)
            covered = np.pad(np.arange(grid.padded[axis]).clip(0, slab.shape[axis] - 1), margin, "symmetric")
            index = covered.take(place[:, None] * edge + np.arange(edge + 2 * margin), mode="clip")
            indices.append(np.expand_dims(index, [1 + other for other in range(4) if other != axis]))
        windows.append(as_floats(slab[tuple(indices)]))
    return np.concatenate(windows), np.hstack(extents)
