"""The truncated higher-order SVD (sub:AMMbrapr). Its error is at most sqrt(d) times the best."""

from collections.abc import Iterator

from tensorviewer.solvers import starts
from tensorviewer.solvers.state import Problem, State


def hosvd(problem: Problem) -> Iterator[State]:
    yield starts.hosvd(problem.tensor, problem.rank).state("direct", ends_iteration=True)


def st_hosvd(problem: Problem) -> Iterator[State]:
    yield starts.sequential_hosvd(problem.tensor, problem.rank).state("direct", ends_iteration=True)
