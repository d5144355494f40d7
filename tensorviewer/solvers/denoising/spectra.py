"""From the variances of cosine coefficients to a spectrum, and from that to the covariance of any brick.

A spectrum holds the powers from zero to half a cycle a voxel along two axes, and has a sum of one.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from tensorviewer.solvers.denoising.bases import cosines
from tensorviewer.solvers.kernels import Array

DIRECTIONS = 4
_ROUNDS = 40


def fitted(variances: Array) -> Array:
    """The spectrum that gives these variances. Richardson and Lucy's iteration keeps it positive."""
    response = reduce(np.kron, map(_response, variances.shape))
    spectrum = np.full(response.shape[1], 1 / response.shape[1])
    for _ in range(_ROUNDS):
        spectrum *= (variances.ravel() / (response @ spectrum)) @ response / variances.size
    return (spectrum / spectrum.sum()).reshape([2 * n for n in variances.shape])


def covariance(spectrum: Array, shape: Sequence[int]) -> Array:
    return _summed(spectrum, shape, np.cos)


def by_direction(spectrum: Array, shape: Sequence[int]) -> Array:
    """The covariances of the noise's parts along rows, columns and both diagonals. They sum to the whole."""
    angles = np.arctan2(*np.ix_(*map(_frequencies, spectrum.shape)))
    parts = []
    for direction in np.arange(DIRECTIONS) * np.pi / DIRECTIONS:
        rising, falling = _share(angles - direction) / 2, _share(-angles - direction) / 2
        even = _summed(spectrum * (rising + falling), shape, np.cos)
        parts.append(even - _summed(spectrum * (rising - falling), shape, np.sin))
    return np.array(parts)


def _share(angles: Array) -> Array:
    """A raised cosine, which falls to zero at the next direction."""
    distances = np.abs((angles + np.pi / 2) % np.pi - np.pi / 2)
    return np.cos(np.minimum(distances * DIRECTIONS, np.pi) / 2) ** 2


def _frequencies(count: int) -> Array:
    return np.pi * (np.arange(count) + 0.5) / count


def _phases(count: int, length: int) -> Array:
    """For each of `count` frequencies, the phase between each two of `length` voxels."""
    return np.multiply.outer(_frequencies(count), np.subtract.outer(np.arange(length), np.arange(length)))


def _response(length: int) -> Array:
    """The variance of each cosine coefficient under noise of each frequency."""
    return np.einsum(
        "ki,fij,kj->kf", cosines([length]), np.cos(_phases(2 * length, length)), cosines([length])
    )


def _summed(spectrum: Array, shape: Sequence[int], wave: np.ufunc) -> Array:
    first, second = map(wave, map(_phases, spectrum.shape, shape))
    blocks = np.tensordot(first, np.tensordot(spectrum, second, 1), (0, 0))
    return blocks.swapaxes(1, 2).reshape(shape[0] * shape[1], -1)
