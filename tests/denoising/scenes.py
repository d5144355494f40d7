"""Small scenes whose truth is known, and noise of a known spectrum."""

import numpy as np
from scipy import ndimage


def scene(shape=(12, 48, 48)):
    """Two tissues and a rod, with blurred edges, in about Hounsfield units."""
    *others, y, x = np.ix_(*(np.linspace(-1, 1, n) for n in shape))
    z = others[-1] if others else 0
    image = 200.0 * ((x + 0.1 * z) ** 2 + y**2 < 0.4) + 400.0 * (np.hypot(x - 0.2, y - 0.1 * z) < 0.15)
    return ndimage.gaussian_filter(np.broadcast_to(image, shape), 0.7, axes=(-2, -1))


def noise(shape, deviation=30.0, blur=0.0, seed=0):
    """Gaussian noise, blurred by one width or by one for each axis."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), blur, mode="wrap")
    return deviation * values / values.std()


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))
