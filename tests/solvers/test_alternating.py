from itertools import combinations, groupby, pairwise

import numpy as np
import pytest
import pyttb
import tensorly
from tensorly.decomposition import tucker

from tensorviewer import solvers
from tensorviewer.solvers import kernels
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.tensor import Tensor
from tests.support.tensors import expand, low_rank, project, random_factors, rmse, unfold

CASES = [((20, 17, 23), (4, 3, 5)), ((8, 9, 7, 6), (3, 2, 4, 2))]


@pytest.mark.parametrize(("shape", "rank"), CASES)
@pytest.mark.parametrize("method", ["amm", "mamm", "2ammv", "newton-2"])
def test_agrees_with_tensorly_and_pyttb(method, shape, rank):
    tensor = low_rank(shape, rank, noise=0.3)
    ours = solvers.approximate(tensor, rank, method, tolerance=1e-12).model
    theirs = tensorly.tucker_to_tensor(tucker(tensor, list(rank), tol=1e-14, n_iter_max=200))
    np.testing.assert_allclose(ours.to_array(), theirs, atol=1e-5)
    model = pyttb.tucker_als(pyttb.tensor(tensor), list(rank), stoptol=1e-13, init="nvecs", printitn=0)[0]
    np.testing.assert_allclose(ours.to_array(), model.full().data, atol=1e-5)
    np.testing.assert_allclose(tensorly.tucker_to_tensor((ours.core, ours.factors)), theirs, atol=1e-5)


@pytest.mark.parametrize(("shape", "rank"), CASES)
def test_hosvd_and_st_hosvd_agree_with_pyttb(shape, rank):
    tensor = np.random.default_rng(1).standard_normal(shape)
    order = np.argsort(np.divide(rank, shape), kind="stable")
    for method in ("hosvd", "st-hosvd"):
        remaining, factors = tensor, {}
        for mode in order:
            factors[mode] = pyttb.tensor(remaining).nvecs(mode, rank[mode])
            if method == "st-hosvd":
                remaining = pyttb.tensor(remaining).ttm(factors[mode].T, int(mode)).data
        factors = [factors[mode] for mode in range(len(shape))]
        ours = solvers.approximate(tensor, rank, method).model.to_array()
        np.testing.assert_allclose(ours, expand(project(tensor, factors), factors), atol=1e-8)


def test_small_singular_values_are_not_lost_to_squaring():
    hilbert = 1 / (np.indices((30, 31, 32)).sum(axis=0) + 1)
    assert solvers.approximate(hilbert, 16, "hosvd").rmse < 1e-14


def partial_product(tensor, factors, kept):
    return project(tensor, [np.eye(len(f)) if mode in kept else f for mode, f in enumerate(factors)])


@pytest.mark.parametrize(("method", "rank", "moved"), [("mamm", (3, 2, 4, 2), 1), ("m2amm", (1, 1, 1, 1), 2)])
def test_the_modified_methods_take_the_best_trial(method, rank, moved):
    tensor = np.random.default_rng(2).standard_normal((8, 9, 7, 6))
    steps = []
    solvers.approximate(tensor, rank, method, "random", max_iterations=8, tolerance=0, callback=steps.append)
    assert len({step.modes for step in steps[1:]}) > 2
    for before, after in pairwise(steps):
        gains = {}
        for modes in combinations(range(4), moved):
            matrix = unfold(partial_product(tensor, before.model.factors, modes), modes[0])
            gains[modes] = np.linalg.norm(np.linalg.svd(matrix, compute_uv=False)[: rank[modes[0]]])
        assert after.modes == max(gains, key=gains.get)
        assert after.hs_norm == pytest.approx(max(gains.values()))


def test_2amm_takes_the_leading_singular_value_of_each_pair_in_the_papers_order():
    tensor, steps = np.random.default_rng(3).standard_normal((8, 9, 7)), []
    solvers.approximate(tensor, 1, "2amm", "random", max_iterations=1, callback=steps.append)
    assert [step.modes for step in steps[1:]] == [(1, 2), (0, 2), (0, 1)]
    for before, after in pairwise(steps):
        matrix = partial_product(tensor, before.model.factors, after.modes).squeeze()
        assert after.hs_norm == pytest.approx(np.linalg.norm(matrix, 2))


@pytest.mark.parametrize("most", [2, 50])
def test_2ammv_stays_on_a_pair_until_it_stalls(most):
    tensor = np.random.default_rng(5).standard_normal((12, 13, 14))
    history = solvers.approximate(
        tensor, 3, "2ammv", "random", max_iterations=1, inner_iterations=most
    ).history
    sweeps = [first.modes + second.modes for first, second in zip(history[1::2], history[2::2], strict=True)]
    assert [pair for pair, _ in groupby(sweeps)] == [(1, 2), (0, 2), (0, 1)]
    gains = np.diff([step.hs_norm**2 for step in history[::2]])[: sweeps.count((1, 2))]
    shares = gains / np.cumsum(gains)
    assert (shares[:-1] > 0.01).all()
    assert len(gains) == 2 if most == 2 else len(gains) > 2 and shares[-1] <= 0.01


@pytest.mark.parametrize(("method", "reads"), [("amm", 1 + 6), ("mamm", 2 + 3), ("2ammv", 1 + 12)])
def test_partial_products_are_shared(method, reads, monkeypatch):
    tensor, sizes, contract = np.random.default_rng(4).standard_normal((20, 21, 22)), [], kernels.contract
    monkeypatch.setattr(
        kernels, "contract", lambda array, *rest: sizes.append(array.size) or contract(array, *rest)
    )
    solvers.approximate(
        tensor, 3, method, random_factors(tensor.shape, (3, 3, 3)), max_iterations=4, tolerance=0
    )
    assert 0 < sizes.count(tensor.size) <= reads


def test_a_narrow_product_is_preferred_and_a_fresh_mode_is_not_updated_again(monkeypatch):
    tensor, modes, contract = np.random.default_rng(4).standard_normal((140, 141, 142)), [], kernels.contract
    point = Projection(Tensor(tensor), random_factors(tensor.shape, (32, 64, 64)))
    point.update(1)
    monkeypatch.setattr(
        kernels, "contract", lambda array, mode, *rest: modes.append(mode) or contract(array, mode, *rest)
    )
    point.update(1)
    assert modes == []
    point = Projection(Tensor(tensor), point.factors)
    point.excluding(2)
    assert modes == [0, 1]


@pytest.mark.parametrize("rank", [(8, 12, 12), (40, 48, 48), (128, 20, 256), (1, 1, 1)])
def test_the_fast_start_ends_where_the_hosvd_start_does(demo, rank):
    fast, exact = (solvers.approximate(demo.data, rank, start=start) for start in ("auto", "hosvd"))
    assert fast.rmse == pytest.approx(exact.rmse, rel=1e-3)
    assert fast.rmse == pytest.approx(rmse(fast.model.to_array(), demo.data), rel=1e-6)
    norms = np.array([step.hs_norm for step in fast.history])
    assert (np.diff(norms) > -1e-6 * norms[-1]).all()


@pytest.mark.parametrize("kind", ["low rank", "zero", "one voxel", "checkerboard", "four axes"])
def test_the_fast_start_on_what_is_no_image(kind):
    shape, rank = (131, 130, 129), 3
    tensor = np.zeros(shape, np.float32)
    if kind == "low rank":
        tensor = low_rank(shape, (3, 3, 3)).astype(np.float32)
    elif kind == "one voxel":
        tensor[130, 77, 128] = 5
    elif kind == "checkerboard":
        tensor += 1 + 3 * (-1) ** np.indices(shape).sum(axis=0)
    elif kind == "four axes":
        tensor = 5 + low_rank((3, 70, 110, 100), (2, 2, 2, 2)).astype(np.float32)
    assert solvers.approximate(tensor, rank).rmse < 1e-4


@pytest.mark.parametrize(("rank", "expected"), [((16, 16, 16), 184.159), ((64, 128, 128), 61.397)])
def test_the_benchmark_scan(chest, rank, expected):
    assert solvers.approximate(chest, rank).rmse == pytest.approx(expected, rel=1e-3)


def test_the_methods_agree_on_the_benchmark_scan(chest):
    for method in ("mamm", "2ammv", "newton-2", "newton-es"):
        result = solvers.approximate(chest, 16, method)
        assert result.stop_reason == "converged"
        assert result.rmse == pytest.approx(184.159, rel=1e-3)
