"""The shortcuts, against float64 from the HOSVD and against direct measurement."""

import dask.array as da
import numpy as np
import pytest

from tensorviewer import solvers, volumes
from tensorviewer.solvers import starts
from tests.support import families
from tests.support.tensors import low_rank, rmse


def assert_true_steps(steps, tensor):
    for step in steps:
        assert step.rmse == pytest.approx(rmse(step.model.to_array(), tensor), rel=0.01, abs=1e-9)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", families.FAMILIES)
def test_the_default_call_on_every_family(family, seed):
    rng = np.random.default_rng(seed)
    tensor = families.FAMILIES[family](rng)
    rank = np.minimum(rng.choice([3, 6, 12]), tensor.shape)
    exact = solvers.approximate(tensor.astype(np.float64), rank, start="hosvd").rmse
    rounding = 1e-6 * tensor.std()
    for array in (tensor, da.from_array(tensor, {0: -1, 1: 50} if seed else "2MiB")):
        steps = []
        result = solvers.approximate(array, rank, callback=steps.append)
        assert (result.stop_reason, result.model.dtype) == ("converged", np.float32)
        assert rmse(result.model.to_array(), tensor) <= 1.01 * exact + rounding
        assert_true_steps(steps, tensor)
    target = 1.1 * exact + 100 * rounding
    assert rmse(solvers.approximate(tensor, rmse=target).model.to_array(), tensor) <= target


def test_separate_objects_are_all_kept():
    tensor, steps = families.cubes([1000, 900, 800, 700]), []
    assert solvers.approximate(tensor, 4, callback=steps.append).rmse < 1e-4
    assert_true_steps(steps, tensor)


@pytest.mark.parametrize("seed", [22, 84])
def test_where_local_maxima_differ_the_one_that_the_hosvd_leads_to_is_tried(seed):
    rng = np.random.default_rng(seed)
    tensor, rank = families.separate_objects(rng), rng.choice([3, 6, 12])
    assert (
        solvers.approximate(tensor, rank).rmse
        <= 1.001 * solvers.approximate(tensor, rank, start="hosvd").rmse
    )


@pytest.mark.parametrize("side", [24, 132])
def test_of_equal_objects_as_many_are_kept_as_the_rank_holds(side):
    for seed in range(12):  # rounding breaks the ties, so one order alone may pass by luck
        tensor = families.cubes([100] * 6, side)[:, np.random.default_rng(seed).permutation(side)][:, :, ::-1]
        assert solvers.approximate(tensor, 4).relative_error == pytest.approx(np.sqrt(2 / 6), rel=1e-3)


def test_a_fine_pattern_that_binning_cancels_is_found():
    rng, shape = np.random.default_rng(0), (120, 200, 200)
    tensor = 100 * families.smooth(rng, shape, detail=16) + 40 * families.chequer(shape)
    exact = solvers.approximate(tensor.astype(np.float64), 6, start="hosvd").rmse
    assert solvers.approximate(tensor, 6).rmse <= 1.005 * exact


def test_the_hot_spots_of_a_pet_scan(real_scan):
    pet = volumes.load(real_scan("pet-sts")).data
    assert solvers.approximate(np.where(pet > 0.4 * pet.max(), pet, 0), 16).rmse < 0.001


@pytest.mark.parametrize("rank", [8, (24, 48, 48)])
def test_an_ordinary_scan_stays_in_float32_and_on_the_quick_start(demo, rank, monkeypatch):
    sizes, hosvd, steps = [], starts.hosvd, []
    monkeypatch.setattr(
        starts, "hosvd", lambda data, *a, **k: sizes.append(data.size) or hosvd(data, *a, **k)
    )
    monkeypatch.setattr(solvers.driver.Tensor, "use_double", lambda *_, **__: pytest.fail("float64"))
    solvers.approximate(demo.data, rank, callback=steps.append)
    assert demo.data.size not in sizes
    assert steps[-1].iteration <= 3


def faint(shape=(40, 42, 44), offset=30000):
    rng = np.random.default_rng(0)
    return np.rint(offset + 30 * (families.smooth(rng, shape) > 0) + 3 * rng.standard_normal(shape))


@pytest.mark.parametrize("start", ["auto", "random"])
@pytest.mark.parametrize("method", [name for name, method in solvers.METHODS.items() if method.is_projection])
def test_every_projection_on_a_large_offset_is_that_of_float64(method, start):
    tensor, steps = faint((20, 22, 24)), []
    rank = 1 if solvers.why_not(method, tensor, 5) else 5
    result = solvers.approximate(tensor.astype(np.uint16), rank, method, start, callback=steps.append)
    exact = solvers.approximate(tensor, rank, method, start)
    assert result.rmse == pytest.approx(exact.rmse, rel=1e-3)
    assert [step.kind for step in steps] == [step.kind for step in exact.history]
    assert result.model.dtype == np.float32
    assert_true_steps(steps, tensor)


@pytest.mark.parametrize("offset", [300, 1000, 3000])
def test_steps_are_true_on_both_sides_of_the_switch_to_float64(offset):
    tensor, steps = faint(offset=offset).astype(np.float32), []
    solvers.approximate(tensor, 12, callback=steps.append)
    for step in steps:
        assert step.rmse == pytest.approx(rmse(step.model.to_array(), tensor), rel=0.002)


def test_a_cancelled_run_on_a_large_offset_knows_its_error():
    tensor = faint().astype(np.uint16)
    result = solvers.approximate(tensor, 8, callback=lambda _: True)
    assert result.history[-1].rmse == pytest.approx(rmse(result.model.to_array(), tensor), rel=1e-3)


def test_integers_that_float32_cannot_hold_get_a_float64_model():
    tensor = faint(offset=10**9)
    result = solvers.approximate(tensor.astype(np.int32), 8)
    assert result.model.dtype == np.float64
    assert rmse(result.model.to_array(), tensor) < 1.05 * solvers.approximate(faint(), 8).rmse


def test_double_precision_on_request():
    tensor = low_rank((9, 10, 11), (3, 3, 3), noise=0.3).astype(np.float32)
    model = solvers.approximate(tensor, 3, double_precision=True).model
    np.testing.assert_allclose(model, solvers.approximate(tensor.astype(float), 3).model, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-300, 1e-200, 1e-90, 1e90, 1e200])
@pytest.mark.parametrize("method", ["amm", "newton-2", "cur", "cur-fibre", "cur-matrix", "svd"])
def test_the_answer_does_not_depend_on_the_scale(method, scale):
    tensor = low_rank((9, 10, 11), (4, 4, 4), noise=0.1)
    plain, scaled = (solvers.approximate(tensor * each, 3, method) for each in (1, scale))
    np.testing.assert_allclose(scaled.model.to_array() / scale, plain.model.to_array(), atol=1e-6)
    figures = [(each.rmse, each.hs_norm, each.history[-1].rmse) for each in (scaled, plain)]
    np.testing.assert_allclose(np.divide(figures[0], scale), figures[1], rtol=1e-6)


def test_tiny_values_on_dask_and_in_the_spectrum():
    tensor = low_rank((9, 10, 11), (4, 4, 4), noise=0.1)
    tiny, expected = 1e-200 * tensor, solvers.approximate(tensor, 3, "hosvd").rmse
    assert 1e200 * solvers.approximate(da.from_array(tiny, 5), 3, "hosvd").rmse == pytest.approx(expected)
    spectrum = solvers.Spectrum(tiny)
    assert 1e200 * spectrum.rmse(3) == pytest.approx(expected)
    assert rmse(1e200 * spectrum.truncate(3).to_array(), tensor) == pytest.approx(expected)
    assert solvers.approximate(tiny, rmse=0.2e-200).rank == solvers.approximate(tensor, rmse=0.2).rank


def test_rounding_alone_does_not_keep_a_run_going():
    assert solvers.approximate(np.full((30, 2500, 30), 7, np.float32), (8, 8, 3)).iterations <= 3


def test_chunks_of_length_zero():
    tensor = low_rank((9, 10, 11), (4, 4, 4), noise=0.1)
    lazy = da.from_array(tensor, ((0, 4, 0, 5), (10, 0), 11))
    assert solvers.approximate(lazy, 3).rmse == pytest.approx(solvers.approximate(tensor, 3).rmse)
