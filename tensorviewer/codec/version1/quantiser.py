"""From core entries to whole levels and back. All that is lost is lost here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tensorviewer.arrays import Array

SUBSTEPS = 64  # rebuilt entries are whole multiples of step / SUBSTEPS
HIGHEST_LEVEL = 1 << 23  # keeps synthesis within int32

_ROUNDING = 0.33  # under a half: a smaller level is cheaper to code
_WORTH_A_LEVEL = 0.75  # in squared steps: what a level must remove from the error to pay for its bits
_DIAGONAL_COST = 0.06  # in squared steps: the bits of one more diagonal of zeros
_DECISIVE = 10.0  # a gain that pays for any number of diagonals; more would only swamp the sums


def diagonals(edges: tuple[int, ...]) -> list[Array]:
    """The flat positions within a brick, grouped by the sum of their indices."""
    sums = np.indices(edges).sum(axis=0).ravel()
    return [np.flatnonzero(sums == total) for total in range(sums.max() + 1)]


class Cores:
    """The cores of some bricks, without the many entries that would round to zero anyway."""

    def __init__(self, edges: tuple[int, ...], runs: Iterable[Array], finest_step: float) -> None:
        """`runs` are (positions, bricks) arrays that together list every position in order."""
        self.edges = edges
        self.runs: list[tuple[Array, Array]] = []  # which entries are kept, as bits, and their values
        for run in runs:
            if not self.runs:
                self.means, self.run_size = run[0].copy(), run.size
            is_kept = np.abs(run).ravel() >= (1 - _ROUNDING) * finest_step
            self.runs.append((np.packbits(is_kept), run.ravel().take(np.flatnonzero(is_kept))))
        self.largest = max(
            float(np.abs(values).max(initial=0)) for values in (self.means, *(run[1] for run in self.runs))
        )


@dataclass(frozen=True)
class Quantiser:
    step: float
    shrink: int = 0  # substeps by which every nonzero level is rebuilt nearer to zero

    def dtype_for(self, largest: float) -> type[np.integer]:
        return np.int16 if largest / self.step < 32000 else np.int32

    def levels(self, cores: Cores) -> Array:
        """(positions, bricks). Rounds toward zero a little, and drops tails not worth their bits."""
        diagonal_of, bricks = np.indices(cores.edges).sum(axis=0).ravel(), len(cores.means)
        levels = np.zeros(math.prod(cores.edges) * bricks, self.dtype_for(cores.largest))
        gains = np.full((diagonal_of[-1] + 1) * bricks, -_DIAGONAL_COST, np.float32)
        for count, (bits, values) in enumerate(cores.runs):
            used = count * cores.run_size + np.flatnonzero(np.unpackbits(bits).view(bool))
            scaled, positions = values / self.step, used // bricks
            levels[used] = scaled + np.copysign(_ROUNDING, scaled)  # the cast truncates
            gain = (scaled * scaled - _WORTH_A_LEVEL).clip(0, _DECISIVE).astype(np.float32, copy=False)
            np.add.at(gains, used + (diagonal_of[positions] - positions) * bricks, gain)
        last = gains.reshape(-1, bricks).cumsum(axis=0).argmax(axis=0).astype(np.uint8)
        by_position = levels.reshape(-1, bricks)
        by_position *= diagonal_of.astype(np.uint8)[:, None] <= last
        by_position[0] = np.rint(cores.means / self.step)
        return by_position

    def substeps(self, levels: Array) -> Array:
        if levels.dtype == np.int16:
            return self._table.take(levels.view(np.uint16))
        return float(SUBSTEPS) * levels - self.shrink * np.sign(levels)

    @cached_property
    def _table(self) -> Array:
        return self.substeps(np.arange(1 << 16, dtype=np.uint16).view(np.int16).astype(np.int32))
