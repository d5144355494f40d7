"""Approximating a volume with one of the solvers' methods."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tensorviewer import solvers
from tensorviewer.errors import Cancelled
from tensorviewer.progress import Progress, silent
from tensorviewer.runs import masks
from tensorviewer.runs.remarks import remark
from tensorviewer.runs.residuals import Residuals
from tensorviewer.runs.run import ALL_VOXELS, RUNNING, Context, Run, Task
from tensorviewer.solvers import LiveStep, Result, SolverError, Step, catalogue, checks, driver
from tensorviewer.volumes import Volume
from tensorviewer.volumes.formats.format import Content


def rank_problem(rank: tuple[int, ...], volume: Volume) -> str | None:
    """Why this is no rank for the volume, whatever the method."""
    try:
        checks.ranks_by_mode(rank, volume.shape)
    except SolverError as error:
        return str(error)
    return None


@dataclass(frozen=True, kw_only=True)
class Approximate(Task):
    """At a `rank`, within an `rmse`, or within `nbytes`. The rest is as in `solvers.approximate`."""

    kind = "approximate"
    derivation = "LOW_RANK"

    method: str = "amm"
    rank: tuple[int, ...] | None = None
    rmse: float | None = None
    nbytes: int | None = None
    start: str = "auto"
    refine: bool = False  # start from the HOSVD truncation at `rank` instead
    seed: int = 0
    max_iterations: int = driver.MAX_ITERATIONS
    tolerance: float = driver.TOLERANCE
    criterion: str = "error"
    mask: str | None = None  # "body", or the path of a volume that is not zero where a voxel counts
    double_precision: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)  # the method's own

    def __post_init__(self) -> None:
        # The defaults are filled in, so that a saved task means the same if they change.
        object.__setattr__(self, "options", checks.checked_options(catalogue.find(self.method), self.options))
        if self.refine and self.rank is None:
            raise SolverError("Refining needs a rank.")

    @property
    def content(self) -> Content:  # type: ignore[override]  # for the other tasks it is a constant
        """The methods that take one rank, k, give a skeleton or a product of two matrices."""
        return Content.VOXELS if solvers.METHODS[self.method].takes_one_rank else Content.TUCKER_MODEL

    def why_not(self, volume: Volume) -> str | None:
        if self.refine and not solvers.METHODS[self.method].takes_start:
            return (
                f"{self.method} takes no start, so it cannot refine. Tick an iterative method, such as amm."
            )
        if self.mask is not None and not solvers.METHODS[self.method].takes_mask:
            return solvers.why_not(self.method, volume.data, 1, mask=np.False_)
        if self.rank is None:
            return None
        return solvers.why_not(self.method, volume.data, self.rank, **self.options)

    def run(self, volume: Volume, context: Context) -> Run:
        if self.mask is not None and (reason := self.why_not(volume)):  # before the mask is read
            raise SolverError(reason)
        rank, takes_mask = self.rank, solvers.METHODS[self.method].takes_mask
        known = masks.known_voxels(volume, self.mask, context.progress) if takes_mask else None
        follower = _Follower(self, volume, known, context)
        itemsize = 8 if self.double_precision else volume.data.dtype.itemsize
        result = solvers.approximate(
            volume.data,
            rank,
            self.method,
            start=context.spectrum_for(volume, rank).start(rank) if self.refine and rank else self.start,
            seed=self.seed,
            max_iterations=self.max_iterations,
            tolerance=self.tolerance,
            callback=follower.on_step,
            rmse=self.rmse,
            stored_numbers=None if self.nbytes is None else self.nbytes // itemsize,
            criterion=self.criterion,
            progress=context.progress,
            scheduler=context.scheduler if volume.is_lazy else None,
            mask=known,
            double_precision=self.double_precision,
            **self.options,
        )
        try:
            return follower.finished(result, context.progress)
        except Cancelled:
            return follower.finished(replace(result, stop_reason="cancelled"), silent)


class _Follower:
    """Makes a run of each step, and of the result."""

    def __init__(self, task: Approximate, volume: Volume, known: Any, context: Context) -> None:
        self._volume, self._on_update = volume, context.on_update
        self._history: list[Step] = []
        self._residuals = Residuals()
        self._task, self._covers = task, ALL_VOXELS
        self._counted: int | None = None
        self._known: masks.PackedMask | None = None
        if known is not None:
            self._covers = {None: "known", masks.BODY: "body"}.get(task.mask, "mask")
        if isinstance(known, np.ndarray):
            self._counted = int(np.count_nonzero(known)) * (volume.size // known.size)
            self._known = masks.PackedMask.of(known, volume.shape)

    def _run(self, state: LiveStep | Result, **fields: Any) -> Run:
        return Run(
            task=self._task,
            method=self._task.method,
            voxels=state.model,
            nbytes=state.model.nbytes,
            hs_norm=state.hs_norm,
            input_hs_norm=state.input_hs_norm,
            seconds=state.seconds,
            seed=self._task.seed,
            covers=self._covers,
            known=self._known,
            **fields,
        )

    def on_step(self, step: LiveStep) -> None:
        self._residuals.add(step)
        if self._on_update is not None:
            self._history.append(step.without_model())
            so_far = self._run(
                step,
                rank=self._task.rank or (),
                rmse=step.rmse,
                iterations=step.iteration,
                stop_reason=RUNNING,
                history=tuple(self._history),
                counted=self._counted,
                residuals=tuple(self._residuals.ended),
            )
            self._on_update(so_far)

    def finished(self, result: Result, progress: Progress) -> Run:
        """A cancelled result takes its error from its history, to keep nobody waiting."""
        cancelled = result.stop_reason == "cancelled"
        is_whole = self._covers == ALL_VOXELS
        is_remarkable = is_whole and not cancelled  # the remarks are about whole tensors
        filled = masks.fill_notes(self._volume, f"{result.method} fitted") if is_whole else ()
        return self._run(
            result,
            rank=result.rank,
            rmse=min(step.rmse for step in result.history) if cancelled else result.measure_rmse(progress),
            iterations=result.iterations,
            stop_reason=result.stop_reason,
            history=result.history,
            samples=result.samples,
            remark=remark(self._volume.data, result, progress) if is_remarkable else "",
            notes=(*result.notes, *filled),
            counted=result.counted,
            residuals=self._residuals.of_first(result.iterations),
        )
