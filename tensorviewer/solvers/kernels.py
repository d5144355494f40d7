"""Products of arrays that are in memory, slab by slab and without unfolding copies.

For one mode, a C-ordered array is viewed as (before, mode, after). A slab of that view is small
enough to convert, and quick enough to multiply that cancelling feels prompt.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tensorviewer.progress import Progress, silent
from tensorviewer.threads import awaited

Array = NDArray[Any]
_Outcome = TypeVar("_Outcome")

SLAB_ENTRIES = 1 << 22
CACHE_ENTRIES = 1 << 18
_SLOW_DECOMPOSITION = 1200  # rows, from which one takes a third of a second
_DOT_LENGTH = 1024  # short enough that a float32 sum keeps seven digits


def _around(array: Array, mode: int) -> Array:
    """The view (before, mode, after)."""
    return array.reshape(math.prod(array.shape[:mode]), array.shape[mode], -1)


def _slabs(
    view: Array, progress: Progress, entries: int = SLAB_ENTRIES
) -> Iterator[tuple[slice, slice, slice]]:
    before, length, after = view.shape
    rows = max(1, entries // (length * after))
    columns = after if rows > 1 else 1 << max(1, entries // length).bit_length()
    for row in range(0, before, rows):
        for column in range(0, after, columns):
            progress((row + column / after) / before)
            yield slice(row, row + rows), slice(None), slice(column, column + columns)


def unfold(array: Array, mode: int) -> Array:
    """The matrix whose columns are the fibres of `mode`; a copy for an inner mode."""
    return _as_matrix(_around(array, mode))


def _as_matrix(view: Array) -> Array:
    if view.shape[2] == 1:
        return view[:, :, 0].T
    return view.transpose(1, 0, 2).reshape(view.shape[1], -1)


def contract(array: Array, mode: int, matrix: Array, progress: Progress = silent) -> Array:
    """Replace `mode`, of length n, by the r columns of the n x r `matrix`, in the matrix's type."""
    if not array.flags.c_contiguous and array.dtype == matrix.dtype and array.ndim > 1:
        if mode == array.ndim - 1:
            return array @ matrix
        return np.moveaxis(matrix.T @ np.moveaxis(array, mode, -2), -2, mode)
    source = _around(array, mode)
    product = np.empty((*array.shape[:mode], matrix.shape[1], *array.shape[mode + 1 :]), matrix.dtype)
    target = _around(product, mode)
    transposed = np.ascontiguousarray(matrix.T)
    for index in _slabs(source, progress):
        slab = source[index].astype(matrix.dtype, copy=False)
        if source.shape[2] == 1:
            np.matmul(slab[:, :, 0], transposed.T, out=target[index][:, :, 0])
        else:
            np.matmul(transposed, slab, out=target[index])
    return product


def contract_all(array: Array, matrices: dict[int, Array]) -> Array:
    """Contract several modes, those that shrink the array most going first."""
    for mode in sorted(matrices, key=lambda k: matrices[k].shape[1] / matrices[k].shape[0]):
        array = contract(array, mode, matrices[mode])
    return array


def cross_gram(array: Array, other: Array, mode: int, dtype: DTypeLike, progress: Progress = silent) -> Array:
    """One unfolding times the transpose of the other: slabs in `dtype`, their sum in float64."""
    left, right = _around(array, mode), _around(other, mode)
    total = np.zeros((left.shape[1], right.shape[1]))
    for index in _slabs(left, progress, SLAB_ENTRIES // 2):
        slab = _as_matrix(left[index]).astype(dtype, copy=False)
        # With the same array on both sides numpy does half the work.
        partner = slab if other is array else _as_matrix(right[index]).astype(dtype, copy=False)
        total += slab @ partner.T
    return total


def triangular_factor(array: Array, mode: int, progress: Progress = silent) -> Array:
    """R with R'R equal to the Gram matrix of `mode`, found without squaring anything."""
    view = _around(array, mode)
    factor: Any = np.empty((0, view.shape[1]))
    for index in _slabs(view, progress):
        stacked = np.vstack([factor, _as_matrix(view[index]).T])
        factor = patiently(partial(np.linalg.qr, mode="r"), stacked, progress)
    return factor


def slice_energies(array: Array, mode: int, progress: Progress = silent) -> Array:
    """The squared norm of each slice of `mode`."""
    view = _around(array, mode)
    total = np.zeros(view.shape[1])
    for index in _slabs(view, progress):
        total += np.einsum("ijk,ijk->j", view[index], view[index], dtype=np.float64)
    return total


def energy(array: Array) -> float:
    """The sum of squares, in float64 throughout."""
    flat = array.reshape(-1)
    pieces = (flat[at : at + CACHE_ENTRIES].astype(np.float64) for at in range(0, flat.size, CACHE_ENTRIES))
    return math.fsum(np.einsum("i,i", piece, piece) for piece in pieces)


def quick_energy(piece: Array) -> float:
    """The sum of squares, in short runs of the array's own precision."""
    flat = piece.reshape(-1)
    whole = flat.size - flat.size % _DOT_LENGTH
    rows, rest = flat[:whole].reshape(-1, _DOT_LENGTH), flat[whole:].astype(np.float64)
    return float(np.vecdot(rows, rows).sum(dtype=np.float64) + np.square(rest).sum())


def _bin(array: Array, mode: int, width: int) -> Array:
    """Sum each `width` neighbours along `mode`; the last bin takes what is left."""
    if width == 1:
        return array
    view = _around(array, mode)
    before, length, after = view.shape
    whole, ones = length - length % width, np.ones(width, array.dtype)
    if after == 1:
        # BLAS is slow on very short rows, so several bins are summed by each row of the product.
        group = math.gcd(whole // width, 4)
        summing = np.eye(group, dtype=array.dtype).repeat(width, axis=0)
        sums = (view[:, :whole].reshape(-1, group * width) @ summing).reshape(before, -1, 1)
    else:
        sums = ones @ view[:, :whole].reshape(before, whole // width, width, after)
    if whole < length:
        sums = np.concatenate([sums, view[:, whole:].sum(axis=1, keepdims=True)], axis=1)
    return sums.reshape(*array.shape[:mode], -1, *array.shape[mode + 1 :])


def survey(
    array: Array, bins: Sequence[int] | None, dtype: DTypeLike, progress: Progress = silent
) -> tuple[float, Array | None]:
    """In one read: the sum of squares and, given `bins`, the array summed over bins that wide."""
    first_bin = bins[0] if bins else 1
    step = first_bin * max(1, 2 * CACHE_ENTRIES // (array[0].size * first_bin))
    measure = quick_energy if array.size > SLAB_ENTRIES else energy
    total = 0.0
    coarse = (
        np.empty([-(-n // width) for n, width in zip(array.shape, bins, strict=True)], dtype)
        if bins
        else None
    )
    with np.errstate(over="ignore", invalid="ignore"):  # the caller judges a total that is not finite
        for at in range(0, len(array), step):
            progress(at / len(array))
            piece = array[at : at + step].astype(dtype, copy=False)
            total += measure(piece)
            if bins and coarse is not None:
                for mode, width in enumerate(bins):
                    piece = _bin(piece, mode, width)
                coarse[at // first_bin :][: len(piece)] = piece
    return total, coarse


def orthonormal(matrix: Array) -> Array:
    """An orthonormal basis, in float64, of the columns; it is completed where they are dependent."""
    return np.linalg.qr(matrix.astype(np.float64))[0]


def patiently(decompose: Callable[[Array], _Outcome], matrix: Array, progress: Progress) -> _Outcome:
    """LAPACK cannot be interrupted, so a long call gets a thread, which a cancel leaves behind."""
    if min(matrix.shape) < _SLOW_DECOMPOSITION:
        return decompose(matrix)
    pool = ThreadPoolExecutor(1)
    future = pool.submit(decompose, matrix)
    pool.shutdown(wait=False)
    return awaited(future, lambda: progress(0.0))


def eigenpairs(symmetric: Array, progress: Progress = silent) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors, largest first. numpy's routine releases the GIL; scipy's does not."""
    values, vectors = patiently(np.linalg.eigh, symmetric, progress)
    return values[::-1], np.ascontiguousarray(vectors[:, ::-1])
