"""Matrix products in pieces so small that OpenBLAS does each on the calling thread.

Its own threads would fight with ours, or keep the window waiting while a solver holds them.
"""

import numpy as np

from tensorviewer.arrays import Array

SMALL_PRODUCT = 1 << 18  # multiplications


def _group(matrix: Array) -> int:
    fitting = max(1, SMALL_PRODUCT // matrix.size)
    return fitting - fitting % 16 if fitting > 16 else fitting


def rows_times(array: Array, matrix: Array) -> Array:
    """`array @ matrix`."""
    rows = array.reshape(-1, array.shape[-1])
    group = _group(matrix)
    whole = len(rows) - len(rows) % group
    product = np.empty((len(rows), matrix.shape[1]), np.result_type(rows, matrix))
    grouped = product[:whole].reshape(-1, group, matrix.shape[1])
    np.matmul(rows[:whole].reshape(-1, group, len(matrix)), matrix, out=grouped)
    np.matmul(rows[whole:], matrix, out=product[whole:])
    return product.reshape(*array.shape[:-1], matrix.shape[1])


def times_columns(matrix: Array, columns: Array) -> Array:
    """`matrix @ columns`. `columns` may be a stack of matrices."""
    group, count = _group(matrix), columns.shape[-1]
    whole = count - count % group
    product = np.empty((*columns.shape[:-2], len(matrix), count), columns.dtype)

    def grouped(array: Array) -> Array:
        return array[..., :whole].reshape(*array.shape[:-1], -1, group).swapaxes(-3, -2)

    np.matmul(matrix, grouped(columns), out=grouped(product))
    np.matmul(matrix, columns[..., whole:], out=product[..., whole:])
    return product


def matmul_alone(left: Array, right: Array) -> Array:
    """`left @ right` where `right` is large too, in tiles."""
    columns = min(right.shape[1], 64)
    rows = max(1, min(len(left), SMALL_PRODUCT // (columns * len(right))))
    tall = np.zeros((-(-len(left) // rows) * rows, len(right)), left.dtype)
    tall[: len(left)] = left
    product = np.empty((len(tall), right.shape[1]), left.dtype)
    for at in range(0, right.shape[1], columns):
        part = np.ascontiguousarray(right[:, at : at + columns])
        np.matmul(
            tall.reshape(-1, rows, len(right)),
            part,
            out=product[:, at : at + columns].reshape(-1, rows, part.shape[1]),
        )
    return product[: len(left)]
