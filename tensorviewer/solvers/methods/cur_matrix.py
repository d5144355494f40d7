"""CUR approximation of a matrix (Sub:CURap): k columns C, k rows R, and a core U between them."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods.matrix import product_model, row_basis
from tensorviewer.solvers.state import Problem, Samples, State

CORES = ("least-squares", "sampled", "intersection")
SEARCHES = ("greedy-volume", "random-volume", "singular-values")

_POOL = 4096  # columns that the search may choose from
_FITTED_PER_RANK = 8  # the sizes of I' and J', over k
_SIGNIFICANT = 1e-3  # a singular value counts if it is at least this share of the largest


def cur_matrix(problem: Problem, mode: int, core: str, search: str, trials: int) -> Iterator[State]:
    tensor, k, rng = problem.tensor, problem.rank[mode], problem.rng
    width = tensor.size // tensor.shape[mode]
    pool = np.sort(rng.choice(width, min(width, max(_POOL, 4 * k)), replace=False))
    a = tensor.fibres(mode, pool)
    i, j = _greedy(a, k, problem) if search == "greedy-volume" else _random(a, k, search, trials, problem)
    c, r = a[:, j], tensor.slices(mode, i)

    def pseudo_inverse(matrix: Array) -> Array:
        return np.linalg.pinv(matrix, rtol=8 * tensor.rounding)

    if core == "least-squares":  # Ustarfor; with W = S'R orthonormal, the pseudo-inverse of R is W'S'
        span, transform = row_basis(r, mode)
        u = pseudo_inverse(c) @ tensor.cross_gram(span, mode) @ transform.T
    elif core == "sampled":  # UstarforI'J'
        fitted_i, fitted_j = (
            np.union1d(chosen, rng.permutation(n)[: _FITTED_PER_RANK * k])
            for chosen, n in zip((i, j), a.shape, strict=True)
        )
        u = (
            pseudo_inverse(c[fitted_i])
            @ a[np.ix_(fitted_i, fitted_j)]
            @ pseudo_inverse(a[np.ix_(i, fitted_j)])
        )
    else:  # UstarforIJ
        u = pseudo_inverse(a[np.ix_(i, j)])
    model = product_model(c @ u, r, mode)
    energy, error = tensor.compare(model)
    samples = Samples({mode: i}, {mode: np.column_stack(tensor.fibre_positions(mode, pool[j]))})
    yield State(model, energy, "direct", ends_iteration=True, squared_error=error, samples=samples)


def _greedy(a: Array, k: int, problem: Problem) -> tuple[Array, Array]:
    """Complete pivoting: each new row and column multiplies the volume by as much as one pair can."""
    residual = a.copy()
    rows, columns = list(range(a.shape[0])), list(range(a.shape[1]))
    for done in range(k):
        problem.tensor.progress(done / k)
        rest = residual[done:, done:]
        row, column = (done + int(at) for at in np.unravel_index(np.abs(rest).argmax(), rest.shape))
        residual[[done, row]] = residual[[row, done]]
        residual[:, [done, column]] = residual[:, [column, done]]
        rows[done], rows[row] = rows[row], rows[done]
        columns[done], columns[column] = columns[column], columns[done]
        if rest[0, 0] != 0:
            rest[1:, 1:] -= np.outer(rest[1:, 0] / rest[0, 0], rest[0, 1:])
    return np.sort(rows[:k]), np.sort(columns[:k])


def _random(a: Array, k: int, search: str, trials: int, problem: Problem) -> tuple[Array, Array]:
    """The best of `trials` random k x k submatrices, or of all of them if there are no more."""
    m, n = a.shape
    if math.comb(m, k) * math.comb(n, k) <= trials:
        pairs = [
            (np.array(i), np.array(j))
            for i, j in product(combinations(range(m), k), combinations(range(n), k))
        ]
    else:
        draw = problem.rng.choice
        pairs = [
            (np.sort(draw(m, k, replace=False)), np.sort(draw(n, k, replace=False))) for _ in range(trials)
        ]
    scores: list[tuple[int, float]] = []
    for pair in pairs:
        problem.tensor.progress(len(scores) / len(pairs))
        if search == "random-volume":
            scores.append((k, np.linalg.slogdet(a[np.ix_(*pair)])[1]))
        else:
            values = np.linalg.svd(a[np.ix_(*pair)], compute_uv=False)
            significant = values[values > _SIGNIFICANT * values[0]]
            scores.append((len(significant), np.log(significant).sum()))  # products of like length only
    return pairs[scores.index(max(scores))]
