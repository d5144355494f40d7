import numpy as np
from scipy import ndimage

from tensorviewer import archive, volumes


def smooth(shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape)
    return 1000 * ndimage.gaussian_filter(noise, 1) + 20 * noise


def compressed(data, **goal):
    """The result, and the voxels that it decodes to."""
    result = archive.compress(volumes.Volume(data), **goal)
    return result, result.decode().data


def worst(first, second):
    return np.abs(np.subtract(first, second, dtype=np.float64)).max()
