"""Alternating maximization, also known as HOOI (sub:gendp). The HS norm never falls."""

from collections.abc import Iterator

from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State


def amm(problem: Problem) -> Iterator[State]:
    point = yield from begin(problem)
    while True:
        yield from sweep(point)


def sweep(point: Projection) -> Iterator[State]:
    """Give each mode in turn its best subspace."""
    for mode in point.modes:
        point.update(mode)
        yield point.state("update", mode, ends_iteration=mode == point.modes[-1])
