"""Cells: the bricks, side by side, in which noise is measured. And what is plainly not noise."""

import math
from collections.abc import Sequence

import numpy as np

from tensorviewer.products import times_columns
from tensorviewer.solvers.denoising.bases import cosines, in_two_steps
from tensorviewer.solvers.kernels import Array

SIDE = 8
_LONGEST = (2, 4, SIDE, SIDE)
_PATCH = 5  # noise, even when clipped or rounded, hardly ever leaves a square this wide constant
PATCH_REACH = _PATCH - 1
TREND, COARSE = 1.5, 3.2  # in-plane frequencies, in half cycles a cell
_MOST_CONSTANT = 0.1
_TINY = np.float32(1e-20)


def cell_shape(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(map(min, _LONGEST, shape))


def as_columns(box: Array, cell: Sequence[int]) -> Array:
    """The entries of each whole cell along the first axis, and the grid of cells along the others."""
    cell = (1,) * (box.ndim - len(cell)) + tuple(cell)
    grid = [n // k for n, k in zip(box.shape, cell, strict=True)]
    whole = box[tuple(slice(n * k) for n, k in zip(grid, cell, strict=True))]
    split = whole.reshape([n for pair in zip(grid, cell, strict=True) for n in pair])
    order = [*range(1, split.ndim, 2), *range(0, split.ndim, 2)]
    return split.transpose(order).reshape(math.prod(cell), *grid)


def radii(cell: Sequence[int]) -> Array:
    """The in-plane frequency of each cosine coefficient, in half cycles a cell."""
    return np.tile(np.hypot(*np.indices((SIDE, SIDE))).ravel(), cell[0] * cell[1])


class Cells:
    """The whole cells of a box, or of a stack of boxes. Each array ends in the axes of their grid."""

    def __init__(self, box: Array, constant: Array, cell: Sequence[int]) -> None:
        columns = as_columns(box, cell)
        grid = columns.shape[1:]
        columns = columns.reshape(cell[0] * cell[1], SIDE**2, -1)
        basis = cosines((SIDE, SIDE))
        self.coefficients = in_two_steps(cosines(cell[:2]), basis, columns).reshape(-1, *grid)
        self.means = self.coefficients[0] / math.sqrt(len(self.coefficients))
        trends = basis[radii((1, 1)) < TREND]
        squares = times_columns(trends.T, times_columns(trends, columns))
        squares -= columns
        squares = np.square(squares, out=squares).reshape(-1, squares.shape[-1])
        detail = squares.mean(axis=0)
        squares /= np.maximum(detail, _TINY)
        # Noise has a kurtosis of 3. An edge or a vessel puts the detail into few voxels, and has more.
        self.kurtosis = (np.einsum("ij,ij->j", squares, squares) / len(squares)).reshape(grid)
        self.usable = detail.reshape(grid) > _TINY
        if constant.any():
            self.usable &= as_columns(constant, cell).mean(axis=0) <= _MOST_CONSTANT
        self.detail = np.maximum(detail, _TINY).reshape(grid)


def unevenness(levels: Array) -> Array:
    """The usual log ratio of each cell's level to its neighbours'. Noise is even, and anatomy is not."""
    logs = np.log(np.maximum(levels, _TINY))
    steps = []
    for axis in (-2, -1):
        if logs.shape[axis] > 1:
            change = np.abs(np.diff(logs, axis=axis))
            steps.append(np.concatenate([change.take([0], axis), change], axis))
            steps.append(np.concatenate([change, change.take([-1], axis)], axis))
    return np.median(steps, axis=0) if steps else np.zeros_like(logs)


def constant(box: Array) -> Array:
    """The voxels that lie in a constant square of their slice: padding, clipped air, a masked background."""
    as_right = box[..., 1:] == box[..., :-1]
    as_below = box[..., 1:, :] == box[..., :-1, :]
    rows = _all_of(as_right, _PATCH - 1, -1)
    corners = _all_of(rows, _PATCH, -2) & _all_of(as_below[..., : rows.shape[-1]], _PATCH - 1, -2)
    if not corners.any():
        return np.zeros(box.shape, bool)
    margins = [(0, 0)] * (box.ndim - 2) + [(PATCH_REACH, PATCH_REACH)] * 2
    return ~_all_of(_all_of(~np.pad(corners, margins), _PATCH, -1), _PATCH, -2)


def _all_of(mask: Array, count: int, axis: int) -> Array:
    """Whether each run of `count` neighbours is true throughout."""
    mask = mask.swapaxes(axis, 0)
    length = len(mask) - count + 1
    result = mask[:length] & mask[1 : length + 1]
    for at in range(2, count):
        result &= mask[at : at + length]
    return result.swapaxes(0, axis)
