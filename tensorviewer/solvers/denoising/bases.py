"""The cosine basis of a brick, and applying it."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from tensorviewer.products import times_columns
from tensorviewer.solvers.kernels import Array


@cache
def _cosines(length: int) -> Array:
    basis = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return (basis / np.linalg.norm(basis, axis=1, keepdims=True)).astype(np.float32)


def cosines(shape: Sequence[int]) -> Array:
    """The orthonormal cosine basis of a brick, one vector in each row, the constant one first."""
    return reduce(np.kron, map(_cosines, shape))


def in_two_steps(across: Array, in_plane: Array, columns: Array) -> Array:
    """`kron(across, in_plane) @ columns`, at a fraction of its cost."""
    planes = times_columns(in_plane, columns.reshape(len(across), len(in_plane), -1))
    if len(across) > 1:
        planes = times_columns(across, planes.reshape(len(across), -1))
    return planes.reshape(columns.shape)
