"""Choosing for each brick the factors under which its core is cheapest. Only the encoder does this."""

from functools import cache

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec import bases
from tensorviewer.codec.bases import DIRECTED, RUNS
from tensorviewer.codec.bricks import (
    Cores,
    Grid,
    along,
    along_pairs,
    along_runs,
    analyse_planes,
)
from tensorviewer.products import SMALL_PRODUCT, rows_times

_COST_SCALE = 2.7
_RUN_PRICE = 6.0  # in the units of `cost`: what a choice must save to pay for its own bits
_DIRECTION_PRICE = 8.0
_JOIN_BONUS = 1.0
_LOW = slice(1, bases.DIAGONAL[10].stop)  # the entries that tell most about a brick
_SHORTLIST = 2
_ALIKE = 0.9998  # the cosine between two forms
_FAINT = 3.0  # in squared steps: a plane with less in its low entries has no say in the direction
_AT_A_TIME = 64  # bricks


def cost(entries: Array) -> Array:
    """For each along the first axis. It grows as bits and squared error together do."""
    squares = np.square(entries.reshape(len(entries), -1))
    squares += 1 / _COST_SCALE
    return np.einsum("ij->i", np.log(squares, out=squares)) + squares.shape[1] * np.log(_COST_SCALE)


def analyse(voxels: Array, lowest: float, step: float, grid: Grid) -> Cores:
    return choose(analyse_planes(voxels, lowest, step, grid), grid, grid.extents())


def choose(entries: Array, grid: Grid, extents: Array) -> Cores:
    """Finish the transform of the planes' `entries`, in place."""
    runs, pairs = np.zeros((2, grid.bricks), np.uint8), grid.pairs()
    runs[1], costs = _best_runs(1, entries)
    joined = _join(entries, pairs, costs[pairs].sum(axis=0))
    runs[1, pairs[:, joined]] = RUNS.index(1)
    _apply_runs(1, entries, runs[1])
    if grid.edges[0] > 1:
        runs[0] = _best_runs(0, entries)[0]
        _apply_runs(0, entries, runs[0])
    directions = _choose_directions(entries, extents.min(axis=0) == bases.EDGE)
    return Cores(grid, entries, runs, directions, joined.view(np.uint8))


def _inverses(length: int) -> Array:
    return np.linalg.inv(bases.run_factors(length)).astype(np.float32)


def _best_runs(axis: int, entries: Array) -> tuple[Array, Array]:
    """Along time or slices, and their costs. Short runs suit what changes from one slice to the next."""
    inverses = _inverses(length := entries.shape[1 + axis])
    options = np.array([0, *(at for at, run in enumerate(RUNS) if run < length)])
    costs = np.empty((len(options), len(entries)))
    for at in range(0, len(entries), _AT_A_TIME):
        low = np.ascontiguousarray(entries[at : at + _AT_A_TIME, ..., _LOW])
        costs[:, at : at + _AT_A_TIME] = [cost(along(axis, inverses[each], low)) for each in options]
    costs[1:] += _RUN_PRICE
    return options[costs.argmin(axis=0)], costs.min(axis=0)


def _apply_runs(axis: int, entries: Array, runs: Array) -> None:
    inverses = _inverses(entries.shape[1 + axis])
    for at in range(0, len(entries), _AT_A_TIME):
        bricks = slice(at, at + _AT_A_TIME)
        entries[bricks] = along_runs(axis, inverses, runs[bricks], entries[bricks])


def _join(entries: Array, pairs: Array, costs_apart: Array) -> Array:
    """Transform the pairs that are cheaper as one, as in thin slices or a couch, and say which they are."""
    inverse = _inverses(2 * entries.shape[2])[0]
    costs = [cost(block) for _, block in along_pairs(inverse, entries[..., _LOW], pairs)]
    joined = np.concatenate([[], *costs]) < costs_apart + _JOIN_BONUS
    for some, block in along_pairs(inverse, entries, pairs[:, joined]):
        entries[some, ..., 1:] = block[..., 1:]
    return joined


@cache
def _candidates() -> tuple[Array, Array]:
    """The directions that differ, and for each a quadratic form that is small where it gathers well."""
    rank = np.sqrt(np.arange(1, DIRECTED.stop, dtype=np.float32))
    lows = [bases.directing(direction)[: _LOW.stop - 1] for direction in range(1, bases.DIRECTIONS)]
    forms = np.array([(low * rank @ low.T).ravel() for low in lows])
    # A basis that is itself symmetric comes up more than once.
    products = forms.astype(np.float64) @ forms.T
    is_alike = products > _ALIKE * np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    distinct = np.flatnonzero(is_alike.argmax(axis=0) == np.arange(len(forms)))
    return (distinct + 1).astype(np.uint8), forms[distinct].T.reshape(len(lows[0]), -1, len(distinct)).copy()


def _shortlist(low: Array, energies: Array) -> Array:
    """From each brick's Gram matrix, in which strong planes count for less than their energy."""
    directions, forms = _candidates()
    low = low / (1 + energies[..., None] / 100) ** 0.4
    count = SMALL_PRODUCT // forms[0].size
    parts = (low[at : at + count] for at in range(0, len(low), count))
    grams = (np.ascontiguousarray(part.swapaxes(1, 2)) @ part for part in parts)
    scores = np.concatenate([(gram.swapaxes(0, 1) @ forms).sum(axis=0) for gram in grams])
    return directions[np.argpartition(scores, _SHORTLIST, axis=1)[:, :_SHORTLIST]]


def _choose_directions(entries: Array, is_whole: Array) -> Array:
    planes = entries.reshape(len(entries), -1, bases.ENTRIES)
    directions = np.zeros(len(planes), np.uint8)
    energies = np.vecdot(planes[..., _LOW], planes[..., _LOW])
    busy = np.flatnonzero(is_whole & ((energies - _FAINT).clip(0).sum(axis=1) > _DIRECTION_PRICE))
    if not len(busy):
        return directions
    shortlist = _shortlist(planes[busy, :, _LOW], energies[busy])
    cosines = planes[busy, :, DIRECTED]
    best = cost(cosines) - _DIRECTION_PRICE
    for direction in np.unique(shortlist).tolist():
        tried = np.flatnonzero((shortlist == direction).any(axis=1))
        block = rows_times(cosines[tried], bases.directing(direction))
        costs = cost(block)
        better = costs < best[tried]
        best[tried[better]] = costs[better]
        directions[busy[tried[better]]] = direction
        planes[busy[tried[better]], :, DIRECTED] = block[better]
    return directions
