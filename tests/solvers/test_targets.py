"""`rmse=` is met or refused, with the ranks that a search of the whole HOSVD finds."""

import numpy as np
import pytest

from tensorviewer import solvers
from tensorviewer.solvers import targets
from tests.support import families
from tests.support.tensors import low_rank, project, random_factors, rmse

HILBERT = 1 / (np.indices((40, 41, 42)).sum(axis=0) + 1.0)


@pytest.mark.parametrize("method", ["hosvd", "amm", "mamm"])
@pytest.mark.parametrize("target", [1e-3, 1e-7, 1e-9, 1e-12, 1e-14])
def test_small_targets_in_float64(target, method):
    result = solvers.approximate(HILBERT, rmse=target, method=method)
    assert target / 100 < rmse(result.model.to_array(), HILBERT) <= target


@pytest.mark.parametrize(("dtype", "target"), [(np.float64, 1e-18), (np.float32, 1e-9)])
def test_a_target_below_rounding_is_refused(dtype, target):
    with pytest.raises(solvers.SolverError, match="below the rounding"):
        solvers.approximate(HILBERT.astype(dtype), rmse=target)


def test_on_a_large_offset_the_ranks_are_those_of_float64():
    rng, shape = np.random.default_rng(0), (60, 62, 64)
    tensor = np.rint(30000 + 100 * (families.smooth(rng, shape) > 0) + 10 * families.noise(rng, shape))
    whole, exact = tensor.astype(np.uint16), solvers.Spectrum(tensor)
    for target in ({"rmse": 16}, {"stored_numbers": 9000}):
        assert solvers.approximate(whole, **target).rank == solvers.approximate(tensor, **target).rank
        assert solvers.Spectrum(whole).choose(**target) == exact.choose(**target)
    result = solvers.approximate(whole, stored_numbers=9000, method="hosvd")
    assert result.history[0].rmse == pytest.approx(rmse(result.model.to_array(), tensor), rel=1e-4)


def test_a_draft_knows_its_errors_on_a_large_offset():
    tensor = np.rint(30000 + 10 * low_rank((300, 20, 21), (3, 3, 3), noise=0.5)).astype(np.uint16)
    draft = solvers.Spectrum(tensor, draft=True)
    assert draft.rmse(4) == pytest.approx(rmse(draft.truncate(4).to_array(), tensor), rel=1e-3)


@pytest.mark.parametrize("is_misled", [False, True])
@pytest.mark.parametrize("target", [{"rmse": 30}, {"rmse": 80}, {"stored_numbers": 40_000}])
def test_part_of_the_core_does_as_well_as_the_whole(demo, target, is_misled, monkeypatch):
    tensor = demo.data[::2, ::2, ::2]
    if is_misled:
        monkeypatch.setattr(targets.Target, "likely_width", lambda *_: 1)
        monkeypatch.setattr(targets, "_LEAST_WIDTH", 4)
    part = solvers.approximate(tensor, method="hosvd", **target)
    whole = solvers.approximate(tensor, solvers.Spectrum(tensor).choose(**target), "hosvd")
    assert part.model.stored_numbers <= target.get("stored_numbers", 1.01 * whole.model.stored_numbers)
    assert part.rmse <= target.get("rmse", 1.002 * whole.rmse)


def test_a_given_start_is_used_and_the_target_is_still_met():
    tensor = low_rank((12, 13, 14), (5, 5, 5), noise=0.1)
    rank = solvers.approximate(tensor, rmse=0.4).rank
    start = random_factors(tensor.shape, rank)
    result = solvers.approximate(tensor, rmse=0.4, start=start, max_iterations=0)
    assert result.history[0].hs_norm == pytest.approx(np.linalg.norm(project(tensor, start)))
    assert rmse(result.model.to_array(), tensor) <= 0.4
    assert "above the target" in result.notes[0]
    result = solvers.approximate(tensor, rmse=0.4, start="random")
    assert (result.history[0].rmse > 0.9, result.rmse <= 0.4, result.notes) == (True, True, ())


def test_a_mode_that_the_target_needs_whole_is_left_alone():
    tensor = low_rank((3, 40, 41), (3, 6, 6), noise=0.01)
    for method in ("hosvd", "amm"):
        result = solvers.approximate(tensor, rmse=0.02, method=method, max_iterations=0)
        np.testing.assert_array_equal(result.model.factors[0], np.eye(3))
        assert rmse(result.model.to_array(), tensor) <= 0.02


def test_a_met_target_is_refined_in_the_wider_core_unless_more_is_asked_for():
    tensor = low_rank((100, 110, 120), (5, 5, 5), noise=0.1)
    quick = solvers.approximate(tensor, rmse=0.2)
    assert (quick.stop_reason, quick.iterations > 0) == ("converged", True)
    assert "after meeting the target" in quick.notes[0]
    assert quick.rmse == pytest.approx(rmse(quick.model.to_array(), tensor))
    size = {"stored_numbers": quick.model.stored_numbers}
    for asked in ({"rmse": 0.2, "start": "hosvd"}, {"rmse": 0.2, "tolerance": 1e-5}, size):
        whole = solvers.approximate(tensor, **asked)
        assert (whole.notes, whole.rmse) == ((), pytest.approx(quick.rmse, rel=1e-3))
    assert solvers.approximate(tensor[:50, :50, :50], rmse=0.2).notes == ()


def test_where_refining_gains_much_it_goes_on_with_the_whole_tensor():
    tensor = families.sparse(np.random.default_rng(4))
    target = 1.1 * solvers.approximate(tensor, 40).rmse
    result = solvers.approximate(tensor, rmse=target)
    assert result.rmse < 0.99 * result.history[0].rmse
    assert result.notes == ()
    assert result.rmse <= 1.001 * solvers.approximate(tensor, rmse=target, start="hosvd").rmse
