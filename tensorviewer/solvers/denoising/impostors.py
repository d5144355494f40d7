"""Telling noise from what could be measured as noise: drawings, smooth waves and periodic patterns."""

import numpy as np
from scipy import fft

from tensorviewer.solvers.denoising.cells import SIDE, Cells, as_columns
from tensorviewer.solvers.kernels import Array

_GAUSSIAN = 4  # the kurtosis of a cell of noise is below this
_TRIED_CELLS = 1000
_EQUAL = 0.02  # deviations
_MOST_EQUAL = 0.2  # of the neighbours in a cell of noise, unless it is white: few counts are often equal
_SMOOTH, _WHITE = 0.05, 90  # the variance of fourth differences, over the cell's; white noise has 140
_LEAST_NOISY = 0.05  # of the cells

_FAR = range(6, 12)  # lags at which noise has lost its correlation, in all directions but a streak's
_PERIODIC = 0.1  # the median correlation at those lags
_MOST_PATTERN_KURTOSIS = 4.5


def is_noisy(cells: Cells, boxes: Array, constant: Array, cell: tuple[int, ...]) -> bool:
    """Whether a fair share of the cells that are not constant look like noise."""
    gaussian = np.flatnonzero(cells.usable & (cells.kurtosis < _GAUSSIAN))
    if not gaussian.size:
        return False
    tried = gaussian[:: 1 + len(gaussian) // _TRIED_CELLS]
    planes = as_columns(boxes, cell).reshape(-1, SIDE, SIDE, cells.usable.size)[..., tried]
    planes /= np.sqrt(cells.detail.ravel()[tried])
    # Neighbours are often equal in a drawing, and follow from each other in a smooth wave.
    equal = np.maximum(*(np.mean(np.abs(np.diff(planes, 1, k)) < _EQUAL, axis=(0, 1, 2)) for k in (1, 2)))
    rough = sum(np.mean(np.diff(planes, 4, k) ** 2, axis=(0, 1, 2)) for k in (1, 2))
    noisy = len(gaussian) * np.mean(rough > np.where(equal < _MOST_EQUAL, _SMOOTH, _WHITE))
    return bool(noisy > _LEAST_NOISY * np.sum(~as_columns(constant, cell).all(axis=0)))


def variance_under_pattern(boxes: Array) -> float | None:
    """If the boxes hold a periodic pattern, the variance of the white noise between its spectral lines.

    In a cell such a pattern looks like coloured noise. In a box it stays correlated over long lags.
    """
    planes = boxes[:, 0, 0].astype(np.float64)
    shape = planes.shape[1:]
    if min(shape) < 2 * _FAR.stop:
        return None
    slopes = np.stack([np.diff(planes, axis=1)[:, :, 1:], np.diff(planes, axis=2)[:, 1:]])
    slopes -= slopes.mean(axis=(2, 3), keepdims=True)
    slopes /= np.sqrt(np.mean(slopes**2, axis=(0, 2, 3), keepdims=True)) + 1e-30
    # A long edge is correlated too, but its slopes lie in few voxels.
    filled = np.mean(np.square(slopes**2), axis=(0, 2, 3)) < _MOST_PATTERN_KURTOSIS
    if filled.mean() < 0.75:
        return None
    padded = [n + _FAR.stop for n in shape]
    sums = fft.irfft2(np.sum(np.abs(fft.rfft2(slopes[:, filled], padded)) ** 2, axis=(0, 1)), padded)
    rows, columns = np.ix_(np.arange(_FAR.stop), np.arange(1 - _FAR.stop, _FAR.stop))
    covariances = sums[rows, columns] / ((shape[0] - 1 - rows) * (shape[1] - 1 - np.abs(columns)))
    far = np.maximum(rows, np.abs(columns)) >= _FAR.start
    if np.median(np.abs(covariances[far])) <= _PERIODIC * covariances[0, _FAR.stop - 1]:
        return None
    window = np.outer(*map(np.hanning, shape))
    powers = np.abs(fft.fft2((planes - planes.mean(axis=(1, 2), keepdims=True)) * window)) ** 2
    return float(np.median(powers.mean(axis=0)) / np.sum(window**2))
