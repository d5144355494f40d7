"""Choosing the bricks of a volume, and learning their factors by a HOSVD of some of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tensorviewer.archive.bricks import BLEND, FACTOR_SCALE, OVERLAP, Axis, extended
from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.tensor import Tensor

_SPACE_EDGES = (12, 13, 11, 14, 10)  # best first
_TIME_EDGES = (4, 3, 5)
_SAMPLE_ENTRIES = 1 << 20
_LEAST_BRICKS = 64  # fewer teach less than the cosines know


def _edge(length: int, choices: Sequence[int]) -> int:
    """The first choice that wastes little on padding."""
    if length <= max(choices):
        return length
    return min(choices, key=lambda edge: max(0.02, -length % edge / length))


def _cosine_axis(length: int, edge: int, overlap: int) -> Axis:
    """Columns are scaled so that an error in any core entry costs the voxels the same."""
    basis = np.cos(np.pi / edge * np.outer(np.arange(edge) + 0.5, np.arange(edge)))
    factor = basis / np.linalg.norm(extended(basis, BLEND / 128, overlap), axis=0)
    return Axis(length, np.rint(factor * FACTOR_SCALE).astype(np.int64), overlap)


def learn_axes(voxels: Array, centre: float) -> list[Axis]:
    axes = []
    for mode, length in enumerate(voxels.shape):
        edge = _edge(length, _SPACE_EDGES if mode else _TIME_EDGES)
        axes.append(_cosine_axis(length, edge, OVERLAP if mode and length > edge else 0))
    if math.prod(axis.count for axis in axes) < _LEAST_BRICKS:
        return axes
    bricks = _sample(voxels, centre, axes)
    return [_rotated(axis, bricks, mode) for mode, axis in enumerate(axes, start=1)]


def _sample(voxels: Array, centre: float, axes: list[Axis]) -> Array:
    """The cores of bricks from all over the volume, stacked along the first mode."""
    widths = [axis.edge + 2 * axis.overlap for axis in axes]
    lacking = [(0, max(0, width - length)) for width, length in zip(widths, voxels.shape, strict=True)]
    windows = sliding_window_view(np.pad(voxels, lacking, "symmetric") if np.any(lacking) else voxels, widths)
    count = min(
        math.prod(axis.count for axis in axes), _SAMPLE_ENTRIES // math.prod(axis.edge for axis in axes)
    )
    rng = np.random.default_rng(0)
    bricks = np.ascontiguousarray(
        windows[tuple(rng.integers(n, size=count) for n in windows.shape[: len(axes)])]
    )
    bricks -= centre
    matrices = {
        mode: axis.analysis_matrix().T.astype(voxels.dtype)
        for mode, axis in enumerate(axes, 1)
        if axis.edge > 1
    }
    return kernels.contract_all(bricks, matrices)


def _rotated(axis: Axis, bricks: Array, mode: int) -> Axis:
    """The constant column stays as it is, so that a uniform brick costs one number."""
    if axis.edge < 3:
        return axis
    varying = Tensor(np.take(bricks, range(1, axis.edge), mode))
    if varying.energy() == 0:
        return axis
    factor = axis.factor.copy()
    factor[:, 1:] = np.rint(factor[:, 1:] @ varying.leading(mode, axis.edge - 1))
    return replace(axis, factor=factor)
