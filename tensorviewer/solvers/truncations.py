"""Searching the truncations of an HOSVD, whose squared error is the energy of the core that they drop.

Only dropped energy is ever summed. The total less what is kept would cancel for small errors.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.solvers.kernels import Array


def stored_numbers(shape: Sequence[int], ranks: Sequence[Any]) -> Any:
    return math.prod(ranks) + sum(n * count for n, count in zip(shape, ranks, strict=True))


def tails(energies: Array) -> Array:
    """Along the last axis, the sum of all entries after each one."""
    after = np.zeros_like(energies)
    np.cumsum(energies[..., :0:-1], axis=-1, out=after[..., -2::-1])
    return after


def dropped(squares: Array) -> Array:
    """For each index, the sum of the entries outside the box from the origin to it."""
    table = tails(squares)
    for axis in reversed(range(squares.ndim - 1)):
        layers = np.moveaxis(table, axis, 0)
        for at in range(1, len(layers)):  # several times faster than cumsum along a strided axis
            layers[at] += layers[at - 1]
        squares = squares.sum(axis=-1)
        table += tails(squares).reshape(squares.shape + (1,) * (table.ndim - squares.ndim))
    return table


def _candidates(shape: Sequence[int], core: Array, progress: Progress) -> Iterator[tuple[int, Array, Array]]:
    """For each first rank, tables over the other ranks of the energy dropped and the numbers stored."""
    others = np.ix_(*(np.arange(1, n + 1) for n in core.shape[1:]))
    fixed = stored_numbers(shape, [0, *others])
    per_rank = stored_numbers(shape, [1, *others]) - fixed
    later = tails(np.array([np.square(layer, dtype=np.float64).sum() for layer in core]))
    running = np.zeros(core.shape[1:])
    for at, layer in enumerate(core):
        progress(at / len(core))
        running += np.square(layer, dtype=np.float64)
        yield at + 1, dropped(running) + later[at], (at + 1) * per_rank + fixed


def _least(first: int, costs: Array) -> tuple[float, tuple[int, ...]]:
    place = np.unravel_index(costs.argmin(), costs.shape)
    return float(costs[place]), (first, *(int(index) + 1 for index in place))


def smallest_within(shape: Sequence[int], core: Array, allowed: float, progress: Progress) -> tuple[int, ...]:
    """The ranks that store least and drop no more than `allowed`; the whole core if none does."""
    cost, ranks = min(
        _least(first, np.where(lost <= allowed, sizes, np.inf))
        for first, lost, sizes in _candidates(shape, core, progress)
    )
    return ranks if cost < math.inf else core.shape


def most_exact_within(shape: Sequence[int], core: Array, limit: int, progress: Progress) -> tuple[int, ...]:
    """The ranks that drop least and store no more than `limit` numbers."""
    return min(
        _least(first, np.where(sizes <= limit, lost, np.inf))
        for first, lost, sizes in _candidates(shape, core, progress)
    )[1]
