"""The order and the contexts in which levels are read.

One diagonal of the core is coded at a time, across all bricks, so that numpy does the work. A
level's context is the size of the levels on the two diagonals before it, in its own brick and in
the bricks around it.
"""

import math
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.entropy import CONTEXT_OF, THRESHOLDS, Reader, Table, geometric
from tensorviewer.progress import Progress

_CAP = 63  # on a magnitude that serves as context
_ACTIVITY_SCALE = 64  # activity over this is about the magnitude to expect
_TABLE_SETS = 3  # diagonals 1 and 2 have their own tables
_BATCH = 1 << 19  # about this many levels are coded together


def _around(values: Array, grid: tuple[int, ...]) -> Array:
    """For each brick, along the last axis, the sum over the six bricks that touch it in space."""
    source = values.reshape(-1, *grid)
    total = np.zeros_like(source)
    for axis in (-3, -2, -1):
        into, out_of = np.moveaxis(total, axis, 0), np.moveaxis(source, axis, 0)
        into[1:] += out_of[:-1]
        into[:-1] += out_of[1:]
    return total.reshape(values.shape)


def _parent_rows(positions: Array, previous: Array, edges: tuple[int, ...]) -> list[Array]:
    """For each axis, where on the `previous` diagonal the position one lower is; -1 where there is none."""
    indices = np.unravel_index(positions, edges)
    return [
        np.where(indices[axis] > 0, np.searchsorted(previous, positions - math.prod(edges[axis + 1 :])), -1)
        for axis in range(len(edges))
        if indices[axis].any()
    ]


def _over_parents(values: Array, parent_rows: list[Array]) -> Array:
    total = values[parent_rows[0]]
    for rows in parent_rows[1:]:
        total += values[rows]
    return total


def _diagonals(edges: tuple[int, ...]) -> list[Array]:
    """The flat positions within a brick, grouped by the sum of their indices."""
    sums = np.indices(edges).sum(axis=0).ravel()
    return [np.flatnonzero(sums == total) for total in range(sums.max() + 1)]


def read_levels(reader: Reader, levels: Array, progress: Progress) -> None:
    """Into `levels`, which are zeros."""
    edges, grid = levels.shape[:4], levels.shape[4:]
    flat, groups = levels.reshape(math.prod(edges), -1), _diagonals(edges)
    count = flat.shape[1]
    flat[0], residuals = reader.smooth(flat[0].reshape(grid))
    # A row for each position of the previous diagonal, and a last row of zeros for absent parents.
    magnitudes, near = np.zeros((2, count), np.int16), np.zeros((2, count), np.int16)
    magnitudes[0] = np.minimum(np.abs(residuals), _CAP)
    is_open = np.ones(count, np.uint8)
    older_mean: Any = 0
    open_tables = [[Table(np.array([256, 256])) for _ in range(4 * 7)] for _ in range(2)]
    priors = [geometric(2 * low + 1, 2 * _ACTIVITY_SCALE) for low in THRESHOLDS]
    level_tables = [list(map(Table, priors)) for _ in range(_TABLE_SETS)]

    for diagonal, positions in enumerate(groups[1:], start=1):
        total = magnitudes.sum(axis=0, dtype=np.int32)
        bricks = np.flatnonzero(is_open)
        contexts = (7 * np.minimum(total, 3) + _around(is_open, grid)).astype(np.uint8)[bricks]
        is_open[bricks] = reader.symbols(np.zeros_like(contexts), contexts, open_tables[diagonal > 1])
        bricks = np.flatnonzero(is_open)
        if not len(bricks):
            return
        mean = 2 * total // (len(magnitudes) - 1)
        background, older_mean = (mean + older_mean).astype(np.int16)[bricks], mean
        parents_magnitudes, parents_near = magnitudes, near
        magnitudes, near = (np.zeros((len(positions) + 1, count), np.int16) for _ in range(2))
        step = max(1, _BATCH // count)
        for at in range(0, len(positions), step):
            progress(diagonal / len(groups))
            batch = positions[at : at + step]
            rows, parents = slice(at, at + len(batch)), _parent_rows(batch, groups[diagonal - 1], edges)
            near[rows] = _over_parents(parents_magnitudes, parents)
            activity = 6 * near[rows] + _over_parents(parents_near, parents) + _around(near[rows], grid)
            contexts = CONTEXT_OF.take((activity.take(bricks, axis=1) + background).ravel())
            tables = level_tables[min(diagonal, _TABLE_SETS) - 1]
            values = reader.integers(np.zeros(len(contexts), flat.dtype), contexts, tables)
            for position, row in zip(batch, values.reshape(len(batch), -1), strict=True):
                flat[position][bricks] = row
            magnitudes[rows] = np.abs(flat[batch]).clip(0, _CAP)
