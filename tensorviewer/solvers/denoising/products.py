"""Products of many bricks with a small matrix, and the cosine basis."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np

from tensorviewer.solvers.kernels import Array

# OpenBLAS does a product this small on the calling thread. Our own threads already fill the cores.
_SINGLE_THREAD_PRODUCTS = 1 << 18


def _group(matrix: Array) -> int:
    fitting = max(1, _SINGLE_THREAD_PRODUCTS // matrix.size)
    return fitting - fitting % 16 if fitting > 16 else fitting


def rows_times(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, on this thread alone."""
    group = _group(matrix)
    whole = len(rows) - len(rows) % group
    product = np.empty((len(rows), matrix.shape[1]), rows.dtype)
    grouped = product[:whole].reshape(-1, group, matrix.shape[1])
    np.matmul(rows[:whole].reshape(-1, group, len(matrix)), matrix, out=grouped)
    np.matmul(rows[whole:], matrix, out=product[whole:])
    return product


def times_columns(matrix: Array, columns: Array) -> Array:
    """`matrix @ columns`, on this thread alone. `columns` may be a stack of matrices."""
    group, count = _group(matrix), columns.shape[-1]
    whole = count - count % group
    product = np.empty((*columns.shape[:-2], len(matrix), count), columns.dtype)

    def grouped(array: Array) -> Array:
        return array[..., :whole].reshape(*array.shape[:-1], -1, group).swapaxes(-3, -2)

    np.matmul(matrix, grouped(columns), out=grouped(product))
    np.matmul(matrix, columns[..., whole:], out=product[..., whole:])
    return product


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
