"""Structural similarity, as the textbooks have it and as a person sees it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from tensorviewer.arrays import Array, Voxels
from tensorviewer.progress import Progress, silent
from tensorviewer.runs.body import body_mask, body_threshold
from tensorviewer.volumes import Volume

_SIDE = 7  # of the square in which means and variances are taken
_SLICES = 32

Window = tuple[float, float]  # width and level


def ssim(first: Array, second: Array, span: float, where: Array | None = None) -> float:
    """That of Wang et al., with uniform weights, averaged `where` it is asked for."""
    x, y = first.astype(np.float64), second.astype(np.float64)
    inner = (slice(_SIDE // 2, -(_SIDE // 2)),) * 2
    mean_x, mean_y, squares, products = (
        ndimage.uniform_filter(each, _SIDE)[inner] for each in (x, y, x * x + y * y, x * y)
    )
    unbiased = _SIDE**2 / (_SIDE**2 - 1)
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    brightness = (2 * mean_x * mean_y + c1) / (mean_x**2 + mean_y**2 + c1)
    structure = (2 * unbiased * (products - mean_x * mean_y) + c2) / (
        unbiased * (squares - mean_x**2 - mean_y**2) + c2
    )
    similarity = brightness * structure
    chosen = similarity if where is None else similarity[where[inner]]
    return float(chosen.mean()) if chosen.size else math.nan


def _slices(
    original: Volume, rebuilt: Volume, progress: Progress, known: Voxels | None
) -> Iterator[tuple[Array, Array, Array]]:
    """Evenly spread ones, each with the voxels that count. The others are made equal."""
    if min(original.shape[-2:]) < _SIDE:
        return
    count = math.prod(original.shape[:-2])
    for at in np.unique(np.linspace(0, count - 1, _SLICES).round().astype(int)):
        progress(float(at / count))
        place = tuple(map(int, np.unravel_index(at, original.shape[:-2])))
        truth = original.read(place)
        counting = np.ones(truth.shape, bool) if known is None else np.asarray(known[place])
        yield truth, np.where(counting, rebuilt.read(place), truth), counting


def overall(
    original: Volume, rebuilt: Volume, span: float, progress: Progress = silent, known: Voxels | None = None
) -> float | None:
    """Air included, and over the whole `span` of values. None if no slice is large enough."""
    values = [ssim(x, y, span, where) for x, y, where in _slices(original, rebuilt, progress, known)]
    values = [each for each in values if not math.isnan(each)]
    return float(np.mean(values)) if values else None


def as_seen(
    original: Volume,
    rebuilt: Volume,
    window: Window,
    progress: Progress = silent,
    known: Voxels | None = None,
) -> float | None:
    """Of the grey shades that the window gives, in the body. Each voxel there has the same weight."""
    (width, level), threshold = window, body_threshold(original)
    total, count = 0.0, 0
    for truth, guess, counting in _slices(original, rebuilt, progress, known):
        where = body_mask(truth, threshold) & counting
        if weight := int(np.count_nonzero(where[(slice(_SIDE // 2, -(_SIDE // 2)),) * 2])):
            shades = [
                np.clip((each.astype(np.float64) - level) / width + 0.5, 0, 1) for each in (truth, guess)
            ]
            total, count = total + weight * ssim(shades[0], shades[1], 1.0, where), count + weight
    return total / count if count else None
