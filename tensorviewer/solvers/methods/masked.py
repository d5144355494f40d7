"""AMM on the known entries alone: sweep on a filled-in tensor, then fill it anew from the model.

That is expectation maximization, whose error on the known entries never rises but falls slowly.
Nesterov's momentum on the filling speeds it up; a step that it spoils is taken again without it.
"""

from collections import deque
from collections.abc import Iterator

from tensorviewer.solvers.masks import Mask
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State


def imputing(problem: Problem, mask: Mask) -> Iterator[State]:
    tensor = mask.filled
    model = deque(begin(problem), maxlen=1)[0].model
    assert isinstance(model, TuckerModel)
    error = tensor.refill(mask.known, model, model, 0)
    yield State(model, max(0.0, mask.energy - error), "start", squared_error=error)
    streak = 0  # of steps since the momentum was last dropped
    while True:
        if tensor.is_too_coarse_for(error):
            tensor.use_double()
        point = Projection(tensor, model.factors)
        for mode in point.reduced:
            point.update(mode)
        swept = point.model()
        new_error = tensor.refill(mask.known, swept, model, (streak + 1) / (streak + 4))
        if new_error > error and streak:
            streak = 0
            tensor.refill(mask.known, model, model, 0)
            continue
        model, error, streak = swept, new_error, streak + 1
        yield State(model, max(0.0, mask.energy - error), "update", tuple(point.reduced), True, error)
