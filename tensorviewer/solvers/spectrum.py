"""The full HOSVD of a tensor, which gives every truncation and its exact error without solving."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tensorviewer.progress import Progress, portion, silent
from tensorviewer.solvers import checks, kernels, targets, truncations
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import TuckerModel

_CHECKPOINT_EVERY = 16  # slices of the core between kept tables of dropped energy
_LEAST_DRAFT_RANK = 128
_CANCELS = 200  # times its rounding, below which a difference of energies is not right to 1%
_GRID_RANKS = 40  # in each mode, for the curve of error against size


class Spectrum:
    """The bases are orthonormal, so a truncation's squared error is the energy of the core it drops."""

    def __init__(self, tensor: Any, progress: Progress = silent, *, draft: bool = False) -> None:
        """A `draft` covers only the lower half of the ranks, and takes half the time."""
        if checks.is_lazy(tensor):
            raise SolverError(targets.NEEDS_MEMORY)
        if np.ma.is_masked(tensor):
            raise SolverError("A spectrum needs every voxel, so it cannot take a masked array.")
        data = self._tensor = checks.as_tensor(tensor, lambda _: progress(0.0))
        self.input_hs_norm = math.ldexp(math.sqrt(data.energy()), data.exponent)
        self.shape = data.shape
        self._factors, share = [], 0.7 if draft else 0.35
        for mode in range(data.order):
            data.progress = portion(progress, share * mode / data.order, share * (mode + 1) / data.order)
            self._factors.append(targets.singular_basis(data, mode)[1])
        # No mode has more singular values than the others have entries.
        self._full_rank = tuple(factor.shape[1] for factor in self._factors)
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
        running = np.zeros(self._highest_rank[1:])
        totals = [0.0]
        on_grid = []
        for at in range(0, len(half_done), step):
            progress(0.2 + 0.8 * at / len(half_done))
            self._core[at : at + step] = kernels.contract_all(half_done[at : at + step], others)
            for count, layer in enumerate(self._core[at : at + step], start=at + 1):
                squares = np.square(layer, dtype=np.float64)
                running += squares
                totals.append(squares.sum())
                if count % _CHECKPOINT_EVERY == 0:
                    self._checkpoints.append(truncations.dropped(running))
                if count in self._grid[0]:
                    on_grid.append(truncations.dropped(_summed_on_grid(running, self._grid[1:])))
        outside = 0.0 if self.is_complete else self._energy_outside(math.fsum(totals))
        self._after = truncations.tails(np.array(totals)) + outside  # by first rank, from 0
        self._grid_dropped = np.array(
            [lost + self._after[r] for r, lost in zip(self._grid[0], on_grid, strict=True)]
        )
        axes = range(running.ndim)
        marginals = [running.sum(axis=tuple(k for k in axes if k != axis)) for axis in axes]
        self.singular_values = [
            np.ldexp(np.sqrt(np.sort(each)[::-1]), self._tensor.exponent)
            for each in (np.array(totals[1:]), *marginals)
        ]

    def _energy_outside(self, inside: float) -> float:
        """Of a draft. The difference from the tensor's energy cancels, so a small one is measured."""
        outside = self._tensor.energy() - inside
        if outside > _CANCELS * self._tensor.rounding * self._tensor.energy():
            return outside
        return self._tensor.compare(self._truncation(self._highest_rank))[1]

    def _clipped(self, rank: checks.Rank) -> tuple[int, ...]:
        if not self.covers(rank):
            raise SolverError(f"This draft reaches only rank {self._highest_rank}. Complete it first.")
        return tuple(map(min, checks.ranks_by_mode(rank, self.shape), self._highest_rank))

    def _truncation(self, ranks: tuple[int, ...]) -> TuckerModel:
        factors = [factor[:, :count] for factor, count in zip(self._factors, ranks, strict=True)]
        return TuckerModel(self._core[tuple(map(slice, ranks))], factors)

    def truncate(self, rank: checks.Rank) -> TuckerModel:
        """The truncated HOSVD. It shares memory with the spectrum, so making one costs nothing."""
        model = self._truncation(self._clipped(rank))
        if exponent := self._tensor.exponent:
            return TuckerModel(np.ldexp(model.core, exponent), model.factors)
        return model

    def start(self, rank: checks.Rank) -> list[Array]:
        """The factors of `truncate(rank)`, as a start for `approximate`."""
        pairs = zip(self.truncate(rank).factors, checks.ranks_by_mode(rank, self.shape), strict=True)
        return [np.pad(factor, ((0, 0), (0, count - factor.shape[1]))) for factor, count in pairs]

    def _to_rmse(self, dropped: Any) -> Any:
        return np.ldexp(np.sqrt(dropped / math.prod(self.shape)), self._tensor.exponent)

    def rmse(self, rank: checks.Rank) -> float:
        """The error of `truncate(rank)`."""
        first, *others = self._clipped(rank)
        passed = first // _CHECKPOINT_EVERY
        lost = self._checkpoints[passed - 1][tuple(count - 1 for count in others)] if passed else 0.0
        rest = self._core[passed * _CHECKPOINT_EVERY : first]
        for mode, count in enumerate(others, start=1):
            before = (slice(None),) * mode
            beyond, rest = rest[(*before, slice(count, None))], rest[(*before, slice(count))]
            lost += kernels.quick_energy(beyond)
        return float(self._to_rmse(lost + self._after[first]))

    def frontier(self) -> tuple[Array, Array]:
        """Stored numbers and errors of the truncations, on a grid of ranks, that no smaller one beats."""
        sizes = truncations.stored_numbers(self.shape, np.ix_(*self._grid)).ravel()
        order = np.lexsort((self._grid_dropped.ravel(), sizes))
        least = np.minimum.accumulate(self._grid_dropped.ravel()[order])
        improves = np.diff(least, prepend=np.inf) < 0
        return sizes[order][improves], self._to_rmse(least[improves])

    def choose(
        self, *, rmse: float | None = None, stored_numbers: int | None = None, progress: Progress = silent
    ) -> tuple[int, ...]:
        """Of all truncations, the smallest within `rmse`, or the most exact within `stored_numbers`."""
        self._clipped(self.shape)  # a draft will not do
        return targets.Target(self._tensor, rmse, stored_numbers).choose(self._core, 0.0, progress)


def _summed_on_grid(squares: Array, grid: Sequence[Array]) -> Array:
    for axis in reversed(range(squares.ndim)):
        squares = np.add.reduceat(squares, np.r_[0, grid[axis][:-1]], axis=axis)
    return squares
