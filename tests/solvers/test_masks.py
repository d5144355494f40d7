import dask.array as da
import numpy as np
import pytest
import tensorly
from tensorly.decomposition import tucker

from tensorviewer import solvers
from tests.support.tensors import low_rank, rmse

SHAPE, RANK = (20, 22, 18), (3, 4, 2)
NOISY = low_rank(SHAPE, RANK, noise=0.2)
KNOWN = np.random.default_rng(1).random(SHAPE) < 0.5


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-6), (np.float32, 1e-5)])
@pytest.mark.parametrize(
    ("shape", "rank"), [(SHAPE, RANK), ((8, 9, 10, 7), (2, 2, 3, 2)), ((60, 50), (2, 2))]
)
def test_exact_low_rank_is_recovered_with_half_the_entries_hidden(shape, rank, dtype, tolerance):
    tensor, known = low_rank(shape, rank).astype(dtype), np.random.default_rng(1).random(shape) < 0.5
    given, steps = np.where(known, tensor, np.nan), []
    result = solvers.approximate(given, rank, mask=known, callback=steps.append)
    assert (result.stop_reason, result.model.dtype) == ("converged", dtype)
    assert rmse(result.model.to_array(), tensor) < tolerance
    assert np.isnan(given[~known]).all()
    for step in steps:
        assert step.rmse == pytest.approx(rmse(step.model.to_array()[known], tensor[known]), rel=0.01)


def test_agrees_with_tensorly_and_says_what_its_errors_cover():
    result = solvers.approximate(NOISY, RANK, mask=KNOWN, tolerance=1e-12, max_iterations=500)
    theirs = tucker(NOISY * KNOWN, list(RANK), mask=KNOWN.astype(float), tol=0, n_iter_max=150)
    np.testing.assert_allclose(result.model, tensorly.tucker_to_tensor(theirs), atol=1e-4)
    rebuilt = result.model.to_array()
    assert result.rmse == pytest.approx(rmse(rebuilt[KNOWN], NOISY[KNOWN]))
    assert result.input_hs_norm == pytest.approx(np.linalg.norm(NOISY[KNOWN]))
    assert result.hs_norm == pytest.approx(np.linalg.norm(rebuilt[KNOWN]), rel=1e-6)
    assert result.relative_error == pytest.approx(
        np.linalg.norm((rebuilt - NOISY)[KNOWN]) / result.input_hs_norm
    )
    assert result.counted == KNOWN.sum()
    assert f"the {KNOWN.sum():,} voxels in the mask" in result.notes[0]


def test_momentum_saves_iterations_and_the_error_never_rises():
    tensor, known = low_rank((30, 30, 30), (2, 2, 2)), np.random.default_rng(0).random((30, 30, 30)) < 0.1
    errors = [step.rmse for step in solvers.approximate(tensor, 2, mask=known).history]
    assert errors[-1] < 1e-5  # plain imputation is at 1e-3 after as many
    assert (np.diff(errors) <= 0).all()


@pytest.mark.parametrize("hidden", [np.nan, np.inf, -9999, 1e300])
def test_every_way_to_give_a_mask_and_whatever_it_hides(hidden):
    expected = solvers.approximate(NOISY, RANK, mask=KNOWN, start="hosvd", max_iterations=3).model.to_array()
    given, half = np.where(KNOWN, NOISY, hidden), np.arange(SHAPE[-1]) < 9
    for array, mask in (
        (given, KNOWN.astype(np.uint8)),
        (given, da.from_array(KNOWN)),
        (np.ma.array(given, mask=~KNOWN), None),
        (np.ma.array(given, mask=~KNOWN & half), KNOWN | half),
        (da.from_array(given, (10, 22, 9)), KNOWN),
        (da.ma.masked_array(da.from_array(given, 12), ~KNOWN), None),
    ):
        result = solvers.approximate(array, RANK, mask=mask, start="hosvd", max_iterations=3)
        np.testing.assert_allclose(result.model, expected, atol=1e-9)
        assert result.rmse == pytest.approx(rmse(expected[KNOWN], NOISY[KNOWN]))


def test_a_mask_on_a_large_offset():
    tensor = np.rint(30000 + 20 * NOISY)
    results = [solvers.approximate(tensor.astype(kind), 5, mask=KNOWN) for kind in (np.uint16, float)]
    assert results[0].rmse == pytest.approx(results[1].rmse, rel=0.005)


def test_one_mask_serves_every_time_and_empty_slices_are_named():
    known = np.ones((9, 10, 11), bool)
    known[:2] = False
    result = solvers.approximate(low_rank((4, 9, 10, 11), (2, 2, 2, 2)), 2, mask=known)
    assert result.counted == 4 * known.sum()
    assert "2 slice(s) along axis 1 are all hidden" in result.notes[1]
    assert "more numbers than" in solvers.approximate(NOISY, 17, mask=KNOWN, max_iterations=1).notes[-1]


def test_a_target_error_covers_the_known_entries():
    result = solvers.approximate(NOISY, rmse=0.3, mask=KNOWN, max_iterations=0)
    assert rmse(result.model.to_array()[KNOWN], NOISY[KNOWN]) <= 0.3
    assert "ranks were chosen" in result.notes[-1]


@pytest.mark.parametrize("method", [name for name in solvers.METHODS if name != "amm"])
def test_other_methods_refuse_unless_nothing_is_hidden(method):
    masked = np.ma.array(NOISY, mask=~KNOWN)
    with pytest.raises(solvers.SolverError, match=r"cannot take a mask\. Use amm") as refusal:
        solvers.approximate(masked, 1, method)
    assert (
        solvers.why_not(method, masked, 1)
        == solvers.why_not(method, NOISY, 1, mask=KNOWN)
        == str(refusal.value)
    )
    assert solvers.approximate(np.ma.array(NOISY, mask=False), 1, method, mask=np.ones(SHAPE)).notes == ()


@pytest.mark.parametrize(
    ("tensor", "mask", "message"),
    [
        (NOISY, KNOWN[:5], r"shape \(5, 22, 18\), and the data has \(20, 22, 18\)"),
        (NOISY, 0.5 * KNOWN, "True or 1"),
        (NOISY, "body", "True or 1"),
        (NOISY, KNOWN & False, "hides every voxel"),
        (da.from_array(NOISY), KNOWN & False, "hides every voxel"),
        (np.where(KNOWN, np.nan, NOISY), KNOWN, "NaN"),
    ],
)
def test_bad_masks(tensor, mask, message):
    with pytest.raises(solvers.SolverError, match=message):
        solvers.approximate(tensor, 2, mask=mask)


def test_the_spectrum_does_not_drop_a_mask():
    with pytest.raises(solvers.SolverError, match="masked array"):
        solvers.Spectrum(np.ma.array(NOISY, mask=~KNOWN))
