"""Slabs without loss, or within a tight bound: each voxel is an index on its image's lattice of values.

Scanners store whole numbers and a rescale, so the lattice is usually there to be found. What it misses,
down to the whole of an arbitrary float, is stored as a count of representable numbers.
"""

import math
import zlib
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec import pictures
from tensorviewer.codec.fields import Fields, sized
from tensorviewer.codec.rescales import NONE, find_scale
from tensorviewer.codec.values import LARGEST, Values

_PATIENCE = 4  # images without a lattice, after which the rest are taken to have none


def encode(voxels: Array, values: Values, bound: float) -> tuple[bytes, Array]:
    """The bytes, and the voxels that they stand for."""
    images = voxels.reshape(-1, *voxels.shape[-2:])
    if values.whole:
        images = images + 0  # no scanner means anything by a negative zero, and it would cost bits
    scales, coarse = _find_scales(images, values), _coarse_slopes(images, values, bound)
    is_coarse = scales[:, 0] < coarse
    scales[is_coarse, 0], scales[is_coarse, 1] = coarse[is_coarse], values.lowest
    slopes, intercepts = scales.T[..., None, None]
    indices = np.rint((images - intercepts) / np.where(slopes > 0, slopes, np.inf)).astype(np.int64)
    rebuilt = _on_lattice(indices, scales, values.dtype)
    misses = _ordinals(images) - _ordinals(rebuilt)
    if is_coarse.any():
        misses *= ~is_coarse[:, None, None] | (np.abs(rebuilt.astype(np.float64) - images) > bound)
    parts = [pictures.pack(each.reshape(-1, voxels.shape[-1])) for each in (indices, misses)]
    data = sized(zlib.compress(scales.astype("<f8").tobytes())) + b"".join(parts)
    return data, _moved(rebuilt, misses).reshape(voxels.shape)


def decode(fields: Fields, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    count = math.prod(shape[:2])
    scales = np.frombuffer(fields.inflated(16 * count), "<f8").reshape(count, 2)
    indices, misses = (pictures.unpack(fields, (count * shape[2], shape[3])) for _ in range(2))
    rebuilt = _on_lattice(indices.reshape(count, *shape[2:]), scales, dtype)
    return _moved(rebuilt.reshape(shape), misses.reshape(shape))


def _on_lattice(indices: Array, scales: Array, dtype: np.dtype[Any]) -> Array:
    doubles = indices * scales[:, :1, None]
    doubles += scales[:, 1:, None]
    return doubles.astype(dtype)


def _ordinals(numbers: Array) -> Array:
    """The bits of floats as integers that rise with them; applied to those, the bits again."""
    bits = numbers.view(f"i{numbers.itemsize}")
    return np.where(bits < 0, -bits | np.iinfo(bits.dtype).min, bits)


def _moved(numbers: Array, misses: Array) -> Array:
    if not misses.any():
        return numbers
    return _ordinals(_ordinals(numbers) + misses.astype(f"i{numbers.itemsize}")).view(numbers.dtype)


def _coarse_slopes(images: Array, values: Values, bound: float) -> Array:
    """For each image the widest that keeps the bound in spite of rounding, or 0."""
    if not (bound := min(bound, values.highest - values.lowest)):
        return np.zeros(len(images))
    spacings = np.spacing(np.abs(images).max(axis=(1, 2))).astype(np.float64)
    slopes = np.where(bound > 2 * spacings, 2 * (bound - spacings), 0)
    return np.where(spacings < 1, 2.0 * math.floor(bound) + 1, slopes) if values.whole else slopes


def _find_scales(images: Array, values: Values) -> Array:
    scales = np.zeros((len(images), 2))
    if values.largest > LARGEST:
        return scales
    if values.whole and values.highest - values.lowest < 1 << 16:
        present = np.flatnonzero(np.bincount((images - values.lowest).astype(np.uint16).ravel()))
        scales[:] = max(1, np.gcd.reduce(present)), values.lowest
        return scales
    failures = 0
    for at, image in enumerate(images):
        scales[at] = found = find_scale(image)
        failures = failures + 1 if found == NONE else 0
        if failures == _PATIENCE:
            break
    if not scales[:, 0].all():  # small images may hold too few values to show a lattice that they share
        shared = find_scale(images)
        if shared == NONE and values.whole and values.largest < 1 << 24:
            shared = (1.0, 0.0)
        scales[scales[:, 0] == 0] = shared
    return scales
