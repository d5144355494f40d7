"""Telling the body from the air around it, and the values that it usually has."""

import numpy as np
from scipy import ndimage

from tensorviewer.arrays import Array
from tensorviewer.volumes import Volume

_BODY_HU = -500
SOFT_TISSUE = (350, 40)  # width and level, in HU


def usual_range(volume: Volume) -> tuple[float, float]:
    """The range without the rarest values, such as a PET's hot spots, judged from a few slices."""
    times, slices = (0,) * (len(volume.shape) - 3), volume.shape[-3]
    sample = [volume.read((*times, slices * sixth // 6))[::2, ::2] for sixth in range(1, 6)]
    lowest, highest = np.nan_to_num(np.percentile(sample, (0.1, 99.9)))
    return float(lowest), float(highest)


def default_window(volume: Volume, lowest: float, highest: float) -> tuple[float, float]:
    """The file's own, or else one for soft tissue, or else the one from `lowest` to `highest`."""
    if volume.window or volume.units == "HU":
        return volume.window or SOFT_TISSUE
    return highest - lowest or 1.0, (lowest + highest) / 2


def body_threshold(volume: Volume) -> float:
    """Below this a voxel may be air."""
    return _BODY_HU if volume.units == "HU" else float(np.dot((0.95, 0.05), usual_range(volume)))


def body_mask(image: Array, threshold: float) -> Array:
    """All but the air that reaches the edge of the image, so lungs and bowel gas count as body."""
    labels, _ = ndimage.label(np.pad(image < threshold, 1, constant_values=True))
    return labels[1:-1, 1:-1] != labels[0, 0]
