"""Low-rank models. Each rebuilds any box of entries from its factors, so none needs the dense array."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tensorviewer.products import matmul_alone
from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array

Span = slice  # the built-in, which the method `slice` hides inside the classes


class Model(ABC):
    """An approximation. Index it like an array, with integers, slices and an ellipsis."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of the tensor that it approximates."""

    @property
    @abstractmethod
    def parts(self) -> list[Array]:
        """The arrays that it stores."""

    @abstractmethod
    def block(self, spans: Sequence[Span]) -> Array:
        """A new array of the entries within one span for each mode."""

    @property
    def slab_axis(self) -> int:
        """The axis along which rebuilding slab by slab repeats the least work."""
        return 0

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.parts[0].dtype

    @property
    def stored_numbers(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)

    def __getitem__(self, key: Any) -> Array:
        keys = list(key) if isinstance(key, tuple) else [key]
        rest = keys.index(...) if ... in keys else len(keys)
        keys[rest : rest + 1] = [slice(None)] * (len(self.shape) - len(keys) + (... in keys))
        spans = []
        for one, length in zip(keys, self.shape, strict=True):
            if not isinstance(one, slice) and not -length <= one < length:
                raise IndexError(f"index {one} is outside an axis of length {length}")
            spans.append(one if isinstance(one, slice) else slice(one % length, one % length + 1))
        return self.block(spans)[tuple(slice(None) if isinstance(one, slice) else 0 for one in keys)]

    def slice(self, axis: int, index: int) -> Array:
        """One slice of the reconstruction."""
        return self[(*[slice(None)] * range(len(self.shape))[axis], index)]

    def to_array(self) -> Array:
        """The whole reconstruction."""
        return np.ascontiguousarray(self[:])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("A model has no array to share; its entries have to be rebuilt.")
        return np.asarray(self.to_array(), dtype)


@dataclass(frozen=True, eq=False)
class TuckerModel(Model):
    """A core, and for each mode a factor with one row for each index and one column for each rank."""

    core: Array
    factors: list[Array]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor) for factor in self.factors)

    @property
    def parts(self) -> list[Array]:
        return [self.core, *self.factors]

    @cached_property
    def left_alone(self) -> list[int]:
        """The modes whose factor is the identity."""
        return [mode for mode, factor in enumerate(self.factors) if _is_identity(factor)]

    def block(self, spans: Sequence[Span]) -> Array:
        rows = [factor[span] for factor, span in zip(self.factors, spans, strict=True)]
        if any(len(chosen) == 0 for chosen in rows):
            return np.empty([len(chosen) for chosen in rows], self.dtype)
        alone = self.left_alone
        core = self.core[tuple(span if mode in alone else slice(None) for mode, span in enumerate(spans))]
        matrices = {mode: chosen.T for mode, chosen in enumerate(rows) if mode not in alone}
        shown = [mode for mode, chosen in enumerate(rows) if len(chosen) > 1]
        if len(shown) != 2:
            return kernels.contract_all(core, matrices) if matrices else core.copy()
        # One image, as a viewer asks for while a solver may be running: no BLAS threads are used.
        for mode in reversed(range(len(rows))):
            if mode not in shown:
                axes = list(range(core.ndim))
                weights = np.ones(1, self.dtype) if mode in alone else rows[mode][0]
                core = np.einsum(core, axes, weights, [mode], axes[:mode] + axes[mode + 1 :])
        image = core.copy() if shown[0] in alone else matmul_alone(rows[shown[0]], core)
        image = image if shown[1] in alone else matmul_alone(image, matrices[shown[1]])
        return image.reshape([len(chosen) for chosen in rows])


def _is_identity(factor: Array) -> bool:
    rows, columns = factor.shape
    return rows == columns and bool((factor.diagonal() == 1).all()) and np.count_nonzero(factor) == rows


@dataclass(frozen=True, eq=False)
class MatrixModel(Model):
    """A rank-k unfolding: `left` (n x k) times `right`, which has k slices along `mode`."""

    left: Array
    right: Array
    mode: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.right.shape[: self.mode], len(self.left), *self.right.shape[self.mode + 1 :])

    @property
    def parts(self) -> list[Array]:
        return [self.left, self.right]

    def block(self, spans: Sequence[Span]) -> Array:
        others = tuple(slice(None) if mode == self.mode else span for mode, span in enumerate(spans))
        return kernels.contract(self.right[others], self.mode, self.left[spans[self.mode]].T)


@dataclass(frozen=True, eq=False)
class SkeletonModel(Model):
    """The nested CUR form: a sum of terms `head[a] (x) tail[a]`, where each tail is a rank-k matrix.

    A head is a vector for order 3. For order 4 it is a mixture, by `link`, of rank-k matrices.
    `modes` lists the tensor's modes in the order head, tail.
    """

    head: tuple[Array, ...]
    link: Array | None
    tail: tuple[Array, Array]
    modes: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        nested = [self.head[0].shape[1], *(part.shape[2] for part in self.head[1:])]
        nested += [self.tail[0].shape[1], self.tail[1].shape[2]]
        return tuple(nested[self.modes.index(mode)] for mode in range(len(nested)))

    @property
    def parts(self) -> list[Array]:
        return [*self.head, *self.tail, *([] if self.link is None else [self.link])]

    @property
    def slab_axis(self) -> int:
        return self.modes[-2]

    def block(self, spans: Sequence[Span]) -> Array:
        nested = [spans[mode] for mode in self.modes]
        head = self.head[0][:, nested[0]]
        if self.link is not None:
            head = kernels.contract(head @ self.head[1][:, :, nested[1]], 0, self.link)
        weights = head.reshape(len(head), -1)
        columns, rows = self.tail[0][:, nested[-2]], self.tail[1][:, :, nested[-1]]
        result = np.empty((weights.shape[1], columns.shape[1], rows.shape[2]), self.dtype)
        if len(result) == 1:  # one product, and the matrices of the tail are never formed
            result[0] = np.tensordot(columns * weights[:, :, None], rows, ([0, 2], [0, 1]))
        else:
            step = max(1, kernels.SLAB_ENTRIES // rows[:, 0].size)
            for at in range(0, columns.shape[1], step):
                result[:, at : at + step] = kernels.contract(columns[:, at : at + step] @ rows, 0, weights)
        return result.reshape(*head.shape[1:], *result.shape[1:]).transpose(np.argsort(self.modes))
