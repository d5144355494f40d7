"""Alternating maximization, also known as HOOI (sub:gendp). The HS norm never falls."""

from collections.abc import Iterator

from tensorviewer.solvers.methods import masked
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State


def amm(problem: Problem) -> Iterator[State]:
    if problem.mask:
        yield from masked.imputing(problem, problem.mask)
        return
    point = yield from begin(problem)
    while True:
        yield from sweep(point)


def sweep(point: Projection) -> Iterator[State]:
    """Give each mode in turn its best subspace."""
    modes = point.reduced or [0]  # with nothing to reduce, one idle update shows that the run is over
    for mode in modes:
        point.update(mode)
        yield point.state("update", mode, ends_iteration=mode == modes[-1])
