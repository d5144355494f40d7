"""Everything a method may ask of a tensor. No other code in the solvers reads the full array."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tensorviewer.progress import Progress, silent
from tensorviewer.solvers import kernels
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import Model

# Sums of squares that float32 holds with room to spare, also for the small eigenvalues.
_SINGLE_ENERGY_RANGE = (1e-18, 1e30)
# Below this fraction of its largest eigenvalue, a Gram matrix has lost its eigenvectors to rounding.
_GRAM_RESOLUTION = {4: 1e-6, 8: 1e-10}


class Tensor:
    """An array in memory, the precision to work in, and whom to tell of progress."""

    can_reread = True  # whether another read is a fair price for directions with almost no energy

    def __init__(self, array: Any, progress: Progress = silent) -> None:
        self._array = array
        self.progress = progress
        self.shape: tuple[int, ...] = tuple(array.shape)
        is_double = array.dtype.kind == "f" and array.dtype.itemsize >= 8
        self.dtype: np.dtype[Any] = np.dtype(np.float64 if is_double else np.float32)
        self._energy: float | None = None

    @property
    def order(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rounding(self) -> float:
        """The relative noise in a computed HS norm."""
        return 4 * float(np.finfo(self.dtype).eps)

    def dense(self) -> Array:
        """All entries at once: for tensors that are known to be small."""
        return np.asarray(self._array, self.dtype)

    def energy(self) -> float:
        """The squared HS norm. Finding it also checks the entries."""
        if self._energy is None:
            self._checked_survey(None)
        assert self._energy is not None
        return self._energy

    def small_energy(self) -> float:
        """The squared HS norm of a core, summed in float64 throughout."""
        if self._energy is None:
            self._energy = kernels.energy(self.dense())
        return self._energy

    def coarsened(self, bins: Sequence[int]) -> Tensor:
        """Sums over bins of neighbouring entries. The same read finds the energy."""
        return Tensor(self._checked_survey(bins), self.progress)

    def _survey(self, bins: Sequence[int] | None) -> tuple[float, Array | None]:
        return kernels.survey(self._array, bins, self.dtype, self.progress)

    def _checked_survey(self, bins: Sequence[int] | None) -> Array | None:
        total, coarse = self._survey(bins)
        lowest, highest = _SINGLE_ENERGY_RANGE
        if self.dtype == np.float32 and not lowest < total < highest:
            self.dtype = np.dtype(np.float64)
            total, coarse = self._survey(bins)
        if math.isnan(total):
            raise SolverError("The data holds NaN values. Replace them before approximating it.")
        if total > 1e290:
            raise SolverError("The data holds infinite values, or values too large to square.")
        self._energy = total
        return coarse

    def shrinkage(self, mode: int, rank: int) -> float:
        """The fraction of the data that is left to handle once `mode` is contracted to `rank`."""
        return rank / self.shape[mode]

    def contract(self, mode: int, matrix: Array) -> Tensor:
        """The mode product with the transpose of the n x r `matrix`."""
        product = kernels.contract(self._array, mode, matrix.astype(self.dtype, copy=False), self.progress)
        return Tensor(product, self.progress)

    def gram(self, mode: int, *, precise: bool = False) -> Array:
        """The unfolding times its transpose."""
        dtype = np.float64 if precise else self.dtype
        return kernels.cross_gram(self._array, self._array, mode, dtype, self.progress)

    def grams(self, modes: Sequence[int]) -> dict[int, Array]:
        """The Gram matrices of several modes, in as few reads as can be."""
        return {mode: self.gram(mode) for mode in modes}

    def cross_gram(self, other: Tensor, mode: int) -> Array:
        """The unfolding times the transpose of the unfolding of `other`."""
        return kernels.cross_gram(self._array, other._array, mode, self.dtype, self.progress)

    def slice_energies(self, mode: int) -> Array:
        return kernels.slice_energies(self._array, mode, self.progress)

    def is_tall(self, mode: int) -> bool:
        """Whether the unfolding has more rows than columns."""
        return self.shape[mode] ** 2 > self.size

    def leading(self, mode: int, rank: int, gram: Array | None = None) -> Array:
        """The first `rank` left singular vectors of the unfolding. Pass `gram` if it is known."""
        if gram is None and self.is_tall(mode):
            return self._leading_of_tall(mode, rank)
        gram = self.gram(mode) if gram is None else gram
        values, vectors = kernels.eigenpairs(gram)
        resolved = values[rank - 1] >= values[0] * _GRAM_RESOLUTION[self.dtype.itemsize]
        if not resolved and rank < self.shape[mode] and self.can_reread:
            vectors = self._precise_vectors(mode)
        return vectors[:, :rank].astype(self.dtype)

    def _precise_vectors(self, mode: int) -> Array:
        if self.dtype == np.float32:
            return kernels.eigenpairs(self.gram(mode, precise=True))[1]
        return np.linalg.svd(kernels.triangular_factor(self._array, mode, self.progress))[2].T

    def _leading_of_tall(self, mode: int, rank: int) -> Array:
        matrix = kernels.unfold(self.dense(), mode)
        found = min(rank, matrix.shape[1])
        columns = np.zeros((len(matrix), rank))
        columns[:, :found] = matrix @ Tensor(np.ascontiguousarray(matrix), self.progress).leading(1, found)
        return kernels.orthonormal(columns).astype(self.dtype)

    def take(self, indices: Sequence[Array | None]) -> Array:
        """The entries on a grid: for each mode some indices, or None for all."""
        grid = [
            np.arange(n) if chosen is None else chosen for n, chosen in zip(self.shape, indices, strict=True)
        ]
        self.progress(0.0)
        return np.asarray(self._array[np.ix_(*grid)], self.dtype)

    def slices(self, mode: int, indices: Array) -> Tensor:
        """Rows of the unfolding, kept in the tensor's layout."""
        return Tensor(np.take(self._array, indices, mode).astype(self.dtype, copy=False), self.progress)

    def fibre_positions(self, mode: int, columns: Array) -> tuple[Array, ...]:
        """The indices, in the other modes, of columns of the unfolding."""
        return np.unravel_index(columns, self.shape[:mode] + self.shape[mode + 1 :])

    def fibres(self, mode: int, columns: Array) -> Array:
        """Columns of the unfolding, in float64."""
        self.progress(0.0)
        rows = np.moveaxis(self._array, mode, -1)[self.fibre_positions(mode, columns)]
        return np.asarray(rows.T, np.float64)

    def compare(self, model: Model) -> tuple[float, float]:
        """The squared norms of the model and of its difference from the tensor, measured directly."""
        return compare_block(self._array, model, (0,) * self.order, self.progress)


def compare_block(
    block: Array, model: Model, origin: Sequence[int], progress: Progress = silent
) -> tuple[float, float]:
    """`Tensor.compare` for the part of the tensor that starts at `origin`."""
    spans = [slice(start, start + length) for start, length in zip(origin, block.shape, strict=True)]
    axis = model.slab_axis
    length = block.shape[axis]
    step = max(1, kernels.SLAB_ENTRIES * length // block.size)
    own = error = 0.0
    for at in range(0, length, step):
        progress(at / length)
        slab = block[(slice(None),) * axis + (slice(at, at + step),)]
        spans[axis] = slice(origin[axis] + at, origin[axis] + at + slab.shape[axis])
        rebuilt = model.block(spans)
        own += kernels.energy(rebuilt)
        error += kernels.energy(np.subtract(rebuilt, slab, out=rebuilt, casting="unsafe"))
    return own, error
