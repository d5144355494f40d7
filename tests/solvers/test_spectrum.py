from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import solvers
from tests.support.tensors import rmse, unfold


def graded(shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(shape) / (1 + np.indices(shape).sum(axis=0)) ** 1.5


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(37, 6, 8), (3, 9, 5, 4), (40, 2, 3), (1, 7, 9), (20, 6)]),
)
def test_the_predicted_error_is_the_measured_one(seed, shape):
    tensor = graded(shape, seed)
    spectrum = solvers.Spectrum(tensor)
    rank = tuple(np.random.default_rng(seed).integers(1, np.add(shape, 1)))
    assert spectrum.rmse(rank) == pytest.approx(rmse(spectrum.truncate(rank).to_array(), tensor), abs=1e-7)
    for mode, values in enumerate(spectrum.singular_values):
        np.testing.assert_allclose(values, np.linalg.svd(unfold(tensor, mode), compute_uv=False), atol=1e-9)


@pytest.mark.parametrize("shape", [(7, 6, 8), (3, 5, 4, 4)])
def test_targets_match_an_exhaustive_search(shape):
    tensor = graded(shape)
    spectrum = solvers.Spectrum(tensor)
    models = [spectrum.truncate(rank) for rank in product(*(range(1, n + 1) for n in shape))]
    table = [(model.stored_numbers, rmse(model.to_array(), tensor)) for model in models]
    for target in (0.01, 0.02, 0.03):
        result = solvers.approximate(tensor, rmse=target)
        assert result.model.stored_numbers == min(size for size, error in table if error <= target)
        assert rmse(result.model.to_array(), tensor) <= target
    for limit in (40, 100, 200):
        result = solvers.approximate(tensor, stored_numbers=limit, method="hosvd")
        assert result.model.stored_numbers <= limit
        assert result.rmse == pytest.approx(min(error for size, error in table if size <= limit))
    for size, error in zip(*spectrum.frontier(), strict=True):
        assert error == pytest.approx(min(e for s, e in table if s <= size), abs=1e-7)


@pytest.mark.parametrize("rank", [(4, 4, 4), (50, 90, 100), (120, 240, 240)])
def test_the_prediction_holds_in_float32(demo, rank):
    spectrum = solvers.Spectrum(demo.data)
    assert spectrum.rmse(rank) == pytest.approx(rmse(spectrum.truncate(rank).to_array(), demo.data), rel=1e-4)


def test_a_draft_gives_the_same_truncations_within_its_reach(demo):
    draft = solvers.Spectrum(demo.data, draft=True)
    whole, rank = draft.completed(), (50, 90, 128)
    assert draft.rmse(rank) == pytest.approx(rmse(whole.truncate(rank).to_array(), demo.data), rel=1e-3)
    assert (draft.covers((50, 90, 129)), whole.covers(demo.shape)) == (False, True)
    with pytest.raises(solvers.SolverError, match="draft"):
        draft.choose(rmse=40)


def test_a_target_error_on_the_benchmark_scan(chest):
    result = solvers.approximate(chest, rmse=40, max_iterations=0)
    assert result.rmse <= 40
    assert result.model.stored_numbers <= 1.02 * (101 * 181 * 193 + 275 * 101 + 512 * (181 + 193))
