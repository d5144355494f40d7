"""Modified alternating maximization (sub:gendp): of all single-mode updates, take the best."""

from collections.abc import Iterator

from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State


def mamm(problem: Problem) -> Iterator[State]:
    point = yield from begin(problem)
    last = None  # the mode just updated cannot gain, so later steps need only d - 1 trials
    while True:
        trials = {mode: point.best_for(mode) for mode in point.modes if mode != last}
        last = max(trials, key=lambda mode: trials[mode].energy)
        point.accept(trials[last])
        yield point.state("update", last, ends_iteration=True)
