import threading

import numpy as np
import pytest
from scipy import ndimage

from tensorviewer.solvers import Cancelled, SolverError
from tensorviewer.solvers.denoising import denoise, plans
from tensorviewer.solvers.denoising.watching import Pace, watched
from tests.denoising.scenes import noise, rms, scene

TRUTH = scene()
NOISY = TRUTH + noise(TRUTH.shape)


def cleaned(*arguments, **options):
    return denoise(*arguments, **options).model.to_array()


@pytest.fixture(scope="module")
def result():
    return denoise(NOISY)


def test_it_finds_the_noise_and_removes_most_of_it(result):
    clean = result.model.to_array()
    assert result.noise == pytest.approx(30, rel=0.05)
    assert rms(clean - TRUTH) < 8
    assert result.removed == pytest.approx(rms(NOISY - clean))
    assert abs(np.mean(clean - NOISY)) < 0.2
    assert result.notes == ()


def test_the_result_is_a_model_and_is_always_the_same(result):
    before = NOISY.copy()
    clean = cleaned(NOISY)
    assert np.array_equal(NOISY, before)
    assert np.array_equal(result.model.slice(2, -1), clean[:, :, -1])
    result.model[3][:] = 0
    assert np.array_equal(result.model[3, ::2], clean[3, ::2])


@pytest.mark.parametrize(
    "shape",
    [
        (64, 64),
        (1, 64, 64),
        (2, 41, 47),
        (47, 41, 3),
        (40, 1, 40),
        (200, 8, 9),
        (3, 1, 40, 40),
        (5, 6, 33, 35),
    ],
)
def test_any_shape_is_denoised_up_to_its_faces(shape):
    truth = 100.0 * (np.indices(shape)[np.argmax(shape)] > 20)
    error = cleaned(truth + noise(shape)) - truth
    assert error.shape == shape
    assert rms(error) < 11
    assert max(rms(error.take([0, -1], axis)) for axis in range(len(shape))) < 18


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e12)])
def test_scale_and_offset_do_not_matter(result, scale, offset):
    moved = denoise(NOISY * scale + offset)
    assert moved.noise / abs(scale) == pytest.approx(result.noise, rel=1e-3)
    assert moved.removed / abs(scale) == pytest.approx(result.removed, rel=1e-3)
    assert rms((moved.model.to_array() - offset) / scale - result.model.to_array()) < 0.5


@pytest.mark.parametrize(
    ("dtype", "offset", "expected"),
    [("u2", 60000, "f4"), (">i2", 0, "f4"), ("f2", 0, "f4"), ("i8", 2**40, "f8")],
)
def test_any_real_type_works(dtype, offset, expected):
    clean = cleaned((np.rint(NOISY) + offset).astype(dtype))
    assert clean.dtype == expected
    assert rms(clean - offset - TRUTH) < 8


def test_strength_below_one_blends_and_above_one_removes_more(result):
    assert np.array_equal(cleaned(NOISY, 0), NOISY)
    assert np.allclose(cleaned(NOISY, 0.5), (NOISY + result.model.to_array()) / 2)
    assert denoise(NOISY, 2).removed > 1.01 * result.removed


def test_a_given_deviation_is_used(result):
    low = denoise(NOISY, deviation=10)
    assert low.noise == 10
    assert low.removed < 0.6 * result.removed
    assert np.array_equal(cleaned(NOISY, deviation=0), NOISY)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones(100), {}, "2, 3 or 4 axes"),
        (np.ones((2,) * 5), {}, "2, 3 or 4 axes"),
        (np.ones((0, 9)), {}, "empty"),
        (NOISY + 0j, {}, "real numbers"),
        ([[1, 2], [3]], {}, "array of numbers"),
        (np.where(TRUTH > 500, np.nan, NOISY), {}, "NaN"),
        (np.array([[1, np.inf]]), {}, "infinite"),
        (np.ma.masked_greater(NOISY, 500), {}, "no mask"),
        (NOISY, {"strength": -1}, "strength"),
        (NOISY, {"strength": "much"}, "strength"),
        (NOISY, {"deviation": np.nan}, "deviation"),
    ],
)
def test_bad_input_is_refused(data, options, message):
    with pytest.raises(SolverError, match=message):
        denoise(data, **options)


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    denoise(NOISY, progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)

    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        denoise(NOISY, progress=cancel)


def test_threads_stop_at_their_next_batch_once_cancelled():
    started, stopped = threading.Event(), []

    def work(report, stop):
        started.set()
        stop.wait(10)
        with pytest.raises(Cancelled):
            list(Pace(parallel=True, stop=stop).map(abs, range(9)))
        stopped.append(True)

    def cancel(fraction):
        if started.is_set():
            raise Cancelled

    with pytest.raises(Cancelled):
        watched(work, cancel)
    assert stopped


def test_it_beats_the_best_gaussian_filter_by_far_under_coloured_noise():
    noisy = TRUTH + noise(TRUTH.shape, 30, (0.4, 0.7, 0.7))
    best = min(rms(ndimage.gaussian_filter(noisy, (z, x, x)) - TRUTH) for z in (1, 2, 3) for x in (0, 0.5, 1))
    assert rms(cleaned(noisy) - TRUTH) < 0.9 * best


def test_a_faint_lesion_keeps_most_of_its_contrast():
    values = noise(TRUTH.shape, 50)
    lesion = 40.0 * (np.linalg.norm(np.indices(TRUTH.shape).T - [6, 24, 24], axis=-1).T < 5)
    change = cleaned(values + lesion) - cleaned(values)
    assert change[lesion > 0].mean() > 0.6 * 40


def test_a_series_gains_from_its_time_axis():
    anatomy = noise((6, 32, 32), 60, 1, seed=1) * (np.arange(32) > 15)
    truth = anatomy * np.reshape([1, 1.2, 1.1, 1], (4, 1, 1, 1))
    noisy = truth + noise(truth.shape)
    assert rms(cleaned(noisy)[1] - truth[1]) < 0.85 * rms(cleaned(noisy[1]) - truth[1])


def test_deep_bricks_are_for_thin_slices_alone():
    boxes = noise((4, 1, 8, 32, 32), blur=(0, 0, 2, 1, 1)), noise((4, 1, 8, 32, 32), blur=(0, 0, 0, 2, 2))
    assert [plans.thorough((1, 50, 64, 64), each).lattices[0].shape[1] for each in boxes] == [4, 2]
