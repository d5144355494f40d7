import numpy as np
import pytest

from tensorviewer import solvers
from tensorviewer.solvers import kernels
from tests.support.tensors import low_rank, project, random_factors, rmse

TENSOR = low_rank((9, 10, 11), (6, 6, 6), noise=0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank": 0}, "at least 1, not 0"),
        ({"rank": (3, 11, 3)}, "Rank 11 is above the length of axis 1, which is 10"),
        ({"rank": (3, 3)}, "one number, or 3"),
        ({"rank": 2.5}, "whole number"),
        ({}, "exactly one of rank"),
        ({"rank": 2, "rmse": 1}, "exactly one of rank"),
        ({"rank": 2, "method": "hooi"}, "no method 'hooi'.*amm"),
        ({"rank": 2, "start": "best"}, "auto, hosvd, random"),
        ({"rank": 2, "start": [np.eye(2)] * 3}, r"shapes \[\(9, 2\)"),
        ({"rank": 2, "jacobian": "dense"}, "amm has no option 'jacobian'"),
        ({"rank": 2, "method": "newton-2", "jacobian": "sparse"}, "one of auto, dense"),
        ({"rank": 2, "method": "2amm"}, "rank 1 in every mode"),
        ({"rank": 4, "method": "cur"}, "k can be 3 at most"),
        ({"rank": (2, 3, 2), "method": "cur"}, "same rank"),
        ({"rank": 10, "method": "svd"}, "9 x 110 matrix"),
        ({"rank": 2, "method": "svd", "mode": 3}, "below 3"),
        ({"rank": 2, "tolerance": -1}, "tolerance"),
        ({"rank": 2, "seed": -1}, "seed"),
        ({"rmse": 0.1, "method": "cur"}, "cannot promise"),
        ({"rmse": -1}, "positive"),
    ],
)
def test_bad_requests_name_their_cause(arguments, message):
    with pytest.raises(solvers.SolverError, match=message):
        solvers.approximate(TENSOR, **arguments)


@pytest.mark.parametrize("tensor", [np.ones(5), np.ones((3, 0, 2)), np.ones((3, 3), complex)])
def test_what_is_no_real_tensor_is_refused(tensor):
    with pytest.raises(solvers.SolverError, match="The data"):
        solvers.approximate(tensor, 1)


def test_integers_and_strided_views_give_the_answer_of_their_values():
    whole = np.rint(low_rank((18, 10, 22), (3, 3, 3), noise=0.2) * 3000).clip(-32768, 32767)
    view = whole.astype(np.int16)[::2, ::-1].transpose(2, 0, 1)
    exact = solvers.approximate(view.astype(np.float64).copy(), 3)
    for variant in (view, view.astype(">f4"), np.asfortranarray(view.astype(np.float64))):
        result = solvers.approximate(variant, 3)
        assert result.input_hs_norm == pytest.approx(exact.input_hs_norm)
        assert rmse(result.model.to_array(), exact.model.to_array()) < 0.1


@pytest.mark.parametrize("scale", [1e-30, 1e25])
def test_float32_at_the_ends_of_its_range(scale):
    result = solvers.approximate((TENSOR * scale).astype(np.float32), 3)
    assert result.rmse / scale == pytest.approx(solvers.approximate(TENSOR, 3).rmse, rel=1e-4)


def test_the_history_has_a_point_for_each_mode_update():
    start = random_factors(TENSOR.shape, (3, 3, 3))
    result = solvers.approximate(TENSOR, 3, start=start, max_iterations=2, tolerance=0)
    assert [(step.iteration, step.modes) for step in result.history] == [
        (0, ()),
        (1, (0,)),
        (1, (1,)),
        (1, (2,)),
        (2, (0,)),
        (2, (1,)),
        (2, (2,)),
    ]
    assert result.history[0].hs_norm == pytest.approx(np.linalg.norm(project(TENSOR, start)))
    assert (np.diff([step.seconds for step in result.history]) >= 0).all()
    assert (result.iterations, result.stop_reason) == (2, "max_iterations")
    assert solvers.approximate(TENSOR, 3, start=start, max_iterations=0).hs_norm == result.history[0].hs_norm


@pytest.mark.parametrize("through", ["callback", "StopIteration", "progress"])
def test_a_cancelled_run_keeps_its_best_result(through):
    steps = []

    def callback(step):
        steps.append(step)
        if len(steps) == 3 and through == "StopIteration":
            raise StopIteration
        return len(steps) == 3 and through == "callback"

    def progress(_):
        if len(steps) == 3 and through == "progress":
            raise solvers.Cancelled

    result = solvers.approximate(TENSOR, 3, start="random", callback=callback, progress=progress)
    assert (result.stop_reason, len(result.history)) == ("cancelled", 3)
    assert result.rmse == pytest.approx(rmse(steps[-1].model.to_array(), TENSOR))


@pytest.mark.parametrize("criterion", ["error", "fit"])
def test_a_slow_first_step_from_a_random_start_is_not_convergence(criterion):
    tensor = low_rank((150, 150, 150), (1, 1, 1), noise=0.1)
    for seed in range(4):
        assert solvers.approximate(tensor, 1, "mamm", "random", seed, criterion=criterion).rmse < 0.11


def test_the_error_criterion_waits_for_the_error_where_the_norm_has_long_settled():
    tensor = 30 + np.random.default_rng(0).standard_normal((12, 13, 14))
    result = solvers.approximate(tensor, 4, start="random")
    errors = np.array([step.rmse for step in result.history[::3]])
    changes = -np.diff(errors) / errors[1:]
    assert changes[-1] < 1e-4 <= changes[:-1].min()


def test_the_papers_protocol():
    result = solvers.approximate(TENSOR, 3, **solvers.paper_protocol("amm"))
    fits = [1 - step.rmse * np.sqrt(TENSOR.size) / step.input_hs_norm for step in result.history[::3]]
    assert result.stop_reason == "converged"
    assert np.diff(fits)[-1] < 1e-4 <= np.diff(fits)[:-1].min()
    newton = solvers.approximate(TENSOR, 3, "newton-2", **solvers.paper_protocol("newton-2"))
    assert newton.history[-1].change < np.exp(-10) <= newton.history[-2].change


@pytest.mark.parametrize("mode", range(4))
def test_kernels_give_the_same_across_slab_boundaries(mode, monkeypatch):
    monkeypatch.setattr(kernels, "SLAB_ENTRIES", 64)
    array = np.random.default_rng(0).integers(-99, 99, (5, 7, 6, 9)).astype(np.int16)
    matrix = np.random.default_rng(1).standard_normal((array.shape[mode], 3))
    expected = np.moveaxis(np.tensordot(array, matrix, (mode, 0)), -1, mode)
    np.testing.assert_allclose(kernels.contract(array, mode, matrix), expected, atol=1e-10)
    unfolded = np.moveaxis(array, mode, 0).reshape(array.shape[mode], -1).astype(float)
    np.testing.assert_allclose(kernels.cross_gram(array, array, mode, np.float64), unfolded @ unfolded.T)
    energy, coarse = kernels.survey(array, (2, 3, 1, 4), np.float64)
    binned = array.astype(float)
    for axis, width in enumerate((2, 3, 1, 4)):
        binned = np.add.reduceat(binned, np.arange(0, array.shape[axis], width), axis)
    np.testing.assert_allclose(coarse, binned)
    assert energy == (unfolded**2).sum()
