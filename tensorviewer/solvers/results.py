"""What a run returns. Every method returns the same fields."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from tensorviewer.progress import Progress, silent
from tensorviewer.solvers.models import Model
from tensorviewer.solvers.presentation import restated
from tensorviewer.solvers.state import Problem, Samples


@dataclass(frozen=True)
class Step:
    """One point of a run's history."""

    iteration: int  # the iteration that it belongs to; the start is iteration 0
    kind: str
    modes: tuple[int, ...]  # those that it updated
    hs_norm: float
    input_hs_norm: float
    rmse: float  # for projections, from the two norms
    seconds: float  # since the call, without the time spent in `callback`
    change: float | None  # how far a Newton iteration moved the subspaces


@dataclass(frozen=True)
class LiveStep(Step):
    """The step that `callback` receives. The history keeps no models, to save memory."""

    model: Model

    def without_model(self) -> Step:
        return Step(**{name: value for name, value in vars(self).items() if name != "model"})


@dataclass(frozen=True, eq=False)
class Result:
    method: str
    rank: tuple[int, ...]  # one for each mode, or (k,)
    model: Model = field(repr=False)
    history: list[Step] = field(repr=False)
    stop_reason: str
    hs_norm: float
    input_hs_norm: float
    iterations: int
    seconds: float
    samples: Samples | None = field(repr=False)
    _problem: Problem = field(repr=False)
    notes: tuple[str, ...] = ()  # what was guessed, left out or done otherwise than asked

    @property
    def counted(self) -> int:
        """The number of entries that the errors and norms cover: all, or those in the mask."""
        return self._problem.count

    @cached_property
    def rmse(self) -> float:
        """Measured entry by entry on first use, since the difference of two norms cancels."""
        return self.measure_rmse()

    def measure_rmse(self, progress: Progress = silent) -> float:
        """`rmse`, with progress and cancelling."""
        if "rmse" not in vars(self):
            tensor = self._problem.tensor
            tensor.progress = progress
            error = self._problem.measure(restated(self.model, self.model.dtype, -tensor.exponent))
            vars(self)["rmse"] = math.ldexp(math.sqrt(error / self.counted), tensor.exponent)
        return self.rmse

    @property
    def relative_error(self) -> float:
        error = self.rmse * math.sqrt(self.counted)
        return error / self.input_hs_norm if self.input_hs_norm else 0.0
