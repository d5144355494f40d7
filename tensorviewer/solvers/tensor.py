"""Everything a method may ask of a tensor. No other code in the solvers reads the full array."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tensorviewer.progress import Progress, silent
from tensorviewer.solvers import kernels, krylov
from tensorviewer.solvers.blocks import compare_block, refill_block, slice_counts
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import Model

# Sums of squares that a type holds with room to spare, also for small eigenvalues and fourth powers.
_ENERGY_RANGE = {4: (1e-18, 1e30), 8: (1e-100, 1e100)}
_LARGEST_VALUE = 1e290  # so that norms and cores stay finite
# float32 finds an energy to about 1e-6 of itself. A squared error above this share of it is right to 1%.
_SINGLE_RESOLUTION = 3e-4
# Below this fraction of its largest eigenvalue, a float64 Gram matrix has lost its eigenvectors to rounding.
_GRAM_RESOLUTION = 1e-10


class Tensor:
    """An array in memory, the precision to work in, and whom to tell of progress.

    Values too small or large to square are scaled by 2^-exponent, once `energy` has seen them.
    """

    can_reread = True  # whether another read is a fair price for directions with almost no energy

    def __init__(self, array: Any, progress: Progress = silent) -> None:
        self._array = array
        self.progress = progress
        self.shape: tuple[int, ...] = tuple(array.shape)
        is_double = array.dtype.kind == "f" and array.dtype.itemsize >= 8
        self.dtype: np.dtype[Any] = np.dtype(np.float64 if is_double else np.float32)
        self.model_dtype = self.dtype
        self.exponent = 0
        self._energy: float | None = None

    def derived(self, array: Array) -> Tensor:
        tensor = Tensor(array, self.progress)
        tensor.model_dtype = self.model_dtype
        return tensor

    def is_too_coarse_for(self, squared_error: float) -> bool:
        """Whether it takes float64 to find, and to show, an error this small."""
        return self.dtype == np.float32 and squared_error < _SINGLE_RESOLUTION * self.energy()

    def use_double(self, *, for_model: bool = False) -> None:
        """Work in float64 from now on. The model stays float32 if that holds the data's own values."""
        self.dtype, self._energy = np.dtype(np.float64), None
        if for_model or not np.can_cast(self._array.dtype, np.float32):
            self.model_dtype = self.dtype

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

    @property
    def model_rounding(self) -> float:
        """The relative error that storing and rebuilding a model may add."""
        return 4 * float(np.finfo(self.model_dtype).eps)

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
        coarse = self._checked_survey(bins)
        assert coarse is not None
        return self.derived(coarse)

    def _survey(self, bins: Sequence[int] | None) -> tuple[float, Array | None]:
        return kernels.survey(self._array, bins, self.dtype, self.progress)

    def _checked_survey(self, bins: Sequence[int] | None) -> Array | None:
        total, coarse = self._survey(bins)
        lowest, highest = _ENERGY_RANGE[self.model_dtype.itemsize]
        if not lowest < total < highest and (largest := self._largest()):
            self.use_double(for_model=True)
            lowest, highest = _ENERGY_RANGE[8]
            if not math.sqrt(lowest) < largest < math.sqrt(highest / self.size):
                self.exponent = math.frexp(largest)[1]
                self._array = np.ldexp(self._array, -self.exponent)
            total, coarse = self._survey(bins)
        self._energy = total
        return coarse

    def _extremes(self) -> Sequence[Any]:
        return self._array.min(), self._array.max()

    def _largest(self) -> float:
        largest = float(np.abs(np.array(self._extremes(), np.float64)).max())
        if math.isnan(largest):
            raise SolverError("The data holds NaN values. Hide them with a mask, or replace them.")
        if largest > _LARGEST_VALUE:
            raise SolverError(f"The data holds infinite values, or values above {_LARGEST_VALUE:g}.")
        return largest

    def shrinkage(self, mode: int, rank: int) -> float:
        """The fraction of the data that is left to handle once `mode` is contracted to `rank`."""
        return rank / self.shape[mode]

    def contract(self, mode: int, matrix: Array) -> Tensor:
        """The mode product with the transpose of the n x r `matrix`."""
        product = kernels.contract(self._array, mode, matrix.astype(self.dtype, copy=False), self.progress)
        return self.derived(product)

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

    def prefers_gram(self, mode: int, rank: int) -> bool:
        """Whether the Gram matrix is the quickest way to `leading`. For a very long mode it is not."""
        length = self.shape[mode]
        return length**2 <= self.size and not krylov.is_quicker(length, self.size // length, rank)

    def leading(self, mode: int, rank: int, gram: Array | None = None, *, roughly: bool = False) -> Array:
        """The first `rank` left singular vectors of the unfolding. Pass `gram` if it is known.

        For a start, `roughly` is enough; it saves time where the rank is far below the length.
        """
        if gram is None and not self.prefers_gram(mode, rank):
            return self._leading_without_gram(mode, rank, roughly).astype(self.dtype)
        if roughly and krylov.is_narrow(self.shape[mode], rank):
            return krylov.rough_eigenvectors(self.gram(mode) if gram is None else gram, rank).astype(
                self.dtype
            )
        return self.eigenpairs(mode, rank, gram)[1][:, :rank].astype(self.dtype)

    def eigenpairs(self, mode: int, rank: int, gram: Array | None = None) -> tuple[Array, Array]:
        """Those of the Gram matrix, of which the first `rank` are as exact as the model can hold."""
        values, vectors = kernels.eigenpairs(self.gram(mode) if gram is None else gram, self.progress)
        is_lost = values[rank - 1] < values[0] * _GRAM_RESOLUTION
        if is_lost and self.dtype == self.model_dtype == np.float64 and self.can_reread:
            triangle = kernels.triangular_factor(self._array, mode, self.progress)
            _, roots, rows = kernels.patiently(np.linalg.svd, triangle, self.progress)
            return np.pad(roots**2, (0, len(rows) - len(roots))), rows.T
        return values, vectors

    def _leading_without_gram(self, mode: int, rank: int, roughly: bool) -> Array:
        matrix = np.ascontiguousarray(kernels.unfold(self.dense(), mode))
        rows, columns = matrix.shape
        if rows <= columns:
            basis, coordinates = krylov.dominant_space(matrix, rank, roughly, self.progress)
            return basis @ self.derived(coordinates).eigenpairs(0, rank)[1][:, :rank]
        found = min(rank, columns)
        right = self.derived(matrix).leading(1, found, roughly=roughly)
        return kernels.orthonormal(np.pad(matrix @ right, ((0, 0), (0, rank - found))))

    def take(self, indices: Sequence[Array | None]) -> Array:
        """The entries on a grid: for each mode some indices, or None for all."""
        grid = [
            np.arange(n) if chosen is None else chosen for n, chosen in zip(self.shape, indices, strict=True)
        ]
        self.progress(0.0)
        return np.asarray(self._array[np.ix_(*grid)], self.dtype)

    def slices(self, mode: int, indices: Array) -> Tensor:
        """Rows of the unfolding, kept in the tensor's layout."""
        return self.derived(np.take(self._array, indices, mode).astype(self.dtype, copy=False))

    def part(self, mode: int, span: slice) -> Tensor:
        """A run of slices, without a copy where the layout allows."""
        return self.derived(np.ascontiguousarray(self._array[(slice(None),) * mode + (span,)]))

    def fibre_positions(self, mode: int, columns: Array) -> tuple[Array, ...]:
        """The indices, in the other modes, of columns of the unfolding."""
        return np.unravel_index(columns, self.shape[:mode] + self.shape[mode + 1 :])

    def fibres(self, mode: int, columns: Array) -> Array:
        """Columns of the unfolding, in float64."""
        self.progress(0.0)
        rows = np.moveaxis(self._array, mode, -1)[self.fibre_positions(mode, columns)]
        return np.asarray(rows.T, np.float64)

    def compare(self, model: Model, known: Array | None = None) -> tuple[float, float]:
        """The squared norms of the model and of its difference from the tensor, measured directly."""
        return compare_block(self._array, model, (0,) * self.order, known, self.progress)

    def with_mean_where_hidden(self, known: Array) -> tuple[Tensor, list[Array]]:
        """A copy for `refill`, and for each mode the number of known entries in each slice."""
        counts = slice_counts(known)
        if not counts[0].any():
            return self, counts
        filled = self._array.astype(np.result_type(self._array.dtype, np.float32))
        self.progress(0.0)
        with np.errstate(over="ignore", invalid="ignore"):  # `energy` judges the known values
            np.copyto(filled, np.mean(filled, dtype=np.float64, where=known), "unsafe", ~known)
        tensor = Tensor(filled, self.progress)
        tensor.dtype, tensor.model_dtype = self.dtype, self.model_dtype
        return tensor, counts

    def refill(self, known: Array, model: Model, earlier: Model, momentum: float) -> float:
        """Set hidden entries to the model's, plus `momentum` times its change since the `earlier` one.

        Returns the model's squared error on the known entries.
        """
        return refill_block(self._array, known, model, earlier, momentum, (0,) * self.order, self.progress)
