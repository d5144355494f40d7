"""Rank-k approximation within the span of sampled rows, and its iterated form (Sub:rowsamp)."""

from collections.abc import Generator, Iterator

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods.matrix import product_model, row_basis
from tensorviewer.solvers.state import Problem, Samples, State

_ROWS_PER_RANK = 4


def row_sampling(problem: Problem, mode: int, rows: int) -> Iterator[State]:
    yield from _within_sampled_rows(problem, mode, rows, is_last=True)


def iterated_sampling(problem: Problem, mode: int, rows: int) -> Iterator[State]:
    """B_1, B_2, ...: project on the column space of the last approximation, then on its row space."""
    left = yield from _within_sampled_rows(problem, mode, rows, is_last=False)
    while True:
        left = kernels.orthonormal(left)
        right = problem.tensor.contract(mode, left)
        yield State(product_model(left, right, mode), right.small_energy(), "columns")
        right, _ = row_basis(right, mode)
        left = problem.tensor.cross_gram(right, mode)
        yield State(product_model(left, right, mode), kernels.energy(left), "rows", ends_iteration=True)


def _within_sampled_rows(
    problem: Problem, mode: int, rows: int, is_last: bool
) -> Generator[State, None, Array]:
    tensor, k = problem.tensor, problem.rank[mode]
    count = min(tensor.shape[mode], max(k, rows or _ROWS_PER_RANK * k))
    # Length-squared sampling, as Frieze, Kannan and Vempala; the floor lets zero rows make up the count.
    weights = tensor.slice_energies(mode) / (tensor.energy() or 1.0) + 1e-30
    chosen = np.sort(problem.rng.choice(len(weights), count, replace=False, p=weights / weights.sum()))
    span, _ = row_basis(tensor.slices(mode, chosen), mode)
    coordinates = tensor.cross_gram(span, mode)  # of each row of A, projected on W(I)
    best = np.linalg.svd(coordinates, full_matrices=False)[2][:k].T
    left = coordinates @ best
    model = product_model(left, span.contract(mode, best), mode)
    kind = "direct" if is_last else "start"
    yield State(model, kernels.energy(left), kind, ends_iteration=is_last, samples=Samples({mode: chosen}))
    return left
