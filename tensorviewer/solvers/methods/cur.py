"""The nested CUR approximation of 3- and 4-tensors (S:fastapten).

On CT, air makes the intersections singular and the printed inverses explode. They are replaced by
pseudo-inverses, whose cuts are chosen, with the indices, by the error on sampled entries.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import SkeletonModel
from tensorviewer.solvers.state import Problem, Samples, State
from tensorviewer.solvers.tensor import Tensor

_CUTS = (1e-1, 3e-2, 1e-2, 1e-3)
_TEST_INDICES = {3: 24, 4: 10}  # in each mode, by order


def long_mode(shape: Sequence[int], k: int) -> int | None:
    """The first mode of a 3-tensor with room for k^2 indices."""
    return next((mode for mode, length in enumerate(shape) if length >= k * k), None)


def cur(problem: Problem, trials: int) -> Iterator[State]:
    tensor, k = problem.tensor, problem.rank[0]
    first = (long_mode(tensor.shape, k) or 0) if tensor.order == 3 else 0
    modes = (first, *(mode for mode in range(tensor.order) if mode != first))
    counts = [k * k if tensor.order == 3 and mode == first else k for mode in range(tensor.order)]
    tested = [_spread(n, min(n, _TEST_INDICES[tensor.order]), problem.rng) for n in tensor.shape]
    truth = tensor.take(tested)
    cuts = (*_CUTS, 16 * tensor.rounding)  # the last is the paper's inverse, for exactly low-rank input

    scored: list[tuple[float, list[Array], tuple[float, float]]] = []
    for _ in range(trials):
        chosen = [_spread(n, count, problem.rng) for n, count in zip(tensor.shape, counts, strict=True)]
        skeleton = _Skeleton(tensor, modes, chosen, tested)
        for pair in product(cuts, cuts):
            tensor.progress(len(scored) / (trials * len(cuts) ** 2))
            scored.append((float(np.linalg.norm(skeleton.model(*pair).to_array() - truth)), chosen, pair))
    _, chosen, pair = min(scored, key=lambda entry: entry[0])

    model = _Skeleton(tensor, modes, chosen, [None] * tensor.order).model(*pair)
    energy, error = tensor.compare(model)
    fibres = {
        mode: np.array(list(product(*chosen[:mode], *chosen[mode + 1 :]))) for mode in range(tensor.order)
    }
    yield State(model, energy, "direct", (), True, error, samples=Samples(dict(enumerate(chosen)), fibres))


def _spread(length: int, count: int, rng: np.random.Generator) -> Array:
    """One random index from each of `count` equal stretches."""
    edges = np.arange(count + 1) * length // count
    return rng.integers(edges[:-1], edges[1:])


class _PseudoInverse:
    """The pseudo-inverses of a matrix, or of a stack of them, at any cut, from one SVD."""

    def __init__(self, matrices: Array) -> None:
        self._left, self._values, self._right = np.linalg.svd(matrices.astype(np.float64))

    def at(self, cut: float) -> Array:
        kept = self._values > cut * self._values[..., :1]
        inverted = np.divide(1, self._values, out=np.zeros_like(self._values), where=kept)
        return (self._right.mT * inverted[..., None, :]) @ self._left.mT


class _Skeleton:
    """The fibres through the `chosen` indices, each read only at the `wanted` ones."""

    def __init__(
        self, tensor: Tensor, modes: tuple[int, ...], chosen: list[Array], wanted: Sequence[Array | None]
    ) -> None:
        self._modes, self._dtype = modes, tensor.dtype
        self._fibres = [
            tensor.take([*chosen[:mode], wanted[mode], *chosen[mode + 1 :]]).transpose(modes)
            for mode in modes
        ]
        crossing = tensor.take(chosen).transpose(modes)
        k = crossing.shape[-1]
        self._outer = _PseudoInverse(crossing.reshape(k * k, k * k))  # F for order 3, H for order 4
        self._tail = _PseudoInverse(crossing.reshape(k * k, k, k))  # G
        self._head = _PseudoInverse(crossing.reshape(k, k, k * k).transpose(2, 0, 1))  # F for order 4

    def model(self, outer_cut: float, inner_cut: float) -> SkeletonModel:
        k = self._fibres[0].shape[-1]
        outer = self._outer.at(outer_cut)
        columns, rows = self._fibres[-2].reshape(k * k, -1, k), self._fibres[-1].reshape(k * k, k, -1)
        tail = self._stored(columns @ self._tail.at(inner_cut)), self._stored(rows)
        if len(self._modes) == 3:
            weights = self._fibres[0].reshape(-1, k * k) @ outer
            return SkeletonModel((self._stored(weights.T),), None, tail, self._modes)
        columns = self._fibres[0].reshape(-1, k, k * k).transpose(2, 0, 1)
        rows = self._fibres[1].reshape(k, -1, k * k).transpose(2, 0, 1)
        head = self._stored(columns @ self._head.at(inner_cut)), self._stored(rows)
        return SkeletonModel(head, self._stored(outer), tail, self._modes)

    def _stored(self, array: Array) -> Array:
        return np.ascontiguousarray(array, self._dtype)
