"""Trellis-coded quantisation: from core entries to levels. All that is lost is lost here.

Along a plane's entries, a state picks one of two coarse quantisers: the even multiples of the step, or the
odd ones and zero. The parity of each choice gives the next state. Viterbi's algorithm finds the path with
the least sum of squared error and priced bits, which packs space better than rounding each entry can.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.bases import DIAGONAL, DIAGONALS, EDGE, ENTRIES, ROW_OF
from tensorviewer.codec.bricks import MEAN_SUBSTEPS, SUBSTEPS, Cores
from tensorviewer.products import rows_times

NEXT_STATE = np.array([[0, 2], [2, 0], [1, 3], [3, 1]], np.uint8)  # by state and parity; 2 and 3 are odd

_BIT_PRICE = 0.3  # in squared steps
_NOTICED = 1.2  # smaller entries are expected to become zeros
_WORTH_A_LEVEL = 1.45  # in squared steps; with the next, it bounds the diagonals that are searched
_ZERO_PRICE = 0.02
_DIAGONAL_PRICE = 0.3
_MEAN_ROUNDING = 0.36  # under a half: a smaller level is cheaper to code
_LEAST_MEAN = 0.6  # in steps: what is expected of an entry among zeros
_FINE = 16  # the prices are tabled for so many magnitudes a step
_TABLED = 16  # steps; beyond, they repeat every 4
_ACTIVITIES = 64
_PIECE = 128  # planes
_UP_TO = np.array([[0 < entry < each.stop for each in DIAGONAL] for entry in range(ENTRIES)], np.float32)


def rows_of(diagonal: int) -> slice:
    """A diagonal's entries, in an array with a row for each row of the plane and one more at each end."""
    return slice(ROW_OF[DIAGONAL[diagonal].start] + 1, ROW_OF[DIAGONAL[diagonal].stop - 1] + 2)


def longest_first(lasts: Array) -> tuple[Array, list[int]]:
    """The planes in an order in which those that reach each diagonal come first, and how many do."""
    reaching = np.cumsum(np.bincount(lasts, minlength=DIAGONALS + 1)[::-1])[::-1]
    return np.argsort((DIAGONALS - lasts).astype(np.uint8), kind="stable"), reaching.tolist()


@cache
def _tables() -> tuple[Array, Array]:
    """For the four branches, 2 * quantiser + parity: the best level by magnitude, and what it costs beyond
    dropping the entry, by activity and magnitude. Bits are those of a Laplace distribution."""
    magnitudes = (np.arange(_TABLED * _FINE) + 0.5) / _FINE
    means = _LEAST_MEAN + np.arange(_ACTIVITIES)[:, None] / 8
    levels, prices = [], []
    for odd in (0, 1):
        allowed = np.maximum(2 * np.arange(200) - odd, 0)
        weights = np.exp(-allowed / means) * np.r_[1 - odd / 2, 1 - odd / 4, np.ones(198)]
        bits = -np.log2(weights.clip(1e-300) / (2 * weights.sum(axis=1, keepdims=True) - weights[:, :1]))
        bits = np.minimum(bits, 8 + 2 * np.log2(1 + allowed))  # real tails are heavier
        below = (magnitudes + odd).astype(int) // 2
        for parity in (0, 1):
            index = below + (below + parity) % 2
            levels.append(allowed[index])
            prices.append(allowed[index] * (allowed[index] - 2 * magnitudes) + _BIT_PRICE * bits[:, index])
    return np.array(levels, np.int32).ravel(), np.array(prices, np.float32).reshape(4, -1)


def _tabled(fine: Array) -> Array:
    return np.minimum(fine, (_TABLED - 4) * _FINE + (fine & (4 * _FINE - 1)))


def _furthest(magnitudes: Array) -> Array:
    """For each plane, a generous guess at the last diagonal that is worth its bits."""
    gains = np.square(magnitudes)
    gains = np.clip(gains, _WORTH_A_LEVEL, 50, out=gains)
    gains -= _WORTH_A_LEVEL + _ZERO_PRICE
    return rows_times(gains, _UP_TO).argmax(axis=1)


def _activities(magnitudes: Array, counts: list[int]) -> Iterator[Array]:
    """For each diagonal, about 8 times the mean level of the entries around each, before and after it."""

    def noticed(diagonal: int) -> Array:
        rows = np.zeros((EDGE + 2, counts[max(1, diagonal - 1)]), np.float32)
        if diagonal < DIAGONALS:
            part = magnitudes[DIAGONAL[diagonal], : rows.shape[1]]
            rows[rows_of(diagonal)] = np.minimum(part, _ACTIVITIES) * (part > _NOTICED)
        return rows

    before, own = noticed(0), noticed(1)
    for diagonal in range(1, DIAGONALS):
        after = noticed(diagonal + 1)
        rows = rows_of(diagonal)
        count = counts[diagonal]
        both = before[:-1, :count] + after[1:, :count]
        near = both[rows] + both[rows.start - 1 : rows.stop - 1]
        near += near.mean(axis=0)
        yield np.minimum(near, _ACTIVITIES - 1).astype(np.int32)
        before, own = own, after


def _best_levels(magnitudes: Array, counts: list[int]) -> Array:
    """`magnitudes` is (entry, plane), with the planes longest first. The levels take its place."""
    nearest, prices = _tables()
    totals = np.full((4, counts[1]), np.inf, np.float32)  # of the best path to each state
    totals[0] = 0
    best = np.zeros(counts[1], np.float32)
    lasts, states = np.zeros((2, counts[1]), np.uint8)
    trail = []
    for diagonal, activities in enumerate(_activities(magnitudes, counts), start=1):
        if not (count := counts[diagonal]):
            break
        fine = (magnitudes[DIAGONAL[diagonal], :count] * _FINE).astype(np.int32)
        branches = prices.take(activities * (_TABLED * _FINE) + _tabled(fine), axis=1)
        # State s is reached from state 0 or 1 if s is even, and from 2 or 3 if not.
        totals, from_second = totals[:, :count], np.empty((len(fine), 2, 2, count), bool)
        for entry, second in enumerate(from_second):
            by_parity = branches[:, entry].reshape(2, 2, count).swapaxes(0, 1)
            one, other = totals[::2] + by_parity, totals[1::2] + by_parity[::-1]
            np.less(other, one, out=second)
            totals = np.minimum(one, other, out=one).reshape(4, count)
        trail.append((from_second.view(np.uint8), fine))
        # Only differences matter, and they are kept small so that float32 holds them.
        least = totals.min(axis=0)
        totals -= least
        best[:count] -= least + _DIAGONAL_PRICE
        ends = np.flatnonzero(best[:count] > 0)
        best[ends], lasts[ends], states[ends] = 0, diagonal, totals[:, ends].argmin(axis=0)

    levels = magnitudes.view(np.int32)
    levels[:] = 0
    for diagonal, (from_second, fine) in reversed(list(enumerate(trail, start=1))):
        count, tabled = counts[diagonal], _tabled(fine)
        state = states[:count]
        branch = np.empty(tabled.shape, np.uint8)
        planes = np.arange(count)
        for entry in reversed(range(len(tabled))):
            second = from_second[entry].take(state * np.intp(count) + planes)
            quantiser = (state & 1) * 2
            branch[entry] = quantiser + (second ^ state >> 1)
            state = quantiser + second
        reached = lasts[:count] >= diagonal
        np.copyto(states[:count], state, where=reached)
        found = nearest.take(branch * np.int32(_TABLED * _FINE) + tabled) + (fine - tabled) // _FINE
        np.multiply(found, reached, out=levels[DIAGONAL[diagonal], :count])
    return levels


def quantise(cores: Cores) -> Cores:
    """The levels, which take the entries' place in memory."""
    planes = cores.entries.reshape(-1, ENTRIES)
    means = planes[:, 0] * (SUBSTEPS / MEAN_SUBSTEPS)
    parts = (planes[at : at + ENTRIES] for at in range(0, len(planes), ENTRIES))
    order, counts = longest_first(np.concatenate([_furthest(part) for part in parts]))
    levels, entries = planes.view(np.int32), by_entry(planes, order[: counts[1]])
    levels[:] = 0
    if counts[1]:
        signs = 1 - 2 * (entries < 0).view(np.int8)
        found = _best_levels(np.abs(entries, out=entries), counts)
        store_by_entry(levels, order[: counts[1]], np.multiply(found, signs, out=found))
    levels[:, 0] = means + np.copysign(_MEAN_ROUNDING, means)  # the cast truncates
    levels[:: cores.grid.planes, 0] = np.rint(means[:: cores.grid.planes])
    return replace(cores, entries=levels.reshape(cores.entries.shape))


def by_entry(planes: Array, chosen: Array) -> Array:
    """`planes[chosen].T`, copied in pieces that stay in the cache."""
    entries = np.empty((ENTRIES, len(chosen)), planes.dtype)
    for at in range(0, len(chosen), _PIECE):
        entries[:, at : at + _PIECE] = planes[chosen[at : at + _PIECE]].T
    return entries


def store_by_entry(planes: Array, chosen: Array, entries: Array) -> None:
    for at in range(0, len(chosen), _PIECE):
        planes[chosen[at : at + _PIECE]] = entries[:, at : at + _PIECE].T
