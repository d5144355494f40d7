"""Following a method's steps: timing, history, the callback, and the best state so far."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from tensorviewer.solvers.models import Model
from tensorviewer.solvers.presentation import canonical, restated
from tensorviewer.solvers.results import LiveStep, Result, Step
from tensorviewer.solvers.state import Problem, State
from tensorviewer.solvers.stopping import StoppingRule


class Record:
    def __init__(self, problem: Problem, began: float, callback: Callable[[LiveStep], object] | None) -> None:
        self.history: list[Step] = []
        self.notes: list[str] = []
        self._problem, self._began, self._callback = problem, began, callback
        self._iterations = 0
        self._best: tuple[State, Step] | None = None
        self._final: Model | None = None

    @property
    def best(self) -> Step:
        assert self._best is not None
        return self._best[1]

    def follow(self, states: Iterator[State], rule: StoppingRule) -> str:
        """Take steps until there is a reason to stop, and return it."""
        reference = None
        for state in states:
            if rule.max_iterations == 0 and self.history and state.kind not in ("start", "direct"):
                return "max_iterations"
            step = self._add(state)
            if self._tell(step, state):
                return "cancelled"
            if state.ends_iteration and reference is not None:
                has_stalled = rule.has_converged(reference, step, self._problem)
                if has_stalled and not (state.find_way_up and state.find_way_up()):
                    self._settle_on(state, step)
                    return "converged"
                if self._iterations >= rule.max_iterations:
                    return "max_iterations"
            if state.ends_iteration or state.kind == "start":
                reference = step
        return "complete"

    def _in_units(self, squared: float) -> float:
        return math.ldexp(math.sqrt(squared), self._problem.tensor.exponent)

    def _add(self, state: State) -> Step:
        total = self._problem.energy()
        error = total - state.energy if state.squared_error is None else state.squared_error
        step = Step(
            iteration=0 if state.kind == "start" else self._iterations + 1,
            kind=state.kind,
            modes=state.modes,
            hs_norm=self._in_units(state.energy),
            input_hs_norm=self._in_units(total),
            rmse=self._in_units(error / self._problem.count),
            seconds=time.perf_counter() - self._began,
            change=state.change,
        )
        self.history.append(step)
        self._iterations += state.ends_iteration
        if self._best is None or self._is_no_worse(step):
            self._best = state, step
        return step

    def _is_no_worse(self, step: Step) -> bool:
        """Within rounding, the later state is the more converged."""
        return step.hs_norm >= self.best.hs_norm * (1 - 2 * self._problem.tensor.rounding)

    def _settle_on(self, state: State, step: Step) -> None:
        """Plain Newton steps can converge below a point that they passed. It is the limit that converged."""
        if not self._is_no_worse(step):
            self.notes.append(
                f"It converged below a point that it had passed, with RMSE {self.best.rmse:.6g}."
            )
            self._best = state, step

    def _presented(self, model: Model) -> Model:
        return restated(model, self._problem.tensor.model_dtype, self._problem.tensor.exponent)

    def _tell(self, step: Step, state: State) -> bool:
        """Call the callback, off the clock. True if it asks to stop."""
        if self._callback is None:
            return False
        called = time.perf_counter()
        try:
            answer = self._callback(LiveStep(**vars(step), model=self._presented(state.model)))
        except StopIteration:
            answer = True
        self._began += time.perf_counter() - called
        return answer is True or answer is np.True_

    def _final_model(self, *, is_hurried: bool = False) -> Model:
        assert self._best is not None
        self._final = self._final or canonical(self._best[0].model, rotate=not is_hurried)
        return self._final

    def meets(self, rmse: float) -> bool:
        """Whether the model to be returned is within `rmse`. A close call is measured."""
        assert self._best is not None
        tensor, count = self._problem.tensor, self._problem.count
        doubt = self._in_units(
            (8 * tensor.rounding + tensor.model_rounding**2) * self._problem.energy() / count
        )
        if math.hypot(self.best.rmse, doubt) <= rmse:
            return True
        return self._in_units(self._problem.measure(self._final_model()) / count) <= rmse

    def replace_best(self, state: State) -> None:
        self._best = self._final = None
        self._tell(self._add(state), state)

    def result(self, method: str, rank: tuple[int, ...], stop_reason: str) -> Result:
        assert self._best is not None
        model = self._presented(self._final_model(is_hurried=stop_reason == "cancelled"))
        mask = self._problem.mask
        return Result(
            method=method,
            rank=rank,
            model=model,
            history=self.history,
            stop_reason=stop_reason,
            hs_norm=self.best.hs_norm,
            input_hs_norm=self.best.input_hs_norm,
            iterations=self._iterations,
            seconds=time.perf_counter() - self._began,
            samples=self._best[0].samples,
            _problem=self._problem,
            notes=(*(mask.notes(model.stored_numbers) if mask else ()), *self._best[0].notes, *self.notes),
        )
