"""Approximating a volume with one of the solvers' methods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tensorviewer import solvers
from tensorviewer.errors import Cancelled
from tensorviewer.progress import Progress, silent
from tensorviewer.runs.remarks import remark
from tensorviewer.runs.run import RUNNING, Context, Run, Task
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
    content = Content.TUCKER_MODEL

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
    options: Mapping[str, Any] = field(default_factory=dict)  # the method's own

    def __post_init__(self) -> None:
        # The defaults are filled in, so that a saved task means the same if they change.
        object.__setattr__(self, "options", checks.checked_options(catalogue.find(self.method), self.options))
        if self.refine and self.rank is None:
            raise SolverError("Refining needs a rank.")

    def why_not(self, volume: Volume) -> str | None:
        if self.refine and not solvers.METHODS[self.method].takes_start:
            return (
                f"{self.method} takes no start, so it cannot refine. Tick an iterative method, such as amm."
            )
        return (
            None
            if self.rank is None
            else solvers.why_not(self.method, volume.data, self.rank, **self.options)
        )

    def run(self, volume: Volume, context: Context) -> Run:
        rank = self.rank
        result = solvers.approximate(
            volume.data,
            rank,
            self.method,
            start=context.spectrum_for(volume, rank).start(rank) if self.refine and rank else self.start,
            seed=self.seed,
            max_iterations=self.max_iterations,
            tolerance=self.tolerance,
            callback=self._reporter(context.on_update) if context.on_update else None,
            rmse=self.rmse,
            stored_numbers=None if self.nbytes is None else self.nbytes // volume.data.dtype.itemsize,
            criterion=self.criterion,
            progress=context.progress,
            scheduler=context.scheduler if volume.is_lazy else None,
            **self.options,
        )
        try:
            return self._measured(result, volume, context.progress)
        except Cancelled:
            return self._measured(replace(result, stop_reason="cancelled"), volume, silent)

    def _reporter(self, on_update: Callable[[Run], object]) -> Callable[[LiveStep], None]:
        history: list[Step] = []

        def report(step: LiveStep) -> None:
            history.append(step.without_model())
            so_far = Run(
                task=self,
                method=self.method,
                rank=self.rank or (),
                voxels=step.model,
                nbytes=step.model.nbytes,
                rmse=step.rmse,
                hs_norm=step.hs_norm,
                input_hs_norm=step.input_hs_norm,
                iterations=step.iteration,
                seconds=step.seconds,
                stop_reason=RUNNING,
                seed=self.seed,
                history=tuple(history),
            )
            on_update(so_far)

        return report

    def _measured(self, result: Result, volume: Volume, progress: Progress) -> Run:
        """A cancelled result takes its error from its history, to keep nobody waiting."""
        cancelled = result.stop_reason == "cancelled"
        return Run(
            task=self,
            method=result.method,
            rank=result.rank,
            voxels=result.model,
            nbytes=result.model.nbytes,
            rmse=min(step.rmse for step in result.history) if cancelled else result.measure_rmse(progress),
            hs_norm=result.hs_norm,
            input_hs_norm=result.input_hs_norm,
            iterations=result.iterations,
            seconds=result.seconds,
            stop_reason=result.stop_reason,
            seed=self.seed,
            history=result.history,
            samples=result.samples,
            remark="" if cancelled else remark(volume.data, result, progress),
        )
