"""Finding the rescale that turned a scanner's whole numbers into an image's values."""

import math

import numpy as np

from tensorviewer.arrays import Array

Scale = tuple[float, float]  # slope and intercept
NONE = (0.0, 0.0)
_MOST_INDICES = 1 << 22
_MOST_STEPS = 16
_LEAST_SLOPE = 1e-30


def find_scale(image: Array) -> Scale:
    """The lattice that the values lie on, but for rounding, or NONE."""
    distinct = np.unique(image)
    points = distinct.astype(np.float64)
    if len(points) == 1:
        return (1.0, float(points[0]))
    spacings = np.abs(np.spacing(distinct)).astype(np.float64)
    finest = max(4 * spacings.max(), (points[-1] - points[0]) / _MOST_INDICES, _LEAST_SLOPE)
    if (found := _indices(points, finest)) is None:
        return NONE
    slope, indices = found
    weights = 1 / spacings.clip(np.spacing(distinct.dtype.type(slope)))
    fitted = np.polynomial.polynomial.polyfit(indices, points, 1, w=weights / weights.max())
    candidates = [(slope, points[0]), (fitted[1], fitted[0])]
    # Most lattices pass through zero. Then each value confines the slope, and it can be had exactly.
    through_zero = np.rint(points / slope)
    if (used := through_zero != 0).any():
        slopes, margins = points[used] / through_zero[used], spacings[used] / 2 / np.abs(through_zero[used])
        candidates += [
            (((slopes - margins).max() + (slopes + margins).min()) / 2, 0.0),
            (np.median(slopes), 0.0),
        ]

    def missed(scale: Scale) -> int:
        on_lattice = np.rint((points - scale[1]) / scale[0]) * scale[0] + scale[1]
        return int(np.count_nonzero(on_lattice.astype(distinct.dtype) != distinct))

    return min(candidates, key=missed)


def _indices(points: Array, finest: float) -> tuple[float, Array] | None:
    """A rough slope, and each point's index under it."""
    gaps = np.diff(points)
    for steps in range(1, _MOST_STEPS + 1):  # among few values, even the nearest two are some steps apart
        if (slope := float(gaps.min()) / steps) < finest:
            break
        for longest in (
            1.5,
            4,
            16,
            64,
            256,
            math.inf,
        ):  # short gaps tell the slope well enough to count longer
            short = gaps[gaps <= longest * steps * slope]
            slope = short.sum() / np.rint(short / slope).sum()
        indices = np.r_[0, np.rint(gaps / slope).cumsum()]
        if np.abs(points[0] + indices * slope - points).max() <= 0.1 * slope:
            return slope, indices
    return None
