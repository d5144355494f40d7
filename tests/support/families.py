"""Seeded kinds of data on which a shortcut that suits chest CT could go wrong."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tests.support.tensors import expand

CUBE = (128, 132, 126)  # just above the size at which the start's shortcuts begin


def smooth(rng, shape, detail=8):
    factors = [gaussian_filter1d(rng.standard_normal((n, detail)), n / 16, axis=0) for n in shape]
    field = expand(rng.standard_normal((detail,) * len(shape)), factors)
    return (field / field.std()).astype(np.float32)


def chequer(shape):
    return (1 - 2 * (sum(np.ix_(*map(np.arange, shape))) % 2)).astype(np.float32)


def noise(rng, shape):
    return rng.standard_normal(shape, np.float32)


def separate_objects(rng, shape=CUBE):
    tensor = np.zeros(shape, np.float32)
    for _ in range(rng.integers(3, 20)):
        sides = rng.integers(2, np.maximum(3, np.array(shape) // 6))
        corner = rng.integers(0, shape - sides + 1)
        tensor[tuple(map(slice, corner, corner + sides))] += rng.uniform(200, 1000)
    return tensor


def sparse(rng):
    tensor, count = np.zeros(CUBE, np.float32), rng.choice([6, 30, 300])
    tensor.flat[rng.integers(0, tensor.size, count)] = rng.uniform(100, 1000, count)
    return tensor


def offset(rng):
    return np.rint(30000 + 100 * (smooth(rng, CUBE) > 0) + 10 * noise(rng, CUBE)).astype(np.uint16)


def periodic(rng):
    phase = sum(index * rng.uniform(0, np.pi) for index in np.ix_(*map(np.arange, CUBE)))
    return 100 * smooth(rng, CUBE) + 40 * chequer(CUBE) + 30 * np.cos(phase, dtype=np.float32)


def thin(rng):
    shape = (2, 1000, 1100)
    return 100 * smooth(rng, shape) + separate_objects(rng, shape) + 5 * noise(rng, shape)


def four_axes(rng):
    shape = (6, 70, 72, 74)
    return 20 * smooth(rng, shape, detail=5) + separate_objects(rng, shape) + noise(rng, shape)


FAMILIES = {each.__name__: each for each in (separate_objects, sparse, offset, periodic, thin, four_axes)}


def cubes(values, side=128):
    """Along the diagonal, so the multilinear rank is their number."""
    tensor, pitch = np.zeros((side,) * 3, np.float32), side // len(values)
    for at, value in enumerate(values):
        tensor[(slice(at * pitch, at * pitch + pitch // 3),) * 3] = value
    return tensor
