"""A point on the product of Grassmannians, with the partial products that it has already paid for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.state import State
from tensorviewer.solvers.tensor import Tensor

_FREE_COLUMNS = 32  # a product narrower than this is bound by memory, and no quicker
_WORTH_KEEPING = 0.5  # a partial product must be this much smaller than its source


@dataclass(frozen=True)
class Trial:
    """New bases for some modes, with the core and energy that they would give."""

    factors: dict[int, Array]
    core: Tensor
    energy: float

    @classmethod
    def of(cls, factors: dict[int, Array], core: Tensor) -> "Trial":
        return cls(factors, core, core.small_energy())


def reduced_modes(shape: Sequence[int], rank: Sequence[int]) -> list[int]:
    return [mode for mode, length in enumerate(shape) if rank[mode] < length]


def identity(tensor: Tensor, mode: int) -> Array:
    return np.eye(tensor.shape[mode], dtype=tensor.dtype)


class Projection:
    """The projection of a tensor on one subspace for each mode.

    The newest factor is contracted first, as it is the last to change again. One read of the full
    tensor then serves the updates of all the other modes, within a sweep and across sweeps.
    A mode whose rank is its length is left alone: its factor is the identity.
    """

    def __init__(self, tensor: Tensor, factors: Sequence[Array]) -> None:
        self.tensor = tensor
        self.modes = range(tensor.order)
        self.reduced = reduced_modes(tensor.shape, [factor.shape[1] for factor in factors])
        self.factors = [
            factor.astype(tensor.dtype, copy=False) if mode in self.reduced else identity(tensor, mode)
            for mode, factor in enumerate(factors)
        ]
        self._newest_first = list(reversed(self.modes))
        self._just_updated: int | None = None
        self._partials: dict[frozenset[int], Tensor] = {frozenset(): tensor}

    def rank(self, mode: int) -> int:
        return int(self.factors[mode].shape[1])

    def excluding(self, *modes: int) -> Tensor:
        """The tensor contracted with the factors of all modes but these."""
        wanted = frozenset(self.modes) - set(modes)
        usable = [done for done in self._partials if done <= wanted]
        done = min(usable, key=lambda key: (self._partials[key].size, -len(key)))
        while done != wanted:
            partial = self._partials[done]
            mode = self._next_mode(partial, wanted - done)
            done |= {mode}
            is_reduced = mode in self.reduced
            self._partials[done] = partial.contract(mode, self.factors[mode]) if is_reduced else partial
        return self._partials[done]

    def _next_mode(self, partial: Tensor, modes: frozenset[int]) -> int:
        """The newest that shrinks `partial` well. It serves two updates, so it may cost twice as much."""
        least = max(_FREE_COLUMNS, min(map(self.rank, modes)))
        return min(
            (k for k in self._newest_first if k in modes),
            key=lambda k: (
                max(_WORTH_KEEPING, partial.shrinkage(k, self.rank(k))),
                self.rank(k) >= 2 * least,
            ),
        )

    def best_for(self, mode: int) -> Trial:
        """The best subspace for `mode` while the others stay: the leading eigenvectors of A_i (defAUi)."""
        if mode not in self.reduced or mode == self._just_updated:
            return Trial.of({}, self.excluding())
        partial = self.excluding(mode)
        factor = partial.leading(mode, self.rank(mode))
        return Trial.of({mode: factor}, partial.contract(mode, factor))

    def accept(self, trial: Trial) -> None:
        for mode, factor in trial.factors.items():
            self.factors[mode] = factor
            self._newest_first.remove(mode)
            self._newest_first.insert(0, mode)
        self._partials = {
            done: kept for done, kept in self._partials.items() if done.isdisjoint(trial.factors)
        }
        self._partials[frozenset(self.modes)], self._just_updated = trial.core, None

    def update(self, mode: int) -> None:
        self.accept(self.best_for(mode))
        self._just_updated = mode

    def energy(self) -> float:
        """The squared HS norm of the projection (normprojfor)."""
        return self.excluding().small_energy()

    def weakest(self, mode: int) -> float:
        """The least energy that a column of this mode's factor keeps."""
        return float(self.excluding().slice_energies(mode).min())

    def model(self) -> TuckerModel:
        return TuckerModel(self.excluding().dense(), list(self.factors))

    def state(self, kind: str, *modes: int, ends_iteration: bool = False) -> State:
        return State(self.model(), self.energy(), kind, modes, ends_iteration)


def spanning(tensor: Tensor, factors: dict[int, Array]) -> Projection:
    """The projection on these factors, with the other modes left alone."""
    modes = range(tensor.order)
    return Projection(tensor, [factors[k] if k in factors else identity(tensor, k) for k in modes])
