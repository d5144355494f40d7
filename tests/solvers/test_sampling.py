from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import solvers
from tensorviewer.solvers.methods import cur_matrix
from tests.support.tensors import expand, low_rank, project, rmse, unfold


def truncated(matrix, k):
    u, values, vt = np.linalg.svd(matrix, full_matrices=False)
    return u[:, :k] * values[:k] @ vt[:k]


@pytest.mark.parametrize(
    ("shape", "mode"), [((30, 12), 0), ((12, 30), 0), ((12, 30), 1), ((7, 8, 9), 1), ((7, 8, 9), 2)]
)
def test_svd_matches_lapack(shape, mode):
    tensor = np.random.default_rng(0).standard_normal(shape)
    model = solvers.approximate(tensor, 4, "svd", mode=mode).model
    np.testing.assert_allclose(unfold(model.to_array(), mode), truncated(unfold(tensor, mode), 4), atol=1e-11)
    if len(shape) == 2:
        np.testing.assert_allclose(np.diag(model.core), np.linalg.svd(tensor, compute_uv=False)[:4])


def test_row_sampling_is_best_within_its_rows_and_iterating_reaches_the_svd():
    matrix = low_rank((40, 30), (6, 6), noise=0.2)
    result = solvers.approximate(matrix, 3, "row-sampling", rows=7)
    rows = matrix[result.samples.slices[0]]
    assert len(rows) == 7
    np.testing.assert_allclose(
        result.model.to_array(), truncated(matrix @ np.linalg.pinv(rows) @ rows, 3), atol=1e-10
    )
    iterated = solvers.approximate(matrix, 3, "iterated-sampling", rows=7, tolerance=1e-13)
    assert iterated.history[0].rmse == pytest.approx(result.rmse)
    np.testing.assert_allclose(iterated.model.to_array(), truncated(matrix, 3), atol=1e-5)


def chosen(result):
    return result.samples.slices[0], result.samples.fibres[0].ravel()


@given(seed=st.integers(0, 10**6), k=st.integers(1, 3))
def test_the_maximum_volume_bound_holds(seed, k):
    matrix = low_rank((6, 7), (k, k), noise=0.05, seed=seed)
    result = solvers.approximate(
        matrix, k, "cur-matrix", core="intersection", search="random-volume", trials=1000
    )
    minors = product(combinations(range(6), k), combinations(range(7), k))
    largest = max(abs(np.linalg.det(matrix[np.ix_(i, j)])) for i, j in minors)
    assert abs(np.linalg.det(matrix[np.ix_(*chosen(result))])) == pytest.approx(largest)
    assert (
        np.abs(result.model.to_array() - matrix).max() <= (k + 1) * np.linalg.svd(matrix, compute_uv=False)[k]
    )


@pytest.mark.parametrize("search", cur_matrix.SEARCHES)
def test_the_three_cores(search):
    matrix = low_rank((60, 70), (3, 3), noise=0.2)
    results = {
        core: solvers.approximate(matrix, 3, "cur-matrix", core=core, search=search)
        for core in cur_matrix.CORES
    }
    i, j = chosen(results["intersection"])
    c, r = matrix[:, j], matrix[i]
    best = c @ np.linalg.pinv(c) @ matrix @ np.linalg.pinv(r) @ r
    np.testing.assert_allclose(results["least-squares"].model.to_array(), best, atol=1e-9)
    np.testing.assert_allclose(
        results["intersection"].model.to_array(), c @ np.linalg.solve(c[i], r), atol=1e-9
    )
    assert results["least-squares"].rmse < results["sampled"].rmse < results["intersection"].rmse
    for core in cur_matrix.CORES:
        assert (
            solvers.approximate(
                low_rank((9, 8, 7), (3, 5, 5)), 3, "cur-matrix", core=core, search=search
            ).rmse
            < 1e-10
        )


def test_the_greedy_search_pivots_on_the_largest_residual():
    matrix = np.random.default_rng(1).standard_normal((9, 11))
    residual, pivots = matrix.copy(), []
    for _ in range(4):
        i, j = np.unravel_index(np.abs(residual).argmax(), residual.shape)
        residual -= np.outer(residual[:, j], residual[i]) / residual[i, j]
        pivots.append((i, j))
    np.testing.assert_array_equal(
        chosen(solvers.approximate(matrix, 4, "cur-matrix")), np.sort(pivots, axis=0).T
    )


def test_cur_is_the_papers_formula_beyond_low_multilinear_rank():
    """A sum of k^2 vectors times rank-k matrices in shared spaces needs all k^2 slices."""
    tensor = low_rank((8, 20, 9), (3, 9, 3))
    result = solvers.approximate(tensor, 3, "cur")
    assert [len(result.samples.slices[mode]) for mode in range(3)] == [3, 9, 3]
    assert rmse(result.model.to_array(), tensor) < 1e-9


@pytest.mark.parametrize(("shape", "k"), [((20, 18, 19), 3), ((12, 11, 13, 10), 2)])
def test_cur_bears_noise_and_reports_its_fibres(shape, k):
    tensor = low_rank(shape, (k,) * len(shape), noise=0.01)
    result = solvers.approximate(tensor, k, "cur")
    assert result.rmse < 0.2
    for mode, positions in result.samples.fibres.items():
        assert len(positions) == np.prod([len(v) for m, v in result.samples.slices.items() if m != mode])


def test_cur_fibre_projects_on_the_fibres_that_it_reports():
    tensor = low_rank((12, 13, 14), (5, 5, 5), noise=0.1)
    result = solvers.approximate(tensor, (3, 4, 5), "cur-fibre")
    fibres = [np.moveaxis(tensor, mode, -1)[tuple(result.samples.fibres[mode].T)].T for mode in range(3)]
    core = project(tensor, [np.linalg.pinv(each).T for each in fibres])
    np.testing.assert_allclose(result.model.to_array(), expand(core, fibres), atol=1e-9)


def test_cur_on_the_benchmark_scan(chest):
    assert solvers.approximate(chest, 16, "cur").rmse < 350
    assert solvers.approximate(chest, 16, "cur-fibre").rmse < 2 * 184.159
    assert solvers.approximate(chest, (64, 128, 128), "cur-fibre").rmse < 2 * 61.397


def test_rows_are_drawn_by_squared_length():
    matrix = np.ones((3, 5)) * np.sqrt([[1], [2], [7]])
    draws = [solvers.approximate(matrix, 1, "row-sampling", seed=seed, rows=1) for seed in range(800)]
    shares = np.bincount([each.samples.slices[0][0] for each in draws]) / len(draws)
    np.testing.assert_allclose(shares, [0.1, 0.2, 0.7], atol=0.06)


def test_the_singular_values_search_takes_the_largest_product():
    matrix = np.random.default_rng(3).standard_normal((5, 6))
    result = solvers.approximate(matrix, 2, "cur-matrix", search="singular-values")
    minors = product(combinations(range(5), 2), combinations(range(6), 2))
    largest = max(abs(np.linalg.det(matrix[np.ix_(i, j)])) for i, j in minors)
    assert abs(np.linalg.det(matrix[np.ix_(*chosen(result))])) == pytest.approx(largest)


def test_cur_fibre_pivots_on_the_fibre_that_explains_most():
    matrix = np.random.default_rng(0).standard_normal((8, 30))
    expected = []
    for _ in range(4):
        kept = [np.linalg.norm(np.linalg.qr(matrix[:, [*expected, j]])[0].T @ matrix) for j in range(30)]
        expected.append(max(set(range(30)) - set(expected), key=kept.__getitem__))
    assert list(solvers.approximate(matrix, 4, "cur-fibre").samples.fibres[0].ravel()) == expected
