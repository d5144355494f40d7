"""A finished run, whichever method or codec made it, as the tables and exports see it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from tensorviewer.arrays import BYTES_PER_VOXEL
from tensorviewer.progress import Progress, silent
from tensorviewer.runs.remarks import remark
from tensorviewer.solvers import Result, Step
from tensorviewer.solvers.state import Samples
from tensorviewer.volumes import Derivation, Volume


def rank_text(rank: Sequence[int]) -> str:
    return ",".join(map(str, rank))


def size_text(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def ratio_text(ratio: float) -> str:
    return f"{ratio:,.0f}:1" if ratio >= 100 else f"{ratio:.3g}:1"


@dataclass(frozen=True, eq=False)
class Run:
    method: str
    rank: tuple[int, ...]
    voxels: Any  # a model or an array
    nbytes: int
    rmse: float
    hs_norm: float
    input_hs_norm: float
    iterations: int = 0
    seconds: float = 0.0
    stop_reason: str = "complete"
    seed: int | None = None
    history: Sequence[Step] = ()
    samples: Samples | None = None
    remark: str = ""

    @classmethod
    def of(cls, result: Result, tensor: Any, seed: int, progress: Progress = silent) -> "Run":
        """Measure a result. A cancelled one takes its error from its history, to keep nobody waiting."""
        cancelled = result.stop_reason == "cancelled"
        return cls(
            result.method,
            result.rank,
            result.model,
            result.model.nbytes,
            min(step.rmse for step in result.history) if cancelled else result.measure_rmse(progress),
            result.hs_norm,
            result.input_hs_norm,
            result.iterations,
            result.seconds,
            result.stop_reason,
            seed,
            result.history,
            result.samples,
            "" if cancelled else remark(tensor, result, progress),
        )

    @property
    def name(self) -> str:
        return f"{self.method} {rank_text(self.rank)}".strip()

    @property
    def file_stem(self) -> str:
        return "-".join([self.method, *map(str, self.rank)]) if self.rank else "compressed"

    @property
    def ratio(self) -> float:
        return BYTES_PER_VOXEL * math.prod(self.voxels.shape) / self.nbytes

    @property
    def relative_error(self) -> float:
        error = self.rmse * math.sqrt(math.prod(self.voxels.shape))
        return error / self.input_hs_norm if self.input_hs_norm else 0.0

    def as_volume(self, original: Volume) -> Volume:
        """The reconstruction in the original's place, with how it came about."""
        made_by = f"{self.method} rank {rank_text(self.rank)}" if self.rank else self.method
        told = f"{made_by}; RMSE {self.rmse:.4g} {original.units}".strip()
        return original.derive(self.voxels, Derivation("LOW_RANK" if self.rank else "TVZ", self.ratio, told))
