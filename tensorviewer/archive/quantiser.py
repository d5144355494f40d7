"""From core entries to whole levels and back. All that is lost is lost here."""

from dataclasses import dataclass

import numpy as np

from tensorviewer.progress import Progress, silent
from tensorviewer.solvers.kernels import Array

SUBSTEPS = 64  # rebuilt entries are whole multiples of step / SUBSTEPS
HIGHEST_LEVEL = 1 << 22  # keeps synthesis within int32

_PIECE = 1 << 18
_ROUNDING = 0.33  # under a half: a smaller level is cheaper to code
_WORTH_A_LEVEL = 0.75  # in squared steps: what a level must remove from the error to pay for its bits
_DIAGONAL_COST = 0.06  # in squared steps: the bits of one more diagonal of zeros


def diagonals(edges: tuple[int, ...]) -> list[Array]:
    """The flat positions within a brick, grouped by the sum of their indices."""
    sums = np.indices(edges).sum(axis=0).ravel()
    return [np.flatnonzero(sums == total) for total in range(sums.max() + 1)]


@dataclass(frozen=True)
class Quantiser:
    step: float
    shrink: int = 0  # substeps by which every nonzero level is rebuilt nearer to zero

    def levels(self, cores: Array, progress: Progress = silent) -> Array:
        """Round toward zero a little, and drop the tail of each brick where it is not worth its bits."""
        diagonal_of = np.indices(cores.shape[:4]).sum(axis=0).ravel()
        flat, bricks = cores.reshape(-1), cores.size // len(diagonal_of)
        levels = np.zeros(
            flat.shape, np.int16 if max(flat.max(), -flat.min()) / self.step < 32000 else np.int32
        )
        levels[:bricks] = np.rint(flat[:bricks] / self.step)
        gains = np.full((diagonal_of[-1] + 1) * bricks, -_DIAGONAL_COST, np.float32)
        pieces = range(bricks, len(flat), _PIECE)
        # Most entries round to zero, so only the others are handled.
        for at in pieces:
            progress(at / len(flat))
            used = at + np.flatnonzero(np.abs(flat[at : at + _PIECE]) >= (1 - _ROUNDING) * self.step)
            scaled, positions = flat[used] / self.step, used // bricks
            levels[used] = scaled + np.copysign(_ROUNDING, scaled)  # the cast truncates
            gain = np.maximum(scaled * scaled - _WORTH_A_LEVEL, 0, dtype=np.float32)
            np.add.at(gains, used + (diagonal_of[positions] - positions) * bricks, gain)
        last = gains.reshape(-1, bricks).cumsum(axis=0).argmax(axis=0).astype(np.uint8)
        is_kept = np.arange(diagonal_of[-1] + 1, dtype=np.uint8)[:, None] <= last
        for row, diagonal in zip(levels.reshape(-1, bricks), diagonal_of, strict=True):
            row *= is_kept[diagonal]
        return levels.reshape(cores.shape)

    def substeps(self, levels: Array) -> Array:
        values = levels.astype(np.int32)
        values *= SUBSTEPS
        values -= levels.clip(-1, 1) * self.shrink
        return values.astype(np.float64)

    def centred(self, cores: Array) -> "Quantiser":
        """The same step, rebuilding each level at the mean of the entries that it stands for."""
        levels = self.levels(cores).ravel()
        used = np.flatnonzero(levels)
        excess = np.abs(levels[used]) - np.abs(cores.ravel()[used]) / self.step
        return Quantiser(self.step, round(float(excess.mean()) * SUBSTEPS) if len(used) else 0)
