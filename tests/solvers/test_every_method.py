"""One set of promises, run over the whole catalogue."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import solvers
from tests.support.tensors import low_rank, rmse

SHAPE = (14, 11, 12)
RANK_ONE = ("2amm", "m2amm", "newton-1")
ITERATIVE = [name for name, method in solvers.METHODS.items() if method.takes_start]
every_method = pytest.mark.parametrize("method", solvers.METHODS)


def rank_for(method):
    return 1 if method in RANK_ONE else 3


@every_method
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-3)])
@pytest.mark.parametrize("shape", [SHAPE, (6, 7, 5, 8), (13, 9)])
def test_exactly_low_rank_input_is_recovered(method, dtype, tolerance, shape):
    rank = rank_for(method)
    tensor = low_rank(shape, (rank,) * len(shape)).astype(dtype)
    if reason := solvers.why_not(method, tensor, rank):
        assert len(shape) != 3
        assert f"has order {len(shape)}" in reason
        return
    result = solvers.approximate(tensor, rank, method, start="random")
    assert result.model.to_array().dtype == dtype
    assert rmse(result.model.to_array(), tensor) < tolerance
    assert result.rmse < tolerance


@every_method
def test_figures_and_slices_agree_with_the_dense_reconstruction(method):
    tensor = low_rank(SHAPE, (4, 4, 4), noise=0.1)
    result = solvers.approximate(tensor, rank_for(method), method)
    dense = result.model.to_array()
    assert result.rmse == pytest.approx(rmse(dense, tensor))
    assert result.history[-1].rmse == pytest.approx(result.rmse)
    assert result.hs_norm == pytest.approx(np.linalg.norm(dense))
    assert result.input_hs_norm == pytest.approx(np.linalg.norm(tensor))
    assert result.relative_error == pytest.approx(np.linalg.norm(dense - tensor) / np.linalg.norm(tensor))
    for axis in range(3):
        np.testing.assert_allclose(result.model.slice(axis, 4), dense.take(4, axis), atol=1e-10)
    np.testing.assert_allclose(result.model[2:9, -1, 3:], dense[2:9, -1, 3:], atol=1e-10)


@every_method
@pytest.mark.parametrize("value", [0, 7])
@pytest.mark.parametrize("dtype", [np.float64, np.int16])
def test_zero_and_constant_input(method, value, dtype):
    result = solvers.approximate(np.full(SHAPE, value, dtype), rank_for(method), method)
    np.testing.assert_allclose(result.model.to_array(), value, atol=1e-3)
    assert result.hs_norm == pytest.approx(value * np.sqrt(np.prod(SHAPE)), rel=1e-4)
    assert result.stop_reason in ("converged", "complete")


@every_method
def test_the_same_seed_gives_the_same_result_and_the_input_is_untouched(method):
    tensor = low_rank(SHAPE, (5, 5, 5), noise=0.3)
    tensor.flags.writeable = False
    first, second = (
        solvers.approximate(tensor, rank_for(method), method, "random", seed=5) for _ in range(2)
    )
    np.testing.assert_array_equal(first.model.to_array(), second.model.to_array())


@every_method
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite")])
def test_values_that_are_no_numbers_are_refused(method, value, word):
    tensor = np.ones(SHAPE, np.float32)
    tensor[3, 4, 5] = value
    with pytest.raises(solvers.SolverError, match=word):
        solvers.approximate(tensor, rank_for(method), method)


@every_method
def test_every_method_can_be_cancelled_in_the_middle(method):
    calls = []

    def progress(fraction):
        calls.append(fraction)
        if len(calls) == 3:
            raise solvers.Cancelled

    with pytest.raises(solvers.Cancelled):
        solvers.approximate(low_rank(SHAPE, (5, 5, 5)), rank_for(method), method, progress=progress)
    assert len(calls) == 3


@pytest.mark.parametrize("method", [*ITERATIVE, "iterated-sampling"])
@given(seed=st.integers(0, 10**6), order=st.integers(3, 4))
def test_the_hs_norm_never_falls(method, seed, order):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 7, 3 if method == "newton-es" else order)
    rank = 1 if method in RANK_ONE else 2 if method == "iterated-sampling" else rng.integers(1, shape + 1)
    result = solvers.approximate(rng.standard_normal(shape), rank, method, "random", seed, 6, 0)
    norms = np.array([step.hs_norm for step in result.history])
    assert len(norms) >= 7
    assert (np.diff(norms) >= -1e-12 * norms[-1]).all()


@pytest.mark.parametrize(
    "method", ["hosvd", "st-hosvd", "amm", "mamm", "2ammv", "newton-2", "newton-es", "cur-fibre"]
)
def test_degenerate_subspaces_end_cleanly(method):
    tensor = low_rank(SHAPE, (2, 2, 2), noise=0.01)
    wasteful, enough = (solvers.approximate(tensor, rank, method) for rank in ((9, 2, 2), (4, 2, 2)))
    assert wasteful.rmse == pytest.approx(enough.rmse, rel=0.2 if method == "cur-fibre" else 0.02)
    for factor in wasteful.model.factors:
        np.testing.assert_allclose(factor.T @ factor, np.eye(factor.shape[1]), atol=1e-12)

    tied = np.zeros((4, 4, 4))
    tied[np.diag_indices(4, 3)] = 1
    result = solvers.approximate(tied, 2, method)
    assert result.rmse == pytest.approx(rmse(result.model.to_array(), tied))
    assert result.hs_norm <= np.sqrt(2) + 1e-9
