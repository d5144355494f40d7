"""How far a reconstruction is from its original, and where."""

import math
from dataclasses import dataclass

import numpy as np

from tensorviewer.arrays import Array, ValueRange, Voxels
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.runs import similarity
from tensorviewer.runs.body import body_mask, body_threshold
from tensorviewer.solvers.kernels import energy
from tensorviewer.volumes import Volume


@dataclass(frozen=True)
class Quality:
    rmse: float
    body_rmse: float | None  # None if nothing in the volume looks like a body
    max_error: float
    worst_voxel: tuple[int, ...]
    ssim: float | None  # as in `similarity.overall`
    span: float  # from the original's lowest value to its highest
    slice_rmse: Array  # shaped like the volume without its rows and columns


def value_range(volume: Volume, progress: Progress = silent) -> tuple[float, float]:
    """The lowest and highest voxel. Of a volume on disk, only three slices are asked."""
    if volume.is_lazy:
        times, slices = (0,) * (len(volume.shape) - 3), volume.shape[-3]
        slabs = (volume.read((*times, slices * quarter // 4)) for quarter in (1, 2, 3))
    else:
        slabs = (volume.read(key) for key in volume.slab_keys(progress))
    values = ValueRange.of(slabs, test_whole=False)
    return float(np.nan_to_num(values.lowest)), float(np.nan_to_num(values.highest))


def norms(
    original: Volume, other: Volume, progress: Progress = silent, known: Voxels | None = None
) -> tuple[float, float, float]:
    """The HS norms of the original, of the other, and of their difference."""
    energies = np.zeros(3)
    for key in original.slab_keys(progress):
        truth, guess = original.read(key), other.read(key)
        if known is not None:
            counting = np.asarray(known[key])
            truth, guess = truth * counting, guess * counting
        energies += [energy(truth), energy(guess), energy(np.subtract(guess, truth, dtype=np.float64))]
    first, second, difference = np.sqrt(energies).tolist()
    return first, second, difference


def psnr(rmse: float, span: float) -> float:
    """In decibels, with the original's range of values as the peak."""
    return 20 * math.log10(span / rmse) if rmse > 0 and span > 0 else math.inf


def measure(
    original: Volume, rebuilt: Volume, progress: Progress = silent, known: Voxels | None = None
) -> Quality:
    """Over all voxels, or those that are `known`."""
    lowest, highest = math.inf, -math.inf
    threshold = body_threshold(original)
    squared = np.zeros(original.shape[:-2])
    counts = np.full(squared.shape, math.prod(original.shape[-2:]))
    body_sum, body_count = 0.0, 0
    worst: tuple[float, tuple[int, ...]] = (0.0, (0,) * len(original.shape))
    for key in original.slab_keys():
        *time, span = key
        assert isinstance(span, slice)
        slab, counted = original.read(key), None if known is None else np.asarray(known[key])
        lowest, highest = min(lowest, float(slab.min())), max(highest, float(slab.max()))
        for at, truth, guess in zip(range(span.start, span.stop), slab, rebuilt.read(key), strict=True):
            place = tuple(np.array([*time, at]).tolist())
            progress(0.85 * int(np.ravel_multi_index(place, squared.shape)) / squared.size)
            body = body_mask(truth, threshold)
            if counted is not None:
                counting = counted[at - span.start]
                guess, body = np.where(counting, guess, truth), body & counting
                counts[place] = np.count_nonzero(counting)
            squares = np.square(np.subtract(guess, truth, dtype=np.float64))
            squared[place] = squares.sum()
            body_sum, body_count = body_sum + squares[body].sum(), body_count + int(np.count_nonzero(body))
            if squares.max() > worst[0]:
                worst = squares.max(), (*place, *map(int, np.unravel_index(squares.argmax(), squares.shape)))
    return Quality(
        rmse=math.sqrt(squared.sum() / max(counts.sum(), 1)),
        body_rmse=math.sqrt(body_sum / body_count) if body_count else None,
        max_error=math.sqrt(worst[0]),
        worst_voxel=worst[1],
        ssim=similarity.overall(
            original, rebuilt, highest - lowest or 1.0, portion(progress, 0.85, 1), known
        ),
        span=highest - lowest,
        slice_rmse=np.sqrt(squared / np.maximum(counts, 1)),
    )
