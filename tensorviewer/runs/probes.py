"""Figures for a region or a line that a person has drawn on a slice."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tensorviewer.arrays import Array


@dataclass(frozen=True)
class RegionFigures:
    means: list[float]  # one for each image
    deviations: list[float]
    rmse: float | None  # between the two, if there are two


def rmse(first: Array, second: Array) -> float:
    return math.sqrt(np.mean(np.subtract(first, second, dtype=np.float64) ** 2))


def region(images: list[Array], box: tuple[slice, ...]) -> RegionFigures:
    parts = [image[box].astype(np.float64) for image in images]
    error = rmse(*parts) if len(parts) == 2 else None
    return RegionFigures([float(part.mean()) for part in parts], [float(part.std()) for part in parts], error)


def profile(image: Array, indices: Array) -> Array:
    """Linearly interpolated values at fractional (row, column) indices, one pair in each row."""
    return ndimage.map_coordinates(image, indices.T, np.float64, order=1, mode="nearest")
