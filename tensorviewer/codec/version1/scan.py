"""The order and the contexts in which levels are coded. The same code writes them and reads them.

One diagonal of the core is coded at a time, across all bricks, so that numpy does the work. A
level's context is the size of the levels on the two diagonals before it, in its own brick and in
the bricks around it.
"""

import math
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.entropy import Coder, Table, geometric
from tensorviewer.codec.version1.quantiser import diagonals
from tensorviewer.progress import Progress

_CAP = 63  # on a magnitude that serves as context
_ACTIVITY_SCALE = 64  # activity over this is about the magnitude to expect
_THRESHOLDS = (
    0,
    1,
    2,
    3,
    4,
    6,
    8,
    11,
    14,
    18,
    23,
    29,
    36,
    45,
    56,
    70,
    88,
    110,
    140,
    180,
    230,
    300,
    400,
    540,
    750,
    1050,
    1500,
    2200,
)
_CONTEXT_OF = (np.searchsorted(_THRESHOLDS, np.arange(1 << 15), "right") - 1).astype(np.uint8)
_TABLE_SETS = 3  # diagonals 1 and 2 have their own tables
_BATCH = 1 << 19  # about this many levels are coded together


def single_context(coder: Coder, values: Array) -> Array:
    return coder.integers(values, np.zeros(len(values), np.uint8), [Table(geometric(4, 1))])


def _around(values: Array, grid: tuple[int, ...]) -> Array:
    """For each brick, along the last axis, the sum over the six bricks that touch it in space."""
    source = values.reshape(-1, *grid)
    total = np.zeros_like(source)
    for axis in (-3, -2, -1):
        into, out_of = np.moveaxis(total, axis, 0), np.moveaxis(source, axis, 0)
        into[1:] += out_of[:-1]
        into[:-1] += out_of[1:]
    return total.reshape(values.shape)


def _code_means(coder: Coder, means: Array) -> tuple[Array, Array]:
    """The first level of each brick, as differences along the axes where they pay. Also those differences."""
    residuals, differenced = means.astype(np.int64), np.zeros(means.ndim, bool)
    for axis in range(means.ndim):
        trial = np.diff(residuals, axis=axis, prepend=0)
        if np.log1p(np.abs(trial)).sum() < np.log1p(np.abs(residuals)).sum():
            residuals, differenced[axis] = trial, True
    differenced = coder.bits(differenced)
    means = residuals = single_context(coder, residuals.ravel()).reshape(means.shape)
    for axis in np.flatnonzero(differenced).tolist():
        means = means.cumsum(axis=axis)
    return means.ravel(), residuals.ravel()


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


def code_levels(coder: Coder, levels: Array, progress: Progress) -> None:
    """Write `levels`, or read into them if the coder is a reader and they are zeros."""
    edges, grid = levels.shape[:4], levels.shape[4:]
    flat, groups = levels.reshape(math.prod(edges), -1), diagonals(edges)
    count = flat.shape[1]
    last = np.zeros(count, np.int16)  # each brick's last diagonal with a level
    for diagonal, positions in enumerate(groups):
        last[np.bitwise_or.reduce(flat[positions]) != 0] = diagonal

    flat[0], residuals = _code_means(coder, flat[0].reshape(grid))
    # A row for each position of the previous diagonal, and a last row of zeros for absent parents.
    magnitudes, near = np.zeros((2, count), np.int16), np.zeros((2, count), np.int16)
    magnitudes[0] = np.minimum(np.abs(residuals), _CAP)
    is_open = np.ones(count, np.uint8)
    older_mean: Any = 0
    open_tables = [[Table(np.array([256, 256])) for _ in range(4 * 7)] for _ in range(2)]
    priors = [geometric(2 * low + 1, 2 * _ACTIVITY_SCALE) for low in _THRESHOLDS]
    level_tables = [list(map(Table, priors)) for _ in range(_TABLE_SETS)]

    for diagonal, positions in enumerate(groups[1:], start=1):
        total = magnitudes.sum(axis=0, dtype=np.int32)
        bricks = np.flatnonzero(is_open)
        contexts = (7 * np.minimum(total, 3) + _around(is_open, grid)).astype(np.uint8)[bricks]
        is_open[bricks] = coder.symbols(
            (last[bricks] >= diagonal).view(np.uint8), contexts, open_tables[diagonal > 1]
        )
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
            contexts = _CONTEXT_OF.take((activity.take(bricks, axis=1) + background).ravel())
            tables = level_tables[min(diagonal, _TABLE_SETS) - 1]
            values = coder.integers(flat[batch].take(bricks, axis=1).ravel(), contexts, tables)
            if coder.is_reading:
                for position, row in zip(batch, values.reshape(len(batch), -1), strict=True):
                    flat[position][bricks] = row
            magnitudes[rows] = np.abs(flat[batch]).clip(0, _CAP)
