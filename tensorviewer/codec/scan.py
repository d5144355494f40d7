"""The order and the contexts in which a slab's cores are coded. The same code writes them and reads them.

One entry is coded at a time across all planes, so that numpy does the work. A level's context is the size
of the levels on the diagonals before it, in its own plane and in the two beside it.
"""

from bisect import bisect_right

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.bases import COLUMN_OF, DIAGONAL, DIAGONALS, DIRECTIONS, EDGE, ENTRIES, ROW_OF, RUNS
from tensorviewer.codec.bricks import Cores, Grid
from tensorviewer.codec.entropy import CONTEXT_OF, THRESHOLDS, Coder, Table, geometric
from tensorviewer.codec.trellis import NEXT_STATE, by_entry, longest_first, rows_of, store_by_entry

_CAP = 127  # on a magnitude that serves as context
_QUEUES = 2 * len(THRESHOLDS)  # a context for each activity and quantiser
# The weights of an activity's terms, for planes of cosines and for directed ones, from each diagonal on.
_FROM_DIAGONAL = (1, 2, 4, 9, 16)
_WEIGHTS = np.array(
    [  # near, far, near beside, mean, mean beside, diagonals left, 1
        [
            [5, 0, 6, 5, 6, 5, 16],
            [6, 0, 2, 4, 1, 6, 2],
            [5, 1, 2, 4, 0, 7, 0],
            [4, 1, 2, 5, 0, 12, 0],
            [4, 1, 2, 3, 0, 24, 0],
        ],
        [
            [27, 0, 3, 27, 3, 18, 44],
            [0, 0, 0, 11, 1, 10, 9],
            [1, 0, 0, 13, 2, 6, 2],
            [2, 0, 0, 17, 3, 0, 1],
            [4, 1, 2, 3, 0, 24, 0],
        ],
    ],
    np.int16,
)


def blank(grid: Grid) -> Cores:
    """For a reader to fill."""
    levels = np.zeros((grid.bricks, *grid.edges[:2], ENTRIES), np.int32)
    runs, directions, joined = (
        np.zeros(each, np.uint8) for each in ((2, grid.bricks), grid.bricks, grid.pairs().shape[1])
    )
    return Cores(grid, levels, runs, directions, joined)


def code_cores(coder: Coder, cores: Cores) -> None:
    """Write `cores`, or read into them if the coder is a reader and they are blank."""
    grid, roles = cores.grid, np.zeros(cores.grid.bricks, np.uint8)
    coder.symbols(cores.joined, np.zeros_like(cores.joined), _even(2, 1))
    roles[grid.pairs()[:, cores.joined > 0]] = [[1], [2]]
    coder.symbols(cores.runs[0], np.zeros_like(roles), _even(len(RUNS), 1))
    coder.symbols(cores.runs[1], np.minimum(roles, 1), _even(len(RUNS), 2))
    coder.symbols(cores.directions, roles // 2, _even(DIRECTIONS, 2))
    levels = cores.entries.reshape(grid.bricks, grid.planes, ENTRIES)
    lasts = _code_outlines(coder, levels, grid, roles // 2 * 2 + (cores.directions > 0))
    _code_levels(coder, levels, lasts.ravel(), cores)


def _even(symbols: int, contexts: int) -> list[Table]:
    return [Table(np.full(symbols, 32)) for _ in range(contexts)]


def _level_tables(copies: int) -> list[Table]:
    priors = [geometric(2 * low + 1, 128) for low in THRESHOLDS]
    return [Table(prior) for prior in priors for _ in range(copies)]


def _code_outlines(coder: Coder, levels: Array, grid: Grid, kinds: Array) -> Array:
    """Each plane's last diagonal with a level, which is returned, and its first level."""
    lasts = np.zeros(levels.shape[:2], np.uint8)
    if not coder.is_reading:
        used = np.logical_or.reduceat(levels != 0, [each.start for each in DIAGONAL], axis=2)
        lasts[:] = (used * np.arange(DIAGONALS, dtype=np.uint8)).max(axis=2)
    levels[:, 0, 0] = coder.smooth(levels[:, 0, 0].reshape(grid.counts))[0]
    lasts[:, 0] = coder.symbols(lasts[:, 0].copy(), kinds, _even(DIAGONALS, 4))
    last_tables, mean_tables = _even(DIAGONALS, 16), _level_tables(1)
    # Planes in one step lie equally far from the first, and each follows one of the step before.
    times, slices = np.divmod(np.arange(grid.planes), grid.edges[1])
    parent = np.arange(grid.planes) - np.where(slices > 0, 1, (times > 0) * grid.edges[1])
    for distance in range(1, sum(grid.edges[:2]) - 1):
        planes = np.flatnonzero(times + slices == distance)
        before = parent[planes]
        contexts = ((2 * lasts[:, before] + lasts[:, parent[before]] + 3) // 6).ravel()
        lasts[:, planes] = coder.symbols(lasts[:, planes].ravel(), contexts, last_tables).reshape(
            -1, len(planes)
        )
        earlier = np.where(before > 0, np.abs(levels[:, before, 0]), 4).clip(0, _CAP)
        contexts = CONTEXT_OF[8 * earlier + 16 * lasts[:, planes].astype(int)].ravel()
        means = coder.integers(levels[:, planes, 0].ravel(), contexts, mean_tables)
        levels[:, planes, 0] = means.reshape(-1, len(planes))
    return lasts


class _Queues:
    """The indices of each context lie together in the file, so the entropy coder is called seldom."""

    def __init__(self, coder: Coder, total: int) -> None:
        self._coder = coder
        self._written: list[tuple[Array, Array]] = []
        if coder.is_reading:
            lengths = coder.plain(np.zeros(_QUEUES, np.int64))
            if lengths.min() < 0 or lengths.sum() != total:
                raise ValueError("a slab holds the wrong number of levels")
            self._indices = self._code(np.zeros(total, np.int32), lengths)
            self._next = np.cumsum(lengths) - lengths

    def _code(self, indices: Array, lengths: Array) -> Array:
        contexts = np.repeat(np.arange(_QUEUES, dtype=np.uint8), lengths)
        return self._coder.integers(indices, contexts, _level_tables(2))

    def take(self, contexts: Array, out: Array) -> None:
        counts = np.bincount(contexts, minlength=_QUEUES)
        self._next += counts
        places = np.repeat(self._next - counts.cumsum(), counts) + np.arange(len(contexts))
        out[contexts.argsort(kind="stable")] = self._indices.take(places)

    def put(self, contexts: Array, indices: Array) -> None:
        self._written.append((contexts.ravel(), indices.ravel()))

    def write(self) -> None:
        contexts, indices = map(np.concatenate, zip(*self._written, strict=True))
        lengths = self._coder.plain(np.bincount(contexts, minlength=_QUEUES))
        self._code(indices.take(contexts.argsort(kind="stable")), lengths)


class _Activity:
    """The magnitudes on the latest diagonals. Arrays are (row of the plane, plane), longest plane first."""

    def __init__(self, levels: Array, order: Array, lasts: Array, cores: Cores) -> None:
        bricks, planes = levels.shape[:2]
        rank = np.pad(np.argsort(order).reshape(bricks, planes), [(0, 0), (1, 1)], constant_values=order.size)
        self._beside = rank[:, :-2].ravel()[order], rank[:, 2:].ravel()[order]
        self._lasts = lasts[order].astype(np.int16)
        self._kinds = np.minimum(cores.directions, 1)[order // planes].astype(np.intp)
        self._extents = cores.grid.extents().astype(np.uint8)[:, order // planes]
        self._near = np.zeros((EDGE + 2, order.size + 1), np.int16)
        first = np.abs(levels[:, :, 0])
        first[:, 0] = 8
        self.learn(0, first.reshape(1, -1)[:, order])

    def learn(self, diagonal: int, levels: Array) -> None:
        self._latest = np.zeros((EDGE + 2, levels.shape[1] + 1), np.int16)  # the last plane stands for none
        self._latest[rows_of(diagonal), :-1] = np.minimum(np.abs(levels), _CAP)
        self._mean = 8 * self._latest.sum(axis=0, dtype=np.int32) // len(levels)

    def contexts(self, diagonal: int, count: int) -> Array:
        rows = rows_of(diagonal)
        above = slice(rows.start - 1, rows.stop - 1)
        far = self._near[rows, :count] + self._near[above, :count]
        self._near = np.zeros_like(self._latest)
        near = np.add(self._latest[rows], self._latest[above], out=self._near[rows])
        beside = sum(near.take(each[:count], axis=1, mode="clip") for each in self._beside)
        mean_beside = sum(self._mean.take(each[:count], mode="clip") for each in self._beside)
        weights = _WEIGHTS[:, bisect_right(_FROM_DIAGONAL, diagonal) - 1].T.take(self._kinds[:count], axis=1)
        activity = weights[0] * near[:, :count] + weights[1] * far + weights[2] * beside
        means = weights[3] * self._mean[:count] + weights[4] * mean_beside
        left = weights[5] * (self._lasts[:count] - diagonal) // diagonal
        activity += (means // 8).astype(np.int16) + left + weights[6]
        for index, extent in zip((ROW_OF, COLUMN_OF), self._extents[:, :count], strict=True):
            if extent.min() < EDGE:
                activity *= index[DIAGONAL[diagonal], None] < extent
        return CONTEXT_OF.take(activity)


def _code_levels(coder: Coder, levels: Array, lasts: Array, cores: Cores) -> None:
    order, counts = longest_first(lasts)
    if not counts[1]:
        return
    planes, coded = levels.reshape(-1, ENTRIES), order[: counts[1]]
    entries = np.zeros((ENTRIES, counts[1]), np.int32) if coder.is_reading else by_entry(planes, coded)
    entries[0] = planes[coded, 0]
    queues = _Queues(
        coder, sum((DIAGONAL[d].stop - DIAGONAL[d].start) * counts[d] for d in range(1, DIAGONALS))
    )
    activity, states = _Activity(levels, order, lasts, cores), np.zeros(counts[1], np.uint8)
    for diagonal in range(1, int(lasts.max()) + 1):
        block, states = entries[DIAGONAL[diagonal], : counts[diagonal]], states[: counts[diagonal]]
        contexts = 2 * activity.contexts(diagonal, counts[diagonal])
        indices = (block + (block > 0)) >> 1
        for context, index in zip(contexts, indices, strict=True):
            context += states >> 1
            if coder.is_reading:
                queues.take(context, index)
            states = NEXT_STATE.take(2 * states + (index & 1))
        if coder.is_reading:
            block[:] = 2 * indices - np.sign(indices) * (contexts & 1)
        else:
            queues.put(contexts, indices)
        activity.learn(diagonal, block)
    if coder.is_reading:
        store_by_entry(planes, coded, entries)
    else:
        queues.write()
