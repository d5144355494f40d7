"""The Tucker transform on overlapping bricks: from cores to voxels.

Volumes here always have four axes (time, slice, row, column). Cores are stored as one array with
the four positions within a brick first, and the four indices of the brick last. Of these, column
comes before row, which saves a transposition of every slice.

Synthesis multiplies whole numbers far below 2^53 in float64 and rounds after each axis. Every sum
is then exact, so every platform and BLAS rebuilds the same bits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.threads import in_parallel

OVERLAP = 4
FACTOR_SCALE = 128
# Mixes the differences across a brick's face, which hides the face and shrinks the cores. Over 128.
BLEND = np.array([[93, -72, 15, -11], [58, 78, -59, -6], [9, 40, 95, -38], [6, 1, 15, 103]])

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis of the volume, cut into bricks. `factor` holds whole numbers, over FACTOR_SCALE."""

    length: int
    factor: Array
    overlap: int

    @property
    def edge(self) -> int:
        return len(self.factor)

    @property
    def count(self) -> int:
        return -(-self.length // self.edge)

    def synthesis_matrix(self) -> Array:
        return extended(self.factor / FACTOR_SCALE, BLEND / 128, self.overlap)


def extended(factor: Array, blend: Array, overlap: int) -> Array:
    """The factor with the blend at both faces applied: its columns reach into the neighbours."""
    if not overlap:
        return factor
    own, across = (np.eye(overlap) + blend) / 2, (np.eye(overlap) - blend) / 2
    first, last = factor[:overlap], factor[::-1][:overlap]  # each from its face inward
    return np.vstack(
        [(across @ first)[::-1], own @ first, factor[overlap:-overlap], (own @ last)[::-1], across @ last]
    )


def cores_shape(axes: Sequence[Axis]) -> tuple[int, ...]:
    time, depth, rows, columns = axes
    return (*(axis.edge for axis in axes), time.count, depth.count, columns.count, rows.count)


class _Synthesis:
    """Along one axis: (bricks, edge, m) -> (voxels, m), each voxel written once."""

    def __init__(self, axis: Axis) -> None:
        matrix, reach = axis.synthesis_matrix(), axis.overlap
        self._reach, self.own = reach, matrix[reach : len(matrix) - reach]
        if reach:
            self._face = np.hstack(
                [matrix[-2 * reach :], matrix[: 2 * reach]]
            )  # from the bricks on both sides
            self._first = self.own[:reach] + matrix[:reach][::-1]  # the ends fold back
            self._last = self.own[-reach:] + matrix[-reach:][::-1]

    def __call__(self, cores: Array) -> Array:
        cores = np.ascontiguousarray(cores)
        (count, edge, width), reach = cores.shape, self._reach
        voxels = np.empty((count * edge, width))
        inner = slice(reach, edge - reach)
        np.matmul(self.own[inner], cores, out=voxels.reshape(cores.shape)[:, inner])
        if reach:
            voxels[:reach], voxels[-reach:] = self._first @ cores[0], self._last @ cores[-1]
        if reach and count > 1:
            pairs = as_strided(cores, (count - 1, 2 * edge, width), cores.strides, writeable=False)
            faces = voxels[edge - reach : -reach].reshape(count - 1, edge, width)[:, : 2 * reach]
            np.matmul(self._face, pairs, out=faces)
        return np.rint(voxels, out=voxels)


def synthesise(
    levels: Array,
    dequantise: Callable[[Array], Array],
    axes: Sequence[Axis],
    use: Callable[[int, int, Array], _Outcome],
    progress: Progress,
) -> Iterator[_Outcome]:
    """Yield `use(time, slice, image)` for every image, which is in the whole units of `dequantise`."""
    time, depth, rows, columns = axes
    along_time, along_depth, along_rows, along_columns = map(_Synthesis, axes)
    # Only a part of the volume is held half-rebuilt. Its bricks on either side are rebuilt twice.
    group = min(depth.count, max(math.ceil(16 / depth.edge), depth.count // 6))
    planes = np.empty(
        (time.edge, group * depth.edge, rows.edge, columns.edge, rows.count * columns.count), np.int32
    )

    def across_slices(t: int, first: int, position: tuple[int, ...]) -> None:
        c, d = position
        beside = 1 if depth.overlap else 0
        before = max(0, first - beside)
        block = np.ascontiguousarray(levels[:, :, c, d, t, before : first + group + beside].swapaxes(1, 2))
        if not block.any():
            planes[:, :, c, d] = 0
            return
        values = dequantise(block).reshape(*block.shape[:3], -1)
        if time.edge > 1:
            values = np.rint(np.tensordot(along_time.own, values, 1))
        for a, each in enumerate(values):
            lines = along_depth(each)[(first - before) * depth.edge :][: planes.shape[1]]
            planes[a, : len(lines), c, d] = lines

    def within_slice(t: int, first: int, place: tuple[int, ...]) -> _Outcome:
        a, b = place
        plane = planes[a, b].reshape(rows.edge, columns.edge, columns.count, -1).transpose(2, 1, 0, 3)
        half = along_columns(plane.astype(np.float64, order="C").reshape(columns.count, columns.edge, -1))
        half = np.ascontiguousarray(half[: columns.length].reshape(-1, rows.edge, rows.count).T)
        return use(t * time.edge + a, first * depth.edge + b, along_rows(half)[: rows.length])

    for t, first in ((t, z) for t in range(time.count) for z in range(0, depth.count, group)):
        done = (t + first / depth.count) / time.count
        for _ in in_parallel(partial(across_slices, t, first), np.ndindex(rows.edge, columns.edge)):
            progress(done)
        present = (
            min(time.edge, time.length - t * time.edge),
            min(planes.shape[1], depth.length - first * depth.edge),
        )
        for outcome in in_parallel(partial(within_slice, t, first), np.ndindex(present)):
            progress(done)
            yield outcome
