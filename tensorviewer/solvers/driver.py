"""The one loop that runs every method. It owns timing, history, stopping and cancelling."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.errors import Cancelled
from tensorviewer.progress import Progress, silent
from tensorviewer.solvers import checks
from tensorviewer.solvers.catalogue import Method, find
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.results import LiveStep, Result, Step
from tensorviewer.solvers.spectrum import Spectrum
from tensorviewer.solvers.state import Problem, State
from tensorviewer.solvers.tensor import Tensor

CRITERIA = ("error", "fit", "change")
MAX_ITERATIONS = 100
TOLERANCE = 1e-4
_STILL_CLIMBING = 0.01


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
    **options: object,
) -> Result:
    """Approximate a numpy or Dask array at a `rank`, within an `rmse`, or in so many `stored_numbers`.

    `callback` sees each step, and ends the run by returning True or raising StopIteration.
    `progress` is told how far the current product has come, and ends the run by raising `Cancelled`.
    Either way the best model so far is returned; `Cancelled` passes through only if there is none.
    `options` are the method's own, as listed in `METHODS`.
    """
    began = time.perf_counter()
    entry = find(method)
    settings = checks.checked_options(entry, options)
    rule = _StoppingRule(checks.whole_number("max_iterations", max_iterations, 0), tolerance, criterion)
    if criterion == "change" and entry.family != "newton":
        raise SolverError(f"The criterion 'change' is for the Newton methods, not for {method}.")
    rng = np.random.default_rng(checks.whole_number("The seed", seed, 0))
    if [rank is None, rmse is None, stored_numbers is None].count(False) != 1:
        raise SolverError("Give exactly one of rank, rmse and stored_numbers.")
    data = checks.as_tensor(tensor, progress, scheduler)
    if rank is None:
        rank, start = _truncation_for(entry, tensor, rmse, stored_numbers, progress)
    ranks = checks.checked_rank(entry, rank, data.shape, settings, checks.is_lazy(tensor))
    problem = Problem(data, ranks, checks.checked_start(start, data.shape, ranks), rng)
    if entry.family in ("cur", "matrix"):
        data.energy()  # checks the entries; the other families do so as part of their start

    run = _Run(data, began, callback)
    try:
        reason = run.follow(entry.steps(problem, **settings), rule)
    except Cancelled:
        if not run.history:
            raise
        reason = "cancelled"
    return run.result(method, ranks[:1] if entry.takes_one_rank else ranks, reason)


def _truncation_for(
    method: Method, tensor: Any, rmse: float | None, stored_numbers: int | None, progress: Progress
) -> tuple[tuple[int, ...], list[Array]]:
    """The HOSVD truncation that meets the target. A method that starts from it can only do better."""
    if not (method.takes_start or method.name == "hosvd"):
        raise SolverError(f"{method.name} cannot promise an error or a size. Give it a rank, or use amm.")
    spectrum = Spectrum(tensor, progress)
    rank = spectrum.choose(rmse=rmse, stored_numbers=stored_numbers, progress=progress)
    return rank, spectrum.start(rank)


@dataclass(frozen=True)
class _StoppingRule:
    max_iterations: int
    tolerance: float
    criterion: str

    def __post_init__(self) -> None:
        if not 0 <= self.tolerance < math.inf:
            raise SolverError(f"The tolerance must be zero or a positive number, not {self.tolerance!r}.")
        if self.criterion not in CRITERIA:
            raise SolverError(f"The criterion must be one of {', '.join(CRITERIA)}, not {self.criterion!r}.")

    def has_converged(self, before: Step, after: Step, tensor: Tensor) -> bool:
        if self.tolerance == 0:
            return False
        if self.criterion == "change":
            return after.change is not None and after.change < self.tolerance
        gain, improvement = abs(after.hs_norm - before.hs_norm), abs(before.rmse - after.rmse)
        if gain <= after.hs_norm * tensor.rounding / 4:
            return True  # the working precision can show no further gain
        # From a random start the error hardly moves at first, while the HS norm multiplies.
        if self.criterion == "error":
            return improvement < self.tolerance * after.rmse and gain < self.tolerance * after.hs_norm
        fit_change = improvement * math.sqrt(tensor.size) / after.input_hs_norm
        return fit_change < self.tolerance and gain < _STILL_CLIMBING * after.hs_norm


class _Run:
    """The history of a run, and its best state."""

    def __init__(self, tensor: Tensor, began: float, callback: Callable[[LiveStep], object] | None) -> None:
        self.history: list[Step] = []
        self._tensor, self._began, self._callback = tensor, began, callback
        self._iterations = 0
        self._best: tuple[State, Step] | None = None

    def follow(self, states: Iterator[State], rule: _StoppingRule) -> str:
        """Take steps until there is a reason to stop, and return it."""
        reference = None
        for state in states:
            if rule.max_iterations == 0 and state.kind not in ("start", "direct"):
                return "max_iterations"
            step = self._record(state)
            if self._tell(step, state):
                return "cancelled"
            if state.ends_iteration and reference is not None:
                if rule.has_converged(reference, step, self._tensor):
                    return "converged"
                if self._iterations >= rule.max_iterations:
                    return "max_iterations"
            if state.ends_iteration or state.kind == "start":
                reference = step
        return "complete"

    def _record(self, state: State) -> Step:
        total, energy, error = self._tensor.energy(), state.energy, state.squared_error
        if error is None:
            energy = min(energy, total)  # rounding may overshoot
            error = total - energy
        step = Step(
            iteration=0 if state.kind == "start" else self._iterations + 1,
            kind=state.kind,
            modes=state.modes,
            hs_norm=math.sqrt(energy),
            input_hs_norm=math.sqrt(total),
            rmse=math.sqrt(error / self._tensor.size),
            seconds=time.perf_counter() - self._began,
            change=state.change,
        )
        self.history.append(step)
        self._iterations += state.ends_iteration
        # Within rounding, the later state is the more converged.
        if self._best is None or step.hs_norm >= self._best[1].hs_norm * (1 - 2 * self._tensor.rounding):
            self._best = state, step
        return step

    def _tell(self, step: Step, state: State) -> bool:
        """Call the callback, off the clock. True if it asks to stop."""
        if self._callback is None:
            return False
        called = time.perf_counter()
        try:
            answer = self._callback(LiveStep(**vars(step), model=state.model))
        except StopIteration:
            answer = True
        self._began += time.perf_counter() - called
        return answer is True or answer is np.True_

    def result(self, method: str, rank: tuple[int, ...], stop_reason: str) -> Result:
        assert self._best is not None
        state, step = self._best
        return Result(
            method=method,
            rank=rank,
            model=state.model,
            history=self.history,
            stop_reason=stop_reason,
            hs_norm=step.hs_norm,
            input_hs_norm=step.input_hs_norm,
            iterations=self._iterations,
            seconds=time.perf_counter() - self._began,
            samples=state.samples,
            _tensor=self._tensor,
        )
