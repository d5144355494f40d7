"""The noise of a low-dose CT scan, to add to a volume whose truth is known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from tensorviewer.progress import Progress, silent

_AIR, _LOWEST = -1000.0, -1024.0
_CUTOFF = 0.35  # cycles a pixel, of the reconstruction kernel
_OVERLAP = 0.15  # each neighbouring slice's share of a slice's noise
_IN_AIR = 0.6  # of the deviation in the depth of the body


def with_noise(
    data: NDArray[Any], deviation: float = 60.0, *, seed: int = 0, progress: Progress = silent
) -> NDArray[np.float32]:
    """A copy of a (slice, row, column) array in Hounsfield units, with noise of `deviation` in soft tissue.

    The noise has the ramp spectrum of filtered back-projection, is shared a little between slices, and grows
    with the tissue around a voxel. Values are rounded and clipped as a scanner stores them.
    """
    rng, plane = np.random.default_rng(seed), data.shape[1:]
    frequencies = np.hypot(fft.fftfreq(plane[0])[:, None], fft.fftfreq(plane[1]))
    amplitude = np.sqrt(frequencies) * np.exp(-((frequencies / _CUTOFF) ** 2)) + 0.02
    amplitude /= np.sqrt(np.mean(amplitude**2) * (1 + 2 * _OVERLAP**2))
    amplitude = amplitude[:, : plane[1] // 2 + 1].astype(np.float32)

    noisy = np.empty(data.shape, np.float32)
    before, here = rng.standard_normal((2, *plane), np.float32)
    for index, image in enumerate(data):
        progress(index / len(data))
        after = rng.standard_normal(plane, np.float32)
        noise = fft.irfft2(fft.rfft2(here + _OVERLAP * (before + after)) * amplitude, plane)
        tissue = np.clip(1 - image.astype(np.float32) / _AIR, 0, 1)
        for _ in range(2):
            tissue = ndimage.uniform_filter(tissue, [max(1, n // 6) for n in plane])
        noise *= deviation * (_IN_AIR + (1 - _IN_AIR) * tissue)
        noisy[index] = np.rint(np.maximum(image + noise, _LOWEST))
        before, here = here, after
    return noisy
