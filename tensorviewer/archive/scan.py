"""The order and the contexts in which levels are coded. The same code writes them and reads them.

One diagonal of the core is coded at a time, across all bricks, so that numpy does the work. A
level's context is the size of the levels on the two diagonals before it, in its own brick and in
the bricks around it.
"""

import math
from typing import Any

import numpy as np

from tensorviewer.archive.entropy import Coder, Table, geometric
from tensorviewer.archive.quantiser import diagonals
from tensorviewer.progress import Progress
from tensorviewer.solvers.kernels import Array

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


def _parents(position: int, edges: tuple[int, ...]) -> list[int]:
    """The positions that are one lower along one axis."""
    indices = np.unravel_index(position, edges)
    return [position - math.prod(edges[axis + 1 :]) for axis in range(len(edges)) if indices[axis]]


def code_levels(coder: Coder, levels: Array, progress: Progress) -> None:
    """Write `levels`, or read into them if the coder is a reader and they are zeros."""
    edges, grid = levels.shape[:4], levels.shape[4:]
    flat, groups = levels.reshape(math.prod(edges), -1), diagonals(edges)
    last = np.zeros(flat.shape[1], np.int16)  # each brick's last diagonal with a level
    for diagonal, positions in enumerate(groups):
        last[np.logical_or.reduce([flat[position] != 0 for position in positions])] = diagonal

    flat[0], residuals = _code_means(coder, flat[0].reshape(grid))
    # By position on the previous diagonal: its capped magnitude, and the sum of its parents'.
    magnitudes = {0: np.minimum(np.abs(residuals), _CAP).astype(np.int16)}
    inherited = {0: np.zeros(flat.shape[1], np.int16)}
    is_open = np.ones(flat.shape[1], np.uint8)
    older_mean: Any = 0
    open_tables = [[Table(np.array([256, 256])) for _ in range(4 * 7)] for _ in range(2)]
    level_tables = [
        [Table(geometric(2 * low + 1, 2 * _ACTIVITY_SCALE)) for low in _THRESHOLDS]
        for _ in range(_TABLE_SETS)
    ]

    for diagonal, positions in enumerate(groups[1:], start=1):
        total = np.sum(list(magnitudes.values()), axis=0, dtype=np.int32)
        bricks = np.flatnonzero(is_open)
        contexts = (7 * np.minimum(total, 3) + _around(is_open, grid)).astype(np.uint8)[bricks]
        is_open[bricks] = coder.symbols(
            (last[bricks] >= diagonal).view(np.uint8), contexts, open_tables[diagonal > 1]
        )
        bricks = np.flatnonzero(is_open)
        if not len(bricks):
            return
        mean = 2 * total // len(magnitudes)
        background, older_mean = (mean + older_mean).astype(np.int16), mean
        previous, magnitudes = magnitudes, {}
        older, inherited = inherited, {}
        step = max(1, _BATCH // flat.shape[1])
        for at in range(0, len(positions), step):
            progress(diagonal / len(groups))
            batch = positions[at : at + step]
            family = [_parents(position, edges) for position in batch]
            near = np.array([sum(previous[parent] for parent in parents) for parents in family])
            far = np.array([sum(older[parent] for parent in parents) for parents in family])
            activity = (6 * near + far + _around(near, grid) + background).take(bricks, axis=1)
            values = coder.integers(
                flat[batch].take(bricks, axis=1).ravel(),
                _CONTEXT_OF.take(activity.ravel()),
                level_tables[min(diagonal, _TABLE_SETS) - 1],
            )
            for position, row, sums in zip(batch, values.reshape(len(batch), -1), near, strict=True):
                flat[position][bricks] = row
                magnitudes[position] = np.minimum(np.abs(flat[position]), _CAP).astype(np.int16, copy=False)
                inherited[position] = sums
