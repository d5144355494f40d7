"""When a run has converged."""

import math
from dataclasses import dataclass

from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.results import Step
from tensorviewer.solvers.state import Problem

CRITERIA = ("error", "fit", "change")
_STILL_CLIMBING = 0.01
_EXACT = 1e-5  # relative error


@dataclass(frozen=True)
class StoppingRule:
    max_iterations: int
    tolerance: float
    criterion: str

    def __post_init__(self) -> None:
        if not 0 <= self.tolerance < math.inf:
            raise SolverError(f"The tolerance must be zero or a positive number, not {self.tolerance!r}.")
        if self.criterion not in CRITERIA:
            raise SolverError(f"The criterion must be one of {', '.join(CRITERIA)}, not {self.criterion!r}.")

    def has_converged(self, before: Step, after: Step, problem: Problem) -> bool:
        if self.tolerance == 0:
            return False
        if self.criterion == "change":
            return after.change is not None and after.change < self.tolerance
        gain, improvement = abs(after.hs_norm - before.hs_norm), abs(before.rmse - after.rmse)
        if gain <= after.hs_norm * problem.tensor.rounding / 4:
            return True  # the working precision can show no further gain
        if before.rmse <= after.rmse <= _EXACT * after.input_hs_norm / math.sqrt(problem.count):
            return True  # all that is left is rounding, which never settles
        # From a random start the error hardly moves at first, while the HS norm multiplies.
        if self.criterion == "error":
            return improvement < self.tolerance * after.rmse and gain < self.tolerance * after.hs_norm
        fit_change = improvement * math.sqrt(problem.count) / after.input_hs_norm
        return fit_change < self.tolerance and gain < _STILL_CLIMBING * after.hs_norm
