"""The one way to run any method: check the request, pose the problem, follow its steps."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tensorviewer.errors import Cancelled
from tensorviewer.progress import Progress, silent
from tensorviewer.solvers import checks, targets
from tensorviewer.solvers.catalogue import Method, find
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.masks import Mask
from tensorviewer.solvers.precision import trustworthy
from tensorviewer.solvers.record import Record
from tensorviewer.solvers.results import LiveStep, Result
from tensorviewer.solvers.state import Problem
from tensorviewer.solvers.stopping import CRITERIA as CRITERIA
from tensorviewer.solvers.stopping import StoppingRule
from tensorviewer.solvers.tensor import Tensor

MAX_ITERATIONS = 100
TOLERANCE = 1e-4


def approximate(
    tensor: Any,
    rank: checks.Rank | None = None,
    method: str = "amm",
    start: str | Sequence[Array] = "auto",
    seed: int = 0,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    callback: Callable[[LiveStep], object] | None = None,
    *,
    rmse: float | None = None,
    stored_numbers: int | None = None,
    criterion: str = "error",
    progress: Progress = silent,
    scheduler: str | None = None,
    mask: Any = None,
    double_precision: bool = False,
    **options: object,
) -> Result:
    """Approximate a numpy or Dask array at a `rank`, within an `rmse`, or in so many `stored_numbers`.

    `mask` is True where an entry counts; a masked array brings its own.
    `callback` sees each step, and ends the run by returning True or raising StopIteration.
    `progress` is told how far the current product has come, and ends the run by raising `Cancelled`.
    Either way the best model so far is returned; `Cancelled` passes through only if there is none.
    `options` are the method's own, as listed in `METHODS`.
    """
    began = time.perf_counter()
    entry = find(method)
    settings = checks.checked_options(entry, options)
    rule = StoppingRule(checks.whole_number("max_iterations", max_iterations, 0), tolerance, criterion)
    if criterion == "change" and entry.family != "newton":
        raise SolverError(f"The criterion 'change' is for the Newton methods, not for {method}.")
    rng = np.random.default_rng(checks.whole_number("The seed", seed, 0))
    if [rank is None, rmse is None, stored_numbers is None].count(False) != 1:
        raise SolverError("Give exactly one of rank, rmse and stored_numbers.")
    lazy, wider = checks.is_lazy(tensor), None
    if rank is None:
        _check_target(entry, lazy)
    data, hiding = _prepared(entry, tensor, mask, double_precision, progress, scheduler)
    if rank is None:
        # A model within this error on the filled-in tensor is within `rmse` on the known entries.
        share = math.sqrt(hiding.count / data.size) if hiding else 1
        rank, wider = targets.ranks_for(data, None if rmse is None else rmse * share, stored_numbers)
    ranks = checks.checked_rank(entry, rank, data.shape, settings, lazy)
    start = checks.checked_start(start, data.shape, ranks)
    is_truncated = wider is not None and (
        not entry.takes_start or (isinstance(start, str) and start != "random")
    )
    suffices = is_truncated and rmse is not None and start == "auto" and tolerance >= TOLERANCE
    problem = Problem(data, ranks, wider if wider and is_truncated else start, rng, hiding, suffices)
    if entry.family in ("cur", "matrix"):
        data.energy()  # checks the entries; the other families do so as part of their start

    record = Record(problem, began, callback)
    try:
        reason = record.follow(trustworthy(partial(entry.steps, **settings), problem), rule)
        if rmse is not None and wider and reason != "cancelled":
            _meet(rmse, record, replace(problem, start=wider))
    except Cancelled:
        if not record.history:
            raise
        reason = "cancelled"
    if hiding and wider:
        record.notes.append("The ranks were chosen with the hidden voxels at the mean; others may do better.")
    return record.result(method, ranks[:1] if entry.takes_one_rank else ranks, reason)


def _prepared(
    method: Method, array: Any, mask: Any, double_precision: bool, progress: Progress, scheduler: str | None
) -> tuple[Tensor, Mask | None]:
    values, own_mask = checks.without_mask(array)
    tensor = checks.as_tensor(values, progress, scheduler)
    if double_precision:
        tensor.use_double(for_model=True)
    known = checks.checked_mask(mask, own_mask, tensor.shape, checks.is_lazy(values))
    if known is None:
        return tensor, None
    checks.require_mask_support(method)
    hiding = Mask(tensor, known)
    return hiding.filled, hiding


def _check_target(method: Method, lazy: bool) -> None:
    if not (method.takes_start or method.name == "hosvd"):
        raise SolverError(f"{method.name} cannot promise an error or a size. Give it a rank, or use amm.")
    if lazy:
        raise SolverError(targets.NEEDS_MEMORY)


def _meet(rmse: float, record: Record, from_hosvd: Problem) -> None:
    """Another start, or plain Newton steps, can end above the target. The truncation cannot."""
    if record.meets(rmse):
        return
    missed = record.best.rmse
    record.replace_best(targets.truncation(from_hosvd))
    if not record.meets(rmse):
        raise SolverError(
            f"A target RMSE of {rmse:g} is below the rounding of this data, about {missed:.1g}."
        )
    record.notes.append(f"The method ended at RMSE {missed:.6g}, above the target, so this is the HOSVD.")
