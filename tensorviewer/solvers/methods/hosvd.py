"""The truncated higher-order SVD (sub:AMMbrapr). Its error is at most sqrt(d) times the best."""

from collections.abc import Iterator

from tensorviewer.solvers import starts
from tensorviewer.solvers.condensed import Condensed
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.state import Problem, State


def hosvd(problem: Problem) -> Iterator[State]:
    if isinstance(problem.start, TuckerModel):  # a wider HOSVD, found while choosing the ranks
        wider = Condensed.of(problem.tensor, problem.start)
        point = wider.lift(wider.truncation(problem.rank))
    else:
        point = starts.hosvd(problem.tensor, problem.rank)
    yield point.state("direct", ends_iteration=True)


def st_hosvd(problem: Problem) -> Iterator[State]:
    yield starts.sequential_hosvd(problem.tensor, problem.rank).state("direct", ends_iteration=True)
