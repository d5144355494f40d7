"""A task describes work, and running it gives a run, which the views, tables and exports take."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from tensorviewer.arrays import BYTES_PER_VOXEL, Voxels
from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, silent
from tensorviewer.runs.text import rank_text
from tensorviewer.solvers import Spectrum, Step
from tensorviewer.solvers.state import Samples
from tensorviewer.volumes import Derivation, Volume
from tensorviewer.volumes.formats.format import Content

# Stop reasons of runs that are not in the table.
PREVIEW, SLICE_PREVIEW, RUNNING, STEP = "preview", "slice preview", "running", "step"

ALL_VOXELS = "all"
COVERS = {ALL_VOXELS: "all voxels", "body": "the body", "mask": "the mask", "known": "the known voxels"}
"""What a run's errors and norms can cover, and the words for it."""


@dataclass(frozen=True, kw_only=True)
class Context:
    """Where a task runs, and who watches. What decides the result belongs in the task instead."""

    progress: Progress = silent
    on_update: Callable[[Run], object] | None = None  # gets the run so far, after each step
    scheduler: str | None = None  # a Dask cluster, for a volume on disk
    spectrum: Spectrum | None = None  # of the volume, to save finding it again
    streams_to: Path | None = None  # a .tvz to write at once, so that a large one is never held in memory
    overwrite: bool = False  # that file
    reads_voxels: bool = True  # false where the result is only saved, so that a .tvz is not decoded

    def spectrum_for(self, volume: Volume, rank: tuple[int, ...]) -> Spectrum:
        if self.spectrum is not None and self.spectrum.covers(rank):
            return self.spectrum
        return Spectrum(volume.data, self.progress)


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """Work on a volume, with every setting. Its fields are plain values, so that it can be saved as JSON."""

    kind: ClassVar[str]  # its name in JSON
    derivation: ClassVar[str]  # the `Derivation.method` of its exports
    stem: ClassVar[str] = "result"  # names the export of a run that has no rank
    content: ClassVar[Content] = Content.VOXELS  # the form that its voxels can have
    removes_noise: ClassVar[bool] = False  # then the difference from the volume is no error

    def why_not(self, volume: Volume) -> str | None:
        """The reason that it would be refused, if that is known without reading voxels."""
        return None

    @abstractmethod
    def run(self, volume: Volume, context: Context) -> Run:
        """Do the work. `context.progress` may cancel it."""

    def derivation_of(self, run: Run, units: str) -> Derivation | None:
        """The step that its run adds to an export's history; None if no value has changed."""
        return Derivation(self.derivation, run.ratio, self.describe(run, units))

    def describe(self, run: Run, units: str) -> str:
        """How its run came about, for an export's header."""
        made_by = f"{run.method} rank {rank_text(run.rank)}" if run.rank else run.method
        return f"{made_by}; RMSE {run.rmse:.4g} {units}".strip() + run.where


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    task: Task
    method: str
    rank: tuple[int, ...] = ()
    voxels: Voxels
    nbytes: int
    rmse: float
    hs_norm: float
    input_hs_norm: float
    max_error: float | None = None  # where the task has measured it
    iterations: int = 0
    seconds: float = 0.0
    stop_reason: str = "complete"
    seed: int | None = None
    history: Sequence[Step] = ()
    samples: Samples | None = None
    remark: str = ""
    notes: tuple[str, ...] = ()  # what was guessed, left out or done otherwise than asked
    covers: str = ALL_VOXELS  # a key of `COVERS`
    counted: int | None = None  # how many voxels that is; None until a mask on disk has been counted
    known: Voxels | None = None  # True at those voxels, if they are not all and the volume is in memory
    residuals: Sequence[float] = ()  # how far each iteration moved the subspaces
    noise: float | None = None  # the deviation that a denoiser found or was given
    step_of: Run | None = None  # the finished run, if this is one of its steps

    def __post_init__(self) -> None:
        if self.covers == ALL_VOXELS:
            object.__setattr__(self, "counted", math.prod(self.voxels.shape))

    @property
    def where(self) -> str:
        """To follow the name of an error: nothing, or such as " in the body"."""
        return "" if self.covers == ALL_VOXELS else f" in {COVERS[self.covers]}"

    @property
    def is_whole(self) -> bool:
        """Whether all its voxels can be read, and will stay as they are."""
        return self.stop_reason not in (RUNNING, SLICE_PREVIEW)

    @property
    def name(self) -> str:
        return f"{self.method} {rank_text(self.rank)}".strip()

    @property
    def file_stem(self) -> str:
        return "-".join([self.method, *map(str, self.rank)]) if self.rank else self.task.stem

    @property
    def ratio(self) -> float:
        if self.task.removes_noise:
            return 1.0  # every voxel is kept
        return BYTES_PER_VOXEL * math.prod(self.voxels.shape) / self.nbytes

    @property
    def relative_error(self) -> float:
        error = self.rmse * math.sqrt(self.counted or math.nan)
        return error / self.input_hs_norm if self.input_hs_norm else 0.0

    def as_volume(self, original: Volume) -> Volume:
        """The reconstruction in the original's place, with how it came about."""
        return original.derive(self.voxels, self.task.derivation_of(self, original.units))


def run_in_turn(tasks: Sequence[Task], volume: Volume, context: Context) -> Iterator[Run]:
    """Yield each run as it ends. After a cancel, the best of the current one is the last."""
    for task in tasks:  # refuse before the first one runs, and not after it
        if reason := task.why_not(volume):
            raise TensorViewerError(reason)
    for task in tasks:
        run = task.run(volume, context)
        yield run
        if run.stop_reason == "cancelled":
            return
