"""Choosing the bricks of a volume, and learning their factors by a HOSVD of some of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tensorviewer.arrays import Array
from tensorviewer.codec.version1.bricks import BLEND, FACTOR_SCALE, OVERLAP, Axis, analyse_lines, extended
from tensorviewer.solvers import kernels

_SPACE_EDGES = (12, 13, 11, 14, 10)  # best first
_MIDDLE_EDGES = (8, 9, 10)
_SHALLOW_EDGES = ((6, 7), (4, 5, 3), (2, 1))
_TIME_EDGES = (4, 3, 5)
_COST_SCALE = 0.25  # of the step: entries below this cost next to nothing
_DEPTH_HANDICAP = 0.03  # the coder adapts better to small bricks than the cost shows
_AT_A_TIME = 32  # bricks of the sample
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


def _lapped_axis(length: int, choices: Sequence[int]) -> Axis:
    edge = _edge(length, choices)
    return _cosine_axis(length, edge, OVERLAP if length > edge else 0)


def learn_axes(voxels: Array, centre: float, rough_step: float) -> tuple[list[Axis], Array]:
    """The axes, and the cores of some bricks from all over the volume, along the last of five modes."""
    times, slices, rows, columns = voxels.shape
    axes = [
        _cosine_axis(times, _edge(times, _TIME_EDGES), 0),
        _cosine_axis(slices, 1, 0),
        _lapped_axis(rows, _SPACE_EDGES),
        _lapped_axis(columns, _SPACE_EDGES),
    ]
    axes[1] = _best_depth(voxels, centre, axes, rough_step)
    bricks = _sample(voxels, centre, axes)
    if len(bricks) >= _LEAST_BRICKS:
        for mode, axis in enumerate(list(axes), start=1):
            axes[mode - 1] = rotated = _rotated(axis, bricks, mode)
            if rotated is not axis:
                change = np.linalg.solve(rotated.factor, axis.factor).T
                bricks = kernels.contract(bricks, mode, change.astype(bricks.dtype))
    return axes, np.ascontiguousarray(np.moveaxis(bricks, 0, -1))


def _best_depth(voxels: Array, centre: float, axes: list[Axis], rough_step: float) -> Axis:
    """Deep bricks suit thin slices. Thick ones have little in common, and shallow bricks do far better."""
    slices = voxels.shape[1]
    candidates = [_lapped_axis(slices, _SPACE_EDGES), _lapped_axis(slices, _MIDDLE_EDGES)]
    candidates += [_cosine_axis(slices, _edge(slices, edges), 0) for edges in _SHALLOW_EDGES]
    tubes = _sample(voxels, centre, axes, whole_depth=True)
    lines = np.moveaxis(tubes, 2, 0).reshape(slices, -1) / (_COST_SCALE * rough_step)

    def cost(axis: Axis) -> float:
        """Grows as bits and squared error together do."""
        cores = analyse_lines(axis.analysis_matrix().astype(lines.dtype), lines[axis.sources()])
        return float(np.log1p(np.square(cores, out=cores), out=cores).sum() * axis.edge**_DEPTH_HANDICAP)

    return min(candidates, key=cost)


def _sample(voxels: Array, centre: float, axes: list[Axis], *, whole_depth: bool = False) -> Array:
    """The cores of evenly spread bricks, or of tubes through all slices, stacked along the first mode."""
    edges, grid = [axis.edge for axis in axes], [axis.count for axis in axes]
    widths = [axis.edge + 2 * axis.overlap for axis in axes]
    if whole_depth:
        edges[1], widths[1], grid[1] = voxels.shape[1], voxels.shape[1], 1
    lacking = [(0, max(0, width - length)) for width, length in zip(widths, voxels.shape, strict=True)]
    windows = sliding_window_view(np.pad(voxels, lacking, "symmetric") if np.any(lacking) else voxels, widths)
    total = math.prod(grid)
    count = min(total, max(8, _SAMPLE_ENTRIES // (2 if whole_depth else 1) // math.prod(edges)))
    chosen = (np.arange(count) + np.random.default_rng(0).random(count)) * total // count
    starts = tuple(
        np.clip(place * axis.edge - axis.overlap, 0, room - 1)
        for place, axis, room in zip(
            np.unravel_index(chosen.astype(int), grid), axes, windows.shape, strict=False
        )
    )
    matrices = {
        mode: axis.analysis_matrix().T.astype(voxels.dtype)
        for mode, axis in enumerate(axes, 1)
        if axis.edge > 1
    }
    parts = []
    for at in range(0, count, _AT_A_TIME):
        bricks = np.ascontiguousarray(windows[tuple(start[at : at + _AT_A_TIME] for start in starts)])
        parts.append(kernels.contract_all(bricks - centre, matrices))
    return np.concatenate(parts)


def _rotated(axis: Axis, bricks: Array, mode: int) -> Axis:
    """The constant column stays as it is, so that a uniform brick costs one number."""
    if axis.edge < 3:
        return axis
    varying = np.moveaxis(bricks, mode, 0)[1:].reshape(axis.edge - 1, -1)
    if not varying.any():
        return axis
    varying = varying / np.abs(varying).max()  # so that no square overflows or vanishes
    factor = axis.factor.copy()
    factor[:, 1:] = np.rint(factor[:, 1:] @ np.linalg.eigh(varying @ varying.T)[1][:, ::-1])
    return replace(axis, factor=factor)
