"""The best rank-k approximation of a matrix (S:SVD): its projection on k left singular vectors."""

from collections.abc import Iterator

from tensorviewer.solvers.methods.matrix import product_model
from tensorviewer.solvers.state import Problem, State


def svd(problem: Problem, mode: int) -> Iterator[State]:
    left = problem.tensor.leading(mode, problem.rank[mode])
    right = problem.tensor.contract(mode, left)
    yield State(product_model(left, right, mode), right.small_energy(), "direct", ends_iteration=True)
