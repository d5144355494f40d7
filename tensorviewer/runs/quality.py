"""How far a reconstruction is from its original, and where."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tensorviewer.arrays import Array, ValueRange, Voxels
from tensorviewer.progress import Progress, silent
from tensorviewer.solvers.kernels import energy
from tensorviewer.volumes import Volume

_BODY_HU = -500
_SSIM_WINDOW = 7
_SSIM_SLICES = 32


@dataclass(frozen=True)
class Quality:
    rmse: float
    body_rmse: float | None  # None if nothing in the volume looks like a body
    max_error: float
    worst_voxel: tuple[int, ...]
    ssim: float | None  # None for slices smaller than its window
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


def usual_range(volume: Volume) -> tuple[float, float]:
    """The range without the rarest values, such as a PET's hot spots, judged from a few slices."""
    times, slices = (0,) * (len(volume.shape) - 3), volume.shape[-3]
    sample = [volume.read((*times, slices * sixth // 6))[::2, ::2] for sixth in range(1, 6)]
    lowest, highest = np.nan_to_num(np.percentile(sample, (0.1, 99.9)))
    return float(lowest), float(highest)


def norms(original: Volume, other: Volume, progress: Progress = silent) -> tuple[float, float, float]:
    """The HS norms of the original, of the other, and of their difference."""
    energies = np.zeros(3)
    for key in original.slab_keys(progress):
        truth, guess = original.read(key), other.read(key)
        energies += [energy(truth), energy(guess), energy(np.subtract(guess, truth, dtype=np.float64))]
    first, second, difference = np.sqrt(energies).tolist()
    return first, second, difference


def psnr(rmse: float, span: float) -> float:
    """In decibels, with the original's range of values as the peak."""
    return 20 * math.log10(span / rmse) if rmse > 0 and span > 0 else math.inf


def body_threshold(volume: Volume) -> float:
    """Below this a voxel may be air."""
    return _BODY_HU if volume.units == "HU" else float(np.dot((0.95, 0.05), usual_range(volume)))


def body_mask(image: Array, threshold: float) -> Array:
    """All but the air that reaches the edge of the image, so lungs and bowel gas count as body."""
    labels, _ = ndimage.label(np.pad(image < threshold, 1, constant_values=True))
    return labels[1:-1, 1:-1] != labels[0, 0]


def ssim(first: Array, second: Array, span: float, where: Array | None = None) -> float:
    """The structural similarity of Wang et al., with a uniform window, averaged `where` it is asked for."""
    x, y = first.astype(np.float64), second.astype(np.float64)
    inner = (slice(_SSIM_WINDOW // 2, -(_SSIM_WINDOW // 2)),) * 2
    mean_x, mean_y, squares, products = (
        ndimage.uniform_filter(each, _SSIM_WINDOW)[inner] for each in (x, y, x * x + y * y, x * y)
    )
    unbiased = _SSIM_WINDOW**2 / (_SSIM_WINDOW**2 - 1)
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    brightness = (2 * mean_x * mean_y + c1) / (mean_x**2 + mean_y**2 + c1)
    structure = (2 * unbiased * (products - mean_x * mean_y) + c2) / (
        unbiased * (squares - mean_x**2 - mean_y**2) + c2
    )
    similarity = brightness * structure
    chosen = similarity if where is None else similarity[where[inner]]
    return float(chosen.mean()) if chosen.size else math.nan


def measure(
    original: Volume, rebuilt: Volume, progress: Progress = silent, known: Voxels | None = None
) -> Quality:
    """Over all voxels, or those that are `known`. SSIM is the mean over up to 32 evenly spread slices."""
    lowest, highest = value_range(original, lambda _: progress(0.0))
    threshold = body_threshold(original)
    squared = np.zeros(original.shape[:-2])
    counts = np.full(squared.shape, math.prod(original.shape[-2:]))
    for_ssim = np.zeros(squared.shape, bool)
    for_ssim.flat[np.linspace(0, squared.size - 1, _SSIM_SLICES).round().astype(int)] = True
    body_sum, body_count, similarities = 0.0, 0, []
    worst: tuple[float, tuple[int, ...]] = (0.0, (0,) * len(original.shape))
    for key in original.slab_keys():
        *time, span = key
        assert isinstance(span, slice)
        for at, truth, guess in zip(
            range(span.start, span.stop), original.read(key), rebuilt.read(key), strict=True
        ):
            place = tuple(np.array([*time, at]).tolist())
            progress(int(np.ravel_multi_index(place, squared.shape)) / squared.size)
            body, counting = body_mask(truth, threshold), None
            if known is not None:
                counting = np.asarray(known[place])
                guess, body = np.where(counting, guess, truth), body & counting
                counts[place] = np.count_nonzero(counting)
            squares = np.square(np.subtract(guess, truth, dtype=np.float64))
            squared[place] = squares.sum()
            body_sum, body_count = body_sum + squares[body].sum(), body_count + int(np.count_nonzero(body))
            if squares.max() > worst[0]:
                worst = squares.max(), (*place, *map(int, np.unravel_index(squares.argmax(), squares.shape)))
            if for_ssim[place] and min(truth.shape) >= _SSIM_WINDOW:
                similarities.append(ssim(truth, guess, highest - lowest or 1.0, counting))
    similarities = [each for each in similarities if not math.isnan(each)]
    return Quality(
        rmse=math.sqrt(squared.sum() / counts.sum()),
        body_rmse=math.sqrt(body_sum / body_count) if body_count else None,
        max_error=math.sqrt(worst[0]),
        worst_voxel=worst[1],
        ssim=float(np.mean(similarities)) if similarities else None,
        slice_rmse=np.sqrt(squared / np.maximum(counts, 1)),
    )
