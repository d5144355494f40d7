"""The full HOSVD of a tensor, which gives every truncation and its exact error without solving."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tensorviewer.progress import Progress, portion, silent
from tensorviewer.solvers import checks, kernels
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import TuckerModel

_CHECKPOINT_EVERY = 16  # slices of the core between kept tables of cumulative energy
_LEAST_DRAFT_RANK = 128
_GRID_RANKS = 40  # in each mode, for the curve of error against size
_ROUNDING_MARGIN = 1e-5  # left below a target, so that the measured error meets it too


class Spectrum:
    """The bases are orthonormal, so a truncation's squared error is the energy of the core it drops."""

    def __init__(self, tensor: Any, progress: Progress = silent, *, draft: bool = False) -> None:
        """A `draft` covers only the lower half of the ranks, and takes half the time."""
        if checks.is_lazy(tensor):
            raise SolverError(
                "Choosing ranks by error or size needs the whole volume in memory. Give the ranks."
            )
        data = self._tensor = checks.as_tensor(tensor, lambda _: progress(0.0))
        self.input_hs_norm = math.sqrt(data.energy())
        self.shape = data.shape
        # No mode has more singular values than the others have entries.
        self._full_rank = tuple(min(n, data.size // n) for n in data.shape)
        self._factors, share = [], 0.7 if draft else 0.35
        for mode, rank in enumerate(self._full_rank):
            data.progress = portion(progress, share * mode / data.order, share * (mode + 1) / data.order)
            self._factors.append(data.leading(mode, rank))
        halves = tuple(min(n, max(n // 2, _LEAST_DRAFT_RANK)) for n in self._full_rank)
        self._find_core(halves if draft else self._full_rank, portion(progress, share, 1))

    @property
    def is_complete(self) -> bool:
        return self._highest_rank == self._full_rank

    def completed(self, progress: Progress = silent) -> "Spectrum":
        """The whole spectrum, on the bases of this draft."""
        whole = copy.copy(self)
        whole._find_core(self._full_rank, progress)
        return whole

    def covers(self, rank: checks.Rank) -> bool:
        wanted = map(min, checks.ranks_by_mode(rank, self.shape), self._full_rank)
        return all(one <= highest for one, highest in zip(wanted, self._highest_rank, strict=True))

    def _find_core(self, rank: tuple[int, ...], progress: Progress) -> None:
        """Rotate all modes but the first slab by slab, so that only one copy of the tensor is ever made."""
        first, *rest = (factor[:, :count] for factor, count in zip(self._factors, rank, strict=True))
        self._highest_rank, self._tensor.progress = rank, portion(progress, 0, 0.2)
        self._core = half_done = self._tensor.contract(0, first).dense()
        self._tensor.progress, others = silent, dict(enumerate(rest, start=1))
        if half_done.shape != self._highest_rank:
            self._core = np.empty(self._highest_rank, half_done.dtype)
        step = max(1, kernels.SLAB_ENTRIES // half_done[0].size)
        self._grid = [
            np.unique(np.geomspace(1, n, _GRID_RANKS).round().astype(int)) for n in self._highest_rank
        ]
        self._checkpoints: list[Array] = []
        running, totals, on_grid = np.zeros(self._highest_rank[1:]), [0.0], []
        for at in range(0, len(half_done), step):
            progress(0.2 + 0.8 * at / len(half_done))
            self._core[at : at + step] = kernels.contract_all(half_done[at : at + step], others)
            for count, layer in enumerate(self._core[at : at + step], start=at + 1):
                squares = np.square(layer, dtype=np.float64)
                running += squares
                totals.append(squares.sum())
                if count % _CHECKPOINT_EVERY == 0:
                    self._checkpoints.append(_cumulative(running))
                if count in self._grid[0]:
                    on_grid.append(_cumulative_on_grid(running, self._grid[1:]))
        # The core's own energy cancels exactly against its parts; a draft has only the tensor's.
        self._total = float(running.sum()) if self.is_complete else self._tensor.energy()
        self._grid_energy = np.array(on_grid)
        axes = range(running.ndim)
        marginals = [running.sum(axis=tuple(k for k in axes if k != axis)) for axis in axes]
        self.singular_values = [np.sqrt(np.sort(each)[::-1]) for each in (np.array(totals[1:]), *marginals)]

    def _clipped(self, rank: checks.Rank) -> tuple[int, ...]:
        if not self.covers(rank):
            raise SolverError(f"This draft reaches only rank {self._highest_rank}. Complete it first.")
        return tuple(map(min, checks.ranks_by_mode(rank, self.shape), self._highest_rank))

    def truncate(self, rank: checks.Rank) -> TuckerModel:
        """The truncated HOSVD. It shares memory with the spectrum, so making one costs nothing."""
        ranks = self._clipped(rank)
        factors = [factor[:, :count] for factor, count in zip(self._factors, ranks, strict=True)]
        return TuckerModel(self._core[tuple(map(slice, ranks))], factors)

    def start(self, rank: checks.Rank) -> list[Array]:
        """The factors of `truncate(rank)`, as a start for `approximate`."""
        pairs = zip(self.truncate(rank).factors, checks.ranks_by_mode(rank, self.shape), strict=True)
        return [np.pad(factor, ((0, 0), (0, count - factor.shape[1]))) for factor, count in pairs]

    def _to_rmse(self, kept: Any) -> Any:
        return np.sqrt(np.maximum(self._total - kept, 0) / math.prod(self.shape))

    def rmse(self, rank: checks.Rank) -> float:
        """The error of `truncate(rank)`."""
        first, *others = self._clipped(rank)
        passed = first // _CHECKPOINT_EVERY
        kept = self._checkpoints[passed - 1][tuple(count - 1 for count in others)] if passed else 0.0
        rest = self._core[(slice(passed * _CHECKPOINT_EVERY, first), *map(slice, others))]
        return float(self._to_rmse(kept + kernels.energy(rest)))

    def _stored_numbers(self, ranks: Sequence[Any]) -> Any:
        return math.prod(ranks) + sum(n * count for n, count in zip(self.shape, ranks, strict=True))

    def frontier(self) -> tuple[Array, Array]:
        """Stored numbers and errors of the truncations, on a grid of ranks, that no smaller one beats."""
        sizes = self._stored_numbers(np.ix_(*self._grid)).ravel()
        order = np.lexsort((-self._grid_energy.ravel(), sizes))
        kept = np.maximum.accumulate(self._grid_energy.ravel()[order])
        improves = np.diff(kept, prepend=-1.0) > 0
        return sizes[order][improves], self._to_rmse(kept[improves])

    def choose(
        self, *, rmse: float | None = None, stored_numbers: int | None = None, progress: Progress = silent
    ) -> tuple[int, ...]:
        """Of all truncations, the smallest within `rmse`, or the most exact within `stored_numbers`."""
        self._clipped(self.shape)  # a draft will not do
        if stored_numbers is not None and rmse is None:
            limit, least = checks.whole_number("stored_numbers", stored_numbers, 0), 1 + sum(self.shape)
            if limit < least:
                raise SolverError(
                    f"No model is that small: rank one takes {least * self._core.itemsize:,} bytes "
                    f"({least} numbers)."
                )
            return self._most_exact_within(limit, progress)
        if rmse is None or stored_numbers is not None:
            raise SolverError("Give exactly one of rmse and stored_numbers.")
        if not 0 < rmse < math.inf:
            raise SolverError(f"The target RMSE must be a positive number, not {rmse!r}.")
        return self._smallest_within(rmse, progress)

    def _tables(self, progress: Progress) -> Iterator[tuple[int, Array]]:
        """For each first rank, the energy kept by every choice of the other ranks."""
        running = np.zeros(self._highest_rank[1:])
        for first, layer in enumerate(self._core, start=1):
            progress(first / len(self._core))
            running += np.square(layer, dtype=np.float64)
            yield first, _cumulative(running)

    def _size_parts(self) -> tuple[Array, Array]:
        """Tables a and b over the other ranks, such that first rank r stores r a + b numbers."""
        others = np.ix_(*(np.arange(1, n + 1) for n in self._highest_rank[1:]))
        fixed = self._stored_numbers([0, *others])
        return self._stored_numbers([1, *others]) - fixed, fixed

    def _smallest_within(self, rmse: float, progress: Progress) -> tuple[int, ...]:
        noise = 16 * float(np.finfo(self._core.dtype).eps) * float(self._to_rmse(0.0))
        if rmse <= noise:
            raise SolverError(
                f"A target RMSE of {rmse:g} is below the rounding of this data, about {noise:.1g}."
            )
        needed = self._total - (rmse * (1 - _ROUNDING_MARGIN) - noise / 2) ** 2 * math.prod(self.shape)
        (per_rank, fixed), best = self._size_parts(), (math.inf, self._highest_rank)
        for first, kept in self._tables(progress):
            sizes = np.where(kept >= needed, first * per_rank + fixed, np.inf)
            best = min(best, (float(sizes.min()), _rank_at(first, int(sizes.argmin()), sizes.shape)))
        return best[1] if best[0] < math.inf else self._highest_rank

    def _most_exact_within(self, limit: int, progress: Progress) -> tuple[int, ...]:
        (per_rank, fixed), candidates = self._size_parts(), []
        for first, kept in self._tables(progress):
            fitting = np.where(first * per_rank + fixed <= limit, kept, -1.0)
            candidates.append((-fitting.max(), _rank_at(first, int(fitting.argmax()), fitting.shape)))
        return min(candidates)[1]


def _rank_at(first: int, flat_index: int, shape: tuple[int, ...]) -> tuple[int, ...]:
    return (first, *(int(index) + 1 for index in np.unravel_index(flat_index, shape)))


def _cumulative(squares: Array) -> Array:
    table = squares.cumsum(axis=-1)
    for axis in range(squares.ndim - 1):
        layers = np.moveaxis(table, axis, 0)
        for at in range(1, len(layers)):  # several times faster than cumsum along a strided axis
            layers[at] += layers[at - 1]
    return table


def _cumulative_on_grid(squares: Array, grid: Sequence[Array]) -> Array:
    for axis in reversed(range(squares.ndim)):
        squares = np.add.reduceat(squares, np.r_[0, grid[axis][:-1]], axis=axis).cumsum(axis=axis)
    return squares
