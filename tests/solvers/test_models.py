"""The form in which a model is handed over."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import solvers
from tests.support.tensors import expand, low_rank, unfold


@pytest.mark.parametrize("method", ["amm", "cur", "svd"])
def test_numpy_takes_a_model_for_its_reconstruction(method):
    model = solvers.approximate(low_rank((9, 10, 11), (3, 3, 3), noise=0.1), 2, method).model
    np.testing.assert_array_equal(np.asarray(model), model.to_array())
    assert np.asarray(model, np.float32).dtype == np.float32
    with pytest.raises(ValueError, match="rebuilt"):
        np.asarray(model, copy=False)


@pytest.mark.parametrize("start", ["auto", "hosvd", "random"])
@pytest.mark.parametrize("method", ["hosvd", "st-hosvd", "amm", "mamm", "2ammv", "newton-2"])
def test_along_time_only_is_the_svd_of_the_time_curves(method, start):
    series = np.random.default_rng(0).standard_normal((7, 4, 5, 6))
    model = solvers.approximate(series, (2, 4, 5, 6), method, start).model
    u, values, vt = np.linalg.svd(unfold(series, 0), full_matrices=False)
    np.testing.assert_allclose(unfold(model.to_array(), 0), u[:, :2] * values[:2] @ vt[:2], atol=1e-10)
    for factor in model.factors[1:]:
        np.testing.assert_array_equal(factor, np.eye(len(factor)))


def test_modes_that_are_left_alone_take_no_updates_on_dask_either():
    series = np.random.default_rng(0).standard_normal((7, 4, 5, 6))
    result = solvers.approximate(da.from_array(series, (1, 2, 5, 6)), (2, 4, 3, 6), start="hosvd")
    assert {step.modes for step in result.history if step.iteration} == {(0,), (2,)}
    assert result.rmse == pytest.approx(solvers.approximate(series, (2, 4, 3, 6), start="hosvd").rmse)


@given(seed=st.integers(0, 10**6))
def test_any_box_of_a_model_with_identity_factors(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 6, rng.integers(2, 5))
    factors = [np.eye(n) if rng.random() < 0.6 else rng.standard_normal((n, n)) for n in shape]
    core = rng.standard_normal(shape)
    model, dense = solvers.TuckerModel(core, factors), expand(core, factors)
    for _ in range(8):
        key = tuple([int(rng.integers(n)), slice(None), slice(1, None, 2)][rng.integers(3)] for n in shape)
        np.testing.assert_allclose(model[key], dense[key], atol=1e-12)
        assert not np.shares_memory(model[key], core)


@pytest.mark.parametrize("method", ["hosvd", "amm", "mamm", "newton-2", "cur-fibre"])
def test_factors_are_ordered_by_energy_and_their_signs_are_fixed(method):
    tensor = low_rank((12, 13, 14), (4, 4, 4), noise=0.05)
    model = solvers.approximate(tensor, (4, 3, 4), method, "random").model
    for mode, factor in enumerate(model.factors):
        expected = np.linalg.svd(unfold(model.to_array(), mode))[0][:, : factor.shape[1]]
        expected *= np.sign(expected[np.abs(expected).argmax(axis=0), range(factor.shape[1])])
        np.testing.assert_allclose(factor, expected, atol=1e-8)


def test_a_cancelled_run_is_ordered_too_and_rounding_picks_no_sign():
    tensor = low_rank((12, 13, 14), (4, 4, 4), noise=0.05)
    core = solvers.approximate(tensor, 4, start="random", callback=lambda _: True).model.core
    assert all((np.diff(np.linalg.norm(unfold(core, mode), axis=1)) < 0).all() for mode in range(3))
    for nudge in (-1e-9, 1e-9):
        ramp = np.einsum("i,j,k", [-1, 0, 1 + nudge], [1, 2], [3, 1])
        assert solvers.approximate(ramp, 1).model.factors[0][0, 0] > 0


def test_a_model_of_full_rank_is_not_the_callers_array():
    tensor = low_rank((3, 4, 5), (2, 2, 2))
    result = solvers.approximate(tensor, tensor.shape)
    assert (result.rmse, np.shares_memory(result.model.core, tensor)) == (0, False)


def test_an_ellipsis_stands_for_the_other_axes():
    model = solvers.approximate(np.random.default_rng(0).random((4, 5, 6)), 2).model
    for key in (..., (..., 0), (1, ..., slice(2)), (1, 2, 3, ...)):
        np.testing.assert_allclose(model[key], model.to_array()[key])
